import json
import random
from collections import Counter
from datetime import timedelta
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from django.db import OperationalError
from django.utils import timezone

from evaluator.core.request import parse_request
from evaluator.decision_log import blocks, writer
from evaluator.decision_log import buffer as log_buffer
from evaluator.decision_log.buffer import LogBuffer, wait_until_written
from evaluator.decision_log.models import LogBlock, LogGap, LoggedDecision, LogSettings, LogWriter
from evaluator.decision_log.selectors import search_decisions
from evaluator.decision_log.spelling import moment_of
from evaluator.decision_log.stream import entries_after
from evaluator.decision_log.traffic import sampled_out, traffic_counts
from tests.support.sample_policies import asking

pytestmark = pytest.mark.django_db

NOW = 1_800_000_000_123_456_789
ALLOW = {"decision": True, "context": {"reason": "allowed"}}
JWT = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJpbmVzIn0.c2lnbmF0dXJl"


def stored(request):
    writer.record([writer.entry("shop", 1, request, True, "allowed", NOW)])
    return LoggedDecision.objects.get()


@pytest.mark.parametrize("text", ["a\0b", "\ud800", "\\u0000", "😀" * 999, "'; --\n"])
def test_odd_text_is_kept_exactly_and_can_be_searched_for(text):
    request = asking(text, text, **{text: [text, 1e300, 1.0, 2**63]})
    row = stored(request)
    assert json.dumps(row.request["resource"]) == json.dumps(request["resource"])
    assert not row.redacted
    assert search_decisions("shop", subject=text, action=text).get() == row


def test_the_stored_time_is_the_answers_and_not_the_callers():
    assert parse_request(stored({**asking("view"), "time": "2001-01-01T00:00:00Z"}).request).time_ns == NOW


@pytest.mark.parametrize(
    ("secret", "change"),
    [
        (JWT, {"context": {"cerbos.auxData": {"jwt": {"token": JWT}}}}),
        (JWT, {"subject": {"type": "user", "id": JWT}}),
        (JWT, {"context": {"url": f"/callback?id={JWT}&x=1", JWT: 1}}),
        ("opaque-0123456789", {"context": {"header": "bearer opaque-0123456789"}}),
        ("aW5lczpwdw", {"context": {"headers": {"Authorization": ["Basic aW5lczpwdw"]}}}),
        ("s=1", {"context": {"headers": {"Cookie": "s=1"}}}),
        ("abc123", {"context": {"cookies": {"session": "abc123"}}}),
        ("abc123", {"context": {"headers": [{"name": "Set-Cookie", "value": "abc123"}]}}),
        ("abc123", {"context": {"headers": [["cookie", "s=abc123"]]}}),
        ("abc123", {"context": {"raw": "GET / HTTP/1.1\r\nCookie: s=abc123\r\n", "auth": "Bearer abc123"}}),
        ("opaque-0123456789", {"resource": {"type": "route", "id": "https://a/?access_token=opaque-0123456789"}}),
        ("opaque-0123456789", {"context": {"accessToken": "opaque-0123456789"}}),
    ],
)
def test_credentials_are_never_stored(secret, change):
    assert stored(asking("view") | change).redacted
    assert secret not in str(LoggedDecision.objects.values().get())


@pytest.mark.parametrize(
    ("mask", "hidden"),
    [
        ("Email", {"a@x", "b@x", "c@x"}),
        ("resource.properties.email", {"a@x"}),
        ("resource.properties.people.email", {"b@x"}),
        ("resource.properties.card.número", {"4111"}),
        ("context.x.y", {"dotted"}),
        ("id", set()),
    ],
)
def test_masked_attributes_are_never_stored(mask, hidden):
    LogSettings.objects.create(application="shop", masks=[mask])
    request = asking("view", email="a@x", people=[{"email": "b@x"}], card={"número": 4111})
    row = stored(request | {"context": {"EMAIL": "c@x", "x.y": "dotted"}})
    text = json.dumps({**row.request, "time": ""})
    assert {value for value in ("a@x", "b@x", "c@x", "4111", "dotted") if value not in text} == hidden
    assert (row.redacted, row.subject) == (bool(hidden), "ines")


