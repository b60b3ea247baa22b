"""Whatever a request holds, a function gives a value or a clean refusal."""

import itertools
import math
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluator.expressions.values import Duration, EvaluationError, LimitExceeded, Timestamp, Uint
from evaluator.languages.cerbos.cel import Activation, Declarations, parse_expression
from evaluator.languages.cerbos.cel.library import (
    FUNCTIONS,
    TYPE_NAMES,
    Optional,
    equals,
    make_map,
    to_output,
    type_name,
)
from evaluator.languages.cerbos.cel.library.bounds import FIRST_SECOND, LAST_SECOND, LIST_ITEMS, TEXT_LENGTH
from evaluator.languages.cerbos.cel.types import DYN


def call(name, *arguments):
    return FUNCTIONS[name].call(*arguments)


AWKWARD = [
    *(None, True, 0, -1, 2**63 - 1, -(2**63), Uint(2**64 - 1), -0.0, 1e308, math.nan, -math.inf),
    *("", "%(\\", "é\0", "-9:9", "Asia/Tokyo", "::1", "::/0", "spiffe://a", b"\xff"),
    *([], ["a"], [1.0, "a", None, [{}]], {"a": None}, make_map([(True, 1), (Uint(1), 2)])),
    *(Timestamp(FIRST_SECOND * 10**9, -3600), Timestamp(LAST_SECOND * 10**9, 3600), Duration(-(2**63))),
    *(Optional(), Optional(True, []), TYPE_NAMES["int"]),
    *(call("hierarchy", []), call("hierarchy", "a.b"), call("ip", "::1"), call("cidr", "10.0.0.0/8")),
    *(call("spiffeID", "spiffe://a/b"), call("spiffeTrustDomain", "a"), call("spiffeMatchAny")),
]


def results_of(function, count):
    """From each choice of that many awkward arguments that it does not refuse."""
    clock = (0,) if function.needs_clock else ()
    pool = AWKWARD if count < 3 else [value for value in AWKWARD if type(value) in (int, str, list)]
    for arguments in itertools.product(pool, repeat=count):
        try:
            yield function.call(*clock, *arguments)
        except (EvaluationError, LimitExceeded):
            continue


def refusal_to_write(value):
    try:
        to_output(value)
    except EvaluationError as error:
        return str(error)
    return None


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_a_value_of_its_declared_type_or_a_cel_error_for_any_arguments(name):
    function = FUNCTIONS[name]
    assert function.overloads
    for count in {len(overload.parameters) for overload in function.overloads}:
        declared = [overload.result for overload in function.overloads if len(overload.parameters) == count]
        is_any_type = any(one.is_parameter or one == DYN for one in declared)
        allowed = set(TYPE_NAMES) if is_any_type else {one.name for one in declared}
        results = list(results_of(function, count))
        assert results, f"it refuses every choice of {count} arguments, so add one that it takes to AWKWARD"
        assert set(map(type_name, results)) <= allowed
        for refusal in set(map(refusal_to_write, results)) - {None}:
            assert refusal.endswith("be written as JSON")


def doubled(value, times):
    for _ in range(times):
        value = [value, value]
    return value


LONG_TEXT = "x" * (TEXT_LENGTH // 2 + 1)
TOO_LARGE = {
    "joined strings": ("_+_", LONG_TEXT, LONG_TEXT),
    "joined lists": ("_+_", [0] * LIST_ITEMS, [0]),
    "range": ("lists.range", 2**62),
    "replace": ("replace", "x" * 10_000, "", LONG_TEXT),
    "regex replace": ("regex.replace", "x" * 10_000, "x", LONG_TEXT),
    "split": ("split", LONG_TEXT, ""),
    "join": ("join", ["a"] * 10_000, LONG_TEXT),
    "join of paths": ("joinPath", [LONG_TEXT] * 10_000),
    "flatten": ("flatten", [[0] * 10_000] * 10_000),
    "format": ("format", "%s", [[LONG_TEXT] * 10_000]),
    "equality": ("_==_", doubled(0, 80), doubled(0, 80)),
    "set test": ("isSubset", [doubled(0, 80)], [doubled(0, 80)]),
    "json": ("json.encode", doubled(0, 80)),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_a_result_that_would_exhaust_memory_is_refused(case):
    with pytest.raises(LimitExceeded, match="more than"):
        call(*TOO_LARGE[case])


@pytest.mark.parametrize("part", ["lists.range(900000 + n)", "R.id + string(n)", "hierarchy(R.id, '')"])
def test_a_loop_cannot_pile_up_large_results(part):
    expression = parse_expression(f"lists.range(500).map(n, {part})", Declarations(frozenset(), frozenset()))
    with pytest.raises(LimitExceeded, match="loop steps"):
        expression.evaluate(Activation(resource={"id": "x" * 900_000}))


VALUES = st.recursive(
    st.sampled_from([None, True, False, 0, 1, Uint(1), 1.0, 2**53 + 1, 2.0**53, math.nan, "a", "1", b"a"]),
    lambda parts: st.lists(parts, max_size=2) | st.dictionaries(st.sampled_from("ab"), parts),
    max_leaves=3,
)


@given(st.lists(VALUES, max_size=6), st.lists(VALUES, max_size=6))
def test_set_functions_find_exactly_what_equality_finds(items, others):
    absent = [item for item in items if not any(equals(item, other) for other in others)]
    assert list(map(id, call("except", items, others))) == list(map(id, absent))
    assert call("isSubset", items, others) == (not absent)
    assert call("hasIntersection", items, others) == (len(absent) < len(items))


def test_the_manual_names_every_function():
    manual = (Path(__file__).parents[6] / "docs/languages/conditions.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`\.?([\w.]+)", manual))
    assert {name for name in FUNCTIONS if name[0].isalpha() and "@" not in name} <= named
