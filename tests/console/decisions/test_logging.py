"""What the decision endpoints leave in the log."""

import json
from collections import Counter

import orjson
import pytest

from evaluator.core import request as requests
from evaluator.decision_log import cleaning
from evaluator.decision_log.models import LogBlock, LogSettings
from evaluator.decision_log.stream import entries_after
from tests.differential.peer import check_resources
from tests.support.sample_policies import allowing, asking
from tests.support.shop import Shop

BATCH, CHECK = "/access/v1/evaluations", "/api/check/resources"


@pytest.fixture
def shop(db):
    shop = Shop()
    shop.deploy(allowing("view"))
    return shop


def logged(shop):
    shop.endpoints.log.flush()
    return list(entries_after("shop"))


def batch_of(subject):
    items = [{"resource": {"type": "report", "id": f"r{number}"}} for number in range(1000)]
    return BATCH, {"subject": subject, "action": {"name": "view"}, "evaluations": items}


def check_of(subject):
    call = check_resources([asking("view") | {"subject": subject}])
    call["resources"] *= 1000
    return CHECK, call


@pytest.mark.parametrize("call_of", [batch_of, check_of])
@pytest.mark.parametrize("large", ["x" * 3_000_000, [f"{n:01500}" for n in range(2000)]], ids=["text", "list"])
# A bracket in a string keeps one look at the body from settling how deeply it nests.
@pytest.mark.parametrize(("note", "walks"), [("plain", 0), ("[", 1)])
def test_a_large_shared_subject_is_checked_masked_and_stored_once(shop, call_of, large, note, walks, monkeypatch):
    def counting(name, function, is_large):
        return lambda *given, **options: (times.update([name] * is_large(*given)), function(*given, **options))[1]

    def holds_it(value, *_):
        return isinstance(value, dict) and ("large" in value or any(map(holds_it, value.values())))

    times = Counter()
    monkeypatch.setattr(
        requests, "_nests_within", counting("walked", requests._nests_within, lambda it, _: "large" in it)
    )
    monkeypatch.setattr(cleaning, "mask", counting("masked", cleaning.mask, holds_it))
    monkeypatch.setattr(orjson, "dumps", counting("serialized", orjson.dumps, holds_it))
    LogSettings.objects.create(application="shop", masks=["email"])
    properties = {"cerbos.roles": ["staff"], "large": large, "email": "a@x", "note": note}
    subject = {"type": "user", "id": "ines", "properties": properties}
    shop.call(*call_of(subject))
    found = logged(shop)
    assert (shop.status, len(found), all(one.decision for one in found)) == (200, 1000, True)
    assert found[-1].request["subject"]["properties"] == subject["properties"] | {"email": "[masked]"}
    assert times == Counter(walked=walks, masked=1, serialized=2 + walks)
    assert LogBlock.objects.get().size < len(json.dumps(large)) // 10


def test_a_shared_part_that_is_too_deep_fails_each_item_that_has_it(shop):
    deep = asking("view", nested=json.loads("[" * 62 + "]" * 62), padding="x" * 5000)
    just = asking("view", nested=json.loads("[" * 61 + "]" * 61))
    answers = shop.call(BATCH, deep | {"evaluations": [{}, just, {}, deep]})["evaluations"]
    assert ["nested deeper" in str(answer) for answer in answers] == [True, False, True, True]
    assert len(logged(shop)) == 1


def test_each_item_is_logged_with_its_own_parts_its_rules_and_the_calls_id(shop):
    items = [{}, {"action": {"name": "edit"}}, {"context": {"a": 1}}, {"subject": asking("view", "omar")["subject"]}]
    answers = shop.call(BATCH, asking("view") | {"evaluations": items}, HTTP_X_REQUEST_ID="call-1")["evaluations"]
    shop.call(CHECK, check_resources([asking("view")]) | {"requestId": "call-2"})
    shop.call("/access/v1/evaluation", asking("view"))
    found = logged(shop)
    assert [one.request | {"time": 0} for one in found[:4]] == [asking("view") | item | {"time": 0} for item in items]
    assert [one.rules for one in found[:4]] == [answer["context"].get("rules", []) for answer in answers]
    assert [one.request_id for one in found] == [*["call-1"] * 4, "call-2", ""]
    assert found[0].rules[0]["name"] == "staff"
