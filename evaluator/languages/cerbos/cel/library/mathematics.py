"""The `math.*` functions."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from evaluator.expressions.values import EvaluationError, Uint
from evaluator.languages.cerbos.cel.library.bounds import INT_MAX, UINT_MAX, checked_int
from evaluator.languages.cerbos.cel.library.comparison import NUMBER_TYPES, NUMBERS, comparable_forms
from evaluator.languages.cerbos.cel.library.conversions import identity
from evaluator.languages.cerbos.cel.library.registry import define, function, no_overload
from evaluator.languages.cerbos.cel.types import BOOL, DOUBLE, DYN, INT, UINT, list_of

_UNARY = [function(number, returns=number) for number in NUMBER_TYPES]
_SHIFT = function(INT, INT, returns=INT), function(UINT, INT, returns=UINT)


def _define_extreme(name: str, loses: Callable[[Any, Any], bool]) -> None:
    define(name, *_UNARY)(identity)

    @define(
        name,
        *(function(one, other, returns=one if one == other else DYN) for one in NUMBER_TYPES for other in NUMBER_TYPES),
    )
    def of_pair(first: Any, second: Any) -> Any:
        if first != first or second != second:
            raise EvaluationError("NaN values cannot be ordered")
        return second if loses(*comparable_forms(name, first, second)) else first

    @define(name, *(function(list_of(number), returns=number) for number in NUMBER_TYPES))
    def of_list(numbers: list[Any]) -> Any:
        if not numbers:
            raise EvaluationError("an empty list has no least or greatest number")
        if type(numbers[0]) not in NUMBERS:
            raise no_overload(name, numbers[0])
        return reduce(of_pair, numbers)


_define_extreme("math.@min", operator.gt)
_define_extreme("math.@max", operator.lt)


def _round_half_away_from_zero(number: float) -> int:
    fraction, whole = math.modf(abs(number))
    return int(whole) + (fraction >= 0.5)


def _define_rounding(name: str, to_integer: Callable[[float], int]) -> None:
    @define(name, function(DOUBLE, returns=DOUBLE))
    def rounded(number: float) -> float:
        return math.copysign(to_integer(number), number) if math.isfinite(number) else number


_define_rounding("math.ceil", math.ceil)
_define_rounding("math.floor", math.floor)
_define_rounding("math.trunc", math.trunc)
_define_rounding("math.round", _round_half_away_from_zero)

define("math.isInf", function(DOUBLE, returns=BOOL))(math.isinf)
define("math.isNaN", function(DOUBLE, returns=BOOL))(math.isnan)
define("math.isFinite", function(DOUBLE, returns=BOOL))(math.isfinite)


@define("math.abs", *_UNARY)
def _absolute(number: Any) -> Any:
    return checked_int(abs(number)) if type(number) is int else type(number)(abs(number))


@define("math.sign", *_UNARY)
def _sign(number: Any) -> Any:
    return number if math.isnan(number) else type(number)((number > 0) - (number < 0))


@define("math.sqrt", *(function(number, returns=DOUBLE) for number in NUMBER_TYPES))
def _square_root(number: float) -> float:
    return math.nan if number < 0 else math.sqrt(number)


def _as_64_bits(bits: int, like: int) -> int:
    """The low 64 bits, as an int or a uint like the operand."""
    bits &= UINT_MAX
    if type(like) is Uint:
        return Uint(bits)
    return bits - 2**64 if bits > INT_MAX else bits


def _define_bitwise(name: str, combine: Callable[[int, int], int]) -> None:
    overloads = function(INT, INT, returns=INT), function(UINT, UINT, returns=UINT)
    define(name, *overloads)(lambda left, right: _as_64_bits(combine(left, right), left))


def _define_shift(name: str, move: Callable[[int, int], int]) -> None:
    @define(name, *_SHIFT)
    def shift(number: int, places: int) -> int:
        if places < 0:
            raise EvaluationError(f"{name} cannot shift by {places}")
        return _as_64_bits(move(number & UINT_MAX, min(places, 64)), number)


_define_bitwise("math.bitAnd", operator.and_)
_define_bitwise("math.bitOr", operator.or_)
_define_bitwise("math.bitXor", operator.xor)
_define_shift("math.bitShiftLeft", operator.lshift)
_define_shift("math.bitShiftRight", operator.rshift)
define("math.bitNot", function(INT, returns=INT), function(UINT, returns=UINT))(lambda bits: _as_64_bits(~bits, bits))