def test_ordinary_words_are_not_taken_for_credentials():
    assert not stored(asking("view", token="EUR", kind="bearer bond", tokenType="fungible-asset")).redacted


@pytest.mark.parametrize("bound", [{"decisions": 2}, {"size": 330}])
def test_a_full_buffer_records_how_much_it_left_out_and_recovers(bound):
    buffer = LogBuffer(**bound)
    for rounds in (1, 2):
        for _ in range(5):
            buffer.add("shop", 1, asking("view"), ALLOW, NOW)
        buffer.flush()
        assert LoggedDecision.objects.count() == 2 * rounds
        assert [gap.decisions for gap in LogGap.objects.all()] == [3] * rounds


def test_decisions_outlast_a_database_failure(monkeypatch):
    def fail(prepared):
        raise OperationalError

    buffer = LogBuffer()
    buffer.add("shop", 1, asking("view"), ALLOW, NOW)
    with monkeypatch.context() as patch, pytest.raises(OperationalError):
        patch.setattr(writer, "store", fail)
        buffer.flush()
    buffer.close()
    assert LoggedDecision.objects.count() == 1
    assert not LogWriter.objects.exists()


def test_a_batch_whose_commit_went_unconfirmed_is_logged_once(monkeypatch):
    def lose_the_reply(count):
        raise OperationalError

    buffer = LogBuffer()
    buffer.add("shop", 1, asking("view"), ALLOW, NOW)
    with monkeypatch.context() as patch, pytest.raises(OperationalError):
        patch.setattr(buffer, "_forget", lose_the_reply)
        buffer.flush()
    buffer.flush()
    assert LoggedDecision.objects.count() == 1


def test_a_replay_waits_for_running_servers_but_not_for_dead_ones():
    LogBuffer().flush()
    assert not wait_until_written(timezone.now(), 0)
    LogWriter.objects.update(seen_at=timezone.now() - timedelta(minutes=5))
    assert wait_until_written(timezone.now(), 0)


def test_the_log_is_searched_and_counted_by_application():
    writer.record(
        [
            writer.entry("shop", 1, asking("view"), True, "allowed", NOW),
            writer.entry("shop", 2, asking("edit"), False, "no-match", NOW + 10**9),
            writer.entry("bank", 1, asking("pay"), True, "allowed", NOW),
        ]
    )
    last, first = search_decisions("shop", resource="report:r-1")
    assert (last.action, first.action) == ("edit", "view")
    for wanted in ({"outcome": "deny"}, {"outcome": "no-match"}, {"version": 2}, {"since": last.time}):
        assert search_decisions("shop", **wanted).get() == last
    assert search_decisions("shop", until=first.time).get() == first
    assert traffic_counts(["shop"], first.time) == {"shop": {"total": 2, "allowed": 1, "denied": 1}}


def test_traffic_is_exact_from_any_moment_over_batches_that_share_periods():
    for decision in (True, False, None, False):
        writer.record(writer.entry("shop", 1, asking("view"), decision, "r", NOW + n * 200 * 10**9) for n in range(10))
    moments = sorted(set(LoggedDecision.objects.values_list("time", flat=True)), reverse=True)
    assert len(moments) == 10
    for left, moment in enumerate(moments, 1):
        counts = traffic_counts(["shop", "bank"], moment)
        assert counts["shop"] == {"total": 4 * left, "allowed": left, "denied": 2 * left}
        assert counts["bank"] == {"total": 0, "allowed": 0, "denied": 0}


def test_long_names_can_be_searched_for():
    chance = random.Random(1)
    names = ["".join(chr(chance.randrange(0x20000, 0x2A000)) for _ in range(300)) for _ in range(4)]
    row = stored(asking(*names[:2]) | {"resource": {"type": names[2], "id": names[3]}})
    assert search_decisions("shop", resource=names[3]).get() == row


