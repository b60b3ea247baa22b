"""Equality, ordering and membership. Nearly every condition runs these, so common types come first."""

import operator
from collections.abc import Callable
from typing import Any

from evaluator.expressions.values import Duration, EvaluationError, LimitExceeded, Timestamp, Uint
from evaluator.languages.cerbos.cel.library.bounds import COMPARED_ITEMS
from evaluator.languages.cerbos.cel.library.maps import MISSING, find, map_items
from evaluator.languages.cerbos.cel.library.registry import RUNTIME_TYPES, A, B, define_direct, function, no_overload
from evaluator.languages.cerbos.cel.types import (
    BOOL,
    BYTES,
    DOUBLE,
    DURATION,
    INT,
    STRING,
    TIMESTAMP,
    UINT,
    list_of,
    map_of,
)

NUMBER_TYPES = (INT, UINT, DOUBLE)
ORDERED_TYPES = (*NUMBER_TYPES, BOOL, STRING, BYTES, TIMESTAMP, DURATION)
NUMBERS = frozenset({int, Uint, float})
_NATIVELY_ORDERED = frozenset({*NUMBERS, str, bytes, bool})


class OwnEquality:
    """A value that decides for itself what it equals when it is the left operand."""

    __slots__ = ()

    def equals(self, other: Any) -> bool:
        raise NotImplementedError


@define_direct("_==_", function(A, A, returns=BOOL))
def equals(left: Any, right: Any) -> bool:
    kind = type(left)
    if kind is str:
        return left == right  # type: ignore[no-any-return]
    other = type(right)
    if kind is other:
        if kind is list or kind is dict:
            return _same_contents(left, right)
    elif kind in NUMBERS:
        if other not in NUMBERS:
            return False
        if kind is float or other is float:
            return float(left) == float(right)
    elif right is None or not isinstance(left, OwnEquality):
        return False
    return left.equals(right) if isinstance(left, OwnEquality) else left == right


@define_direct("_!=_", function(A, A, returns=BOOL))
def not_equals(left: Any, right: Any) -> bool:
    if type(left) is str:
        return left != right  # type: ignore[no-any-return]
    try:
        return not equals(left, right)
    except EvaluationError:
        return True


def _same_contents(left: Any, right: Any) -> bool:
    """Counts its work, because a value that holds its parts many times can be too large to walk."""
    pending = [(left, right)]
    compared = 0
    while pending:
        one, other = pending.pop()
        kind = type(one)
        if kind is type(other) and (kind is list or kind is dict):
            if len(one) != len(other):
                return False
            compared += len(one)
            if compared > COMPARED_ITEMS:
                raise LimitExceeded(f"the expression compares values of more than {COMPARED_ITEMS:,} items")
            if kind is list:
                pending.extend(zip(one, other, strict=True))
            else:
                pending.extend((value, find(other, key)) for key, value in map_items(one))
        elif other is MISSING or _differ(one, other):
            return False
    return True


def _differ(left: Any, right: Any) -> bool:
    """Inside a list or map, Cerbos passes over a pair that cannot be compared."""
    try:
        return not equals(left, right)
    except EvaluationError:
        return False


def list_contains(items: list[Any], wanted: Any) -> bool:
    if type(wanted) is str:
        return wanted in items
    return not all(not_equals(wanted, item) for item in items)


@define_direct("@in", function(A, list_of(A), returns=BOOL), function(A, map_of(A, B), returns=BOOL))
def is_in(wanted: Any, container: Any) -> bool:
    kind = type(container)
    if kind is list:
        return wanted in container if type(wanted) is str else list_contains(container, wanted)
    if kind is dict:
        return find(container, wanted) is not MISSING
    raise no_overload("@in", wanted, container)


def comparable_forms(name: str, left: Any, right: Any) -> tuple[Any, Any]:
    """The operands in a form that Python orders as CEL does."""
    kind, other = type(left), type(right)
    if kind in NUMBERS and other in NUMBERS:
        return (float(left), float(right)) if kind is float or other is float else (left, right)
    if kind is other:
        if kind in _NATIVELY_ORDERED:
            return left, right
        if kind is Timestamp or kind is Duration:
            return left.nanos, right.nanos
    raise no_overload(name, left, right)


def _define_ordering(name: str, holds: Callable[[Any, Any], bool]) -> None:
    overloads = [function(kind, kind, returns=BOOL) for kind in ORDERED_TYPES]
    overloads += [function(one, other, returns=BOOL) for one in NUMBER_TYPES for other in NUMBER_TYPES if one != other]

    @define_direct(name, *overloads)
    def compare(left: Any, right: Any) -> bool:
        kind, other = type(left), type(right)
        if kind is other and kind in _NATIVELY_ORDERED:
            return holds(left, right)
        if kind is float and other is int:
            return holds(left, float(right))
        if (left != left or right != right) and RUNTIME_TYPES[kind] in ORDERED_TYPES:
            return False  # NaN is neither above nor below anything, even a value of another type
        return holds(*comparable_forms(name, left, right))


_define_ordering("_<_", operator.lt)
_define_ordering("_<=_", operator.le)
_define_ordering("_>_", operator.gt)
_define_ordering("_>=_", operator.ge)
