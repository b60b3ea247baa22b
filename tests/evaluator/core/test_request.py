import json

import pytest

from evaluator.core.limits import REQUEST_BYTES
from evaluator.core.request import ALL_SHALLOW, RequestError, parse_json, parse_request, parts_checked_in

REQUEST = {"subject": {"type": "user", "id": "a"}, "action": {"name": "view"}, "resource": {"type": "d", "id": "1"}}


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"subject": None}, "subject"),
        ({"subject": {"type": "user", "id": 7}}, "subject.id"),
        ({"action": "view"}, "action"),
        ({"resource": {"id": "1"}}, "resource.type"),
        ({"resource": {"type": "d", "id": "1", "properties": []}}, "resource.properties"),
        ({"context": "x"}, "context"),
        ({"time": "2026-01-01"}, "time"),
        ({"time": "2026-02-30T00:00:00Z"}, "time"),
    ],
)
def test_a_malformed_request_names_the_field(change, field):
    with pytest.raises(RequestError) as refusal:
        parse_request(REQUEST | change)
    assert refusal.value.field == field


def test_a_request_pins_the_clock_unless_the_caller_does():
    request = REQUEST | {"time": "1970-01-01T01:00:01.000000005+01:00"}
    assert parse_request(request).time_ns == 1_000_000_005
    assert parse_request(request, time_ns=3).time_ns == 3


def test_a_request_may_nest_64_levels_and_no_more():
    context = {}
    for _ in range(62):
        context = {"a": context}
    assert parse_request(REQUEST | {"context": context}).context == context
    with pytest.raises(RequestError, match="limit of 64 levels"):
        parse_request(REQUEST | {"context": {"a": context}})


def test_a_request_may_be_4_mb_and_no_more():
    assert parse_json(b"{}".ljust(REQUEST_BYTES)) == {}
    with pytest.raises(RequestError, match="limit of 4 MB"):
        parse_json(b"{}".ljust(REQUEST_BYTES + 1))


def test_an_offset_may_be_written_as_strftime_does():
    assert parse_request(REQUEST | {"time": "1970-01-01T01:30:01+0130"}).time_ns == 1_000_000_000


@pytest.mark.parametrize("text", ["", "]", "]]", '"]', "\\", '\\"]', "[]", "}\n", '""'])
@pytest.mark.parametrize("indent", [None, 1])
def test_no_string_hides_deep_nesting_from_the_look_at_a_whole_text(text, indent):
    nested = []
    for _ in range(70):
        nested = [text, {text: text}, nested, text]
    assert parts_checked_in(json.dumps(nested, indent=indent).encode()) is not ALL_SHALLOW


def test_ordinary_lines_are_settled_by_one_look():
    line = json.dumps({"subject": {"id": "ines", "properties": {"teams": [["a"], {}]}}}).encode()
    assert parts_checked_in(b"\n".join([line] * 100)) is ALL_SHALLOW
    assert parts_checked_in(b"\n".join([line, b"]" * 70, b"[" * 70 + b"]" * 70])) is not ALL_SHALLOW