@pytest.mark.parametrize("count", [1, 3, 257, 4097])
def test_any_number_of_decisions_is_stored_in_order(count):
    writer.record(writer.entry("shop", 1, asking(f"a{n}"), True, "allowed", NOW + n // 2) for n in range(count))
    rows = LoggedDecision.objects.order_by("pk")
    assert [(row.action, parse_request(row.request).time_ns) for row in rows] == [
        (f"a{n}", NOW + n // 2) for n in range(count)
    ]


def test_only_the_parts_of_a_request_are_stored():
    assert set(stored(asking("view") | {"options": {}, "unrecorded": ["x"]}).request) == {*asking("view"), "time"}


def test_decisions_give_way_only_to_a_writer_that_works_and_is_behind(monkeypatch):
    buffer, clock, pauses, store = LogBuffer(decisions=8), [100.0], [], writer.store
    monkeypatch.setattr(log_buffer, "time", SimpleNamespace(monotonic=lambda: clock[0], sleep=pauses.append))

    def pauses_in(decisions):
        pauses.clear()
        for _ in range(decisions):
            buffer.add("shop", 1, asking("view"), ALLOW, NOW)
        return len(pauses)

    def flush_as_more_arrive(decisions):
        monkeypatch.setattr(writer, "store", lambda prepared: (store(prepared), pauses_in(decisions)))
        buffer.flush()

    assert pauses_in(4) == 0
    flush_as_more_arrive(3)
    assert pauses_in(1) == 1
    flush_as_more_arrive(0)
    assert pauses_in(1) == 0
    flush_as_more_arrive(3)
    clock[0] += 10
    assert pauses_in(1) == 0
    # The next write may be waiting for a lock, whose holder needs the processor.
    flush_as_more_arrive(0)
    assert pauses_in(4) == 2
    monkeypatch.setattr(writer, "store", Mock(side_effect=OperationalError))
    with pytest.raises(OperationalError):
        buffer.flush()
    assert pauses_in(1) == 0


def test_the_rules_and_the_request_id_are_kept_but_not_a_token_in_the_id():
    rules = [{"document": "report.yaml", "line": 12, "name": "staff"}]
    for request_id in ("r-1", JWT, "x" * 9999):
        writer.record(
            [writer.entry("shop", 1, asking("view"), True, "allowed", NOW, rules=rules, request_id=request_id)]
        )
    found = [(one.rules, one.request_id) for one in entries_after("shop")]
    assert found == [(rules, "r-1"), (rules, "[redacted]"), (rules, "x" * 255)]


def test_only_the_entries_that_lost_something_are_marked_and_renamed():
    requests = [asking("view"), asking("view", JWT), asking("view", token="EUR"), asking("view", token="x" * 9)]
    writer.record(writer.entry("shop", 1, request, True, "allowed", NOW) for request in requests)
    found = list(LoggedDecision.objects.order_by("pk").values_list("redacted", "subject"))
    assert found == [(False, "ines"), (True, "[redacted]"), (False, "ines"), (True, "ines")]


def test_sampling_keeps_every_deny_and_some_allows_with_their_weight_and_exact_traffic():
    LogSettings.objects.create(application="shop", keep_one_allow_in=10)
    random.seed(1)
    writer.record(writer.entry("shop", 1, asking("view"), n % 4 > 0, "r", NOW) for n in range(4000))
    kept = Counter((one.decision, one.weight) for one in entries_after("shop"))
    assert kept.keys() == {(False, 1), (True, 10)}
    assert kept[False, 1] == 1000 and 240 < kept[True, 10] < 360
    assert sampled_out("shop", None, None) == 3000 - kept[True, 10]
    assert traffic_counts(["shop"], moment_of(0))["shop"] == {"total": 4000, "allowed": 3000, "denied": 1000}
    assert traffic_counts(["shop"], moment_of(NOW // 1000))["shop"]["allowed"] == 10 * kept[True, 10]


def test_large_requests_are_split_among_blocks_so_that_a_reader_needs_little_memory(monkeypatch):
    monkeypatch.setattr(blocks, "MOST_BYTES", 2500)
    requests = [asking("view", padding=str(number) * 1000) for number in range(8)]
    writer.record(writer.entry("shop", 1, request, True, "allowed", NOW) for request in requests)
    assert list(LogBlock.objects.values_list("decisions", flat=True)) == [2] * 4
    assert [one.request["resource"] for one in entries_after("shop")] == [one["resource"] for one in requests]
