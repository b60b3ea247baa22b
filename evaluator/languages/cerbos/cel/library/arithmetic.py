"""The arithmetic operators, and `!`. Integers are 64 bits wide and fail rather than wrap."""

import math
import operator
from collections.abc import Callable
from typing import Any

from evaluator.expressions.values import Duration, EvaluationError, Timestamp
from evaluator.languages.cerbos.cel.library.bounds import (
    check_list_length,
    check_text_length,
    checked_duration,
    checked_int,
    checked_timestamp,
    checked_uint,
)
from evaluator.languages.cerbos.cel.library.registry import A, define, define_direct, function, no_overload
from evaluator.languages.cerbos.cel.types import BOOL, BYTES, DOUBLE, DURATION, INT, STRING, TIMESTAMP, UINT, list_of


@define_direct("!_", function(BOOL, returns=BOOL))
def _not(value: Any) -> bool:
    if type(value) is bool:
        return not value
    raise no_overload("!_", value)


def _quotient(dividend: int, divisor: int) -> int:
    """Rounds toward zero, where Python rounds down."""
    if divisor == 0:
        raise EvaluationError("division by zero")
    size = abs(dividend) // abs(divisor)
    return size if (dividend < 0) == (divisor < 0) else -size


def _remainder(dividend: int, divisor: int) -> int:
    if divisor == 0:
        raise EvaluationError("modulus by zero")
    quotient = _quotient(dividend, divisor)
    if dividend < 0:
        checked_int(quotient)  # the least int modulo -1 overflows, as its quotient does
    return dividend - divisor * quotient


def _divide_doubles(dividend: float, divisor: float) -> float:
    return dividend / divisor if divisor else dividend * math.copysign(math.inf, divisor)


def _define_operator(
    name: str, on_integers: Callable[[int, int], int], on_doubles: Callable[[float, float], float] | None
) -> None:
    define(name, function(INT, INT, returns=INT))(lambda left, right: checked_int(on_integers(left, right)))
    define(name, function(UINT, UINT, returns=UINT))(lambda left, right: checked_uint(on_integers(left, right)))
    if on_doubles:
        define(name, function(DOUBLE, DOUBLE, returns=DOUBLE))(on_doubles)


_define_operator("_+_", operator.add, operator.add)
_define_operator("_-_", operator.sub, operator.sub)
_define_operator("_*_", operator.mul, operator.mul)
_define_operator("_/_", _quotient, _divide_doubles)
_define_operator("_%_", _remainder, None)


@define_direct("-_", function(INT, returns=INT), function(DOUBLE, returns=DOUBLE))
def _negate(value: Any) -> Any:
    if type(value) is float:
        return -value
    if type(value) is int:
        return checked_int(-value)
    if type(value) is Duration:  # the checker refuses this, unless the duration comes as dyn
        return checked_duration(-value.nanos)
    raise no_overload("-_", value)


@define("_+_", function(STRING, STRING, returns=STRING), function(BYTES, BYTES, returns=BYTES))
def _concatenate_text(left: Any, right: Any) -> Any:
    check_text_length(len(left) + len(right))
    return left + right


@define("_+_", function(list_of(A), list_of(A), returns=list_of(A)))
def _concatenate_lists(left: list[Any], right: list[Any]) -> list[Any]:
    check_list_length(len(left) + len(right))
    return left + right


@define("_+_", function(TIMESTAMP, DURATION, returns=TIMESTAMP))
def _later(moment: Timestamp, span: Duration) -> Timestamp:
    return checked_timestamp(moment.nanos + span.nanos, moment.offset_seconds)


@define("_-_", function(TIMESTAMP, DURATION, returns=TIMESTAMP))
def _earlier(moment: Timestamp, span: Duration) -> Timestamp:
    return _later(moment, checked_duration(-span.nanos))


@define("_-_", function(TIMESTAMP, TIMESTAMP, returns=DURATION), function(DURATION, DURATION, returns=DURATION))
def _difference(left: Timestamp | Duration, right: Timestamp | Duration) -> Duration:
    return checked_duration(left.nanos - right.nanos)


define("_+_", function(DURATION, TIMESTAMP, returns=TIMESTAMP))(lambda span, moment: _later(moment, span))
define("_+_", function(DURATION, DURATION, returns=DURATION))(
    lambda one, other: checked_duration(one.nanos + other.nanos)
)
