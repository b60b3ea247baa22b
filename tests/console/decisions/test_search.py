from itertools import islice

import pytest

from console.decisions import search
from console.decisions.live import LiveVersion
from evaluator import Directory, RequestError, compile_set
from tests.support.team import EXAMPLE

DIRECTORY = {
    "users": [{"username": name, "roles": ["role/staff"] * (name != "cy")} for name in ("ed", "cy", "al", "bo", "di")],
    "data": {"document": {"d-1": {"owner": "al"}, "d-2": {"owner": "bo"}}},
}
LIVE = LiveVersion(1, compile_set(EXAMPLE), Directory.from_json(DIRECTORY))
ASKED = {
    "subject": {"type": "user", "id": "al"},
    "action": {"name": "edit"},
    "resource": {"type": "document", "id": "d-1"},
}
VIEWERS = ASKED | {"subject": {"type": "user"}, "action": {"name": "view"}}


def found(sought, body, version=LIVE):
    return [result.get("id") or result["name"] for result in search.search(sought, version, body)["results"]]


def pages(limit):
    token = None
    while token != "":
        reply = search.search("subject", LIVE, VIEWERS | {"page": {"token": token} if token else {"limit": limit}})
        token = reply["page"]["next_token"]
        yield [result["id"] for result in reply["results"]]


def test_each_search_gives_what_an_evaluation_would_allow_and_ignores_the_sought_id():
    assert found("subject", ASKED | {"subject": {"type": "user", "id": "bo"}}) == ["al"]
    assert found("resource", ASKED | {"subject": {"type": "user", "id": "bo"}}) == ["d-2"]
    assert found("action", ASKED) == ["delete", "edit", "view"]


def test_what_is_unknown_or_not_deployed_gives_no_results():
    assert found("subject", VIEWERS | {"subject": {"type": "spaceship"}}) == []
    assert found("action", ASKED | {"subject": {"type": "user", "id": "nobody"}}) == []
    assert found("subject", VIEWERS, LiveVersion()) == []


def test_pages_hold_each_result_once(monkeypatch):
    assert list(pages(2)) == [["al", "bo"], ["di", "ed"]]
    monkeypatch.setattr(search, "PAGE_CANDIDATES", 1)
    assert list(pages(2)) == [["al"], ["bo"], [], ["di"], ["ed"]]


def test_a_limit_of_0_gives_no_results_but_their_total_and_its_pages_end(monkeypatch):
    reply = search.search("subject", LIVE, VIEWERS | {"page": {"limit": 0}})
    assert (reply["page"], reply["results"]) == ({"next_token": "", "count": 0, "total": 4}, [])
    monkeypatch.setattr(search, "PAGE_CANDIDATES", 2)
    assert list(islice(pages(0), 10)) == [[], [], []]
    assert "total" not in search.search("subject", LIVE, VIEWERS | {"page": {"limit": 0}})["page"]


def test_a_token_serves_only_its_own_search():
    token = search.search("subject", LIVE, VIEWERS | {"page": {"limit": 1}})["page"]["next_token"]
    for body in (ASKED | {"page": {"token": token}}, VIEWERS | {"page": {"token": token, "limit": 2}}):
        with pytest.raises(RequestError, match="from another search"):
            search.search("subject", LIVE, body)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"action": None}, "action"),
        ({"subject": "al"}, "subject"),
        ({"resource": {"type": "document"}}, "resource.id"),
        ({"page": {"limit": -1}}, "page.limit"),
        ({"page": {"token": "é"}}, "page.token"),
        ({"page": {"token": 7}}, "page.token"),
    ],
)
def test_a_malformed_search_names_its_field(change, field):
    with pytest.raises(RequestError) as raised:
        search.search("subject", LIVE, VIEWERS | change)
    assert raised.value.field == field
