"""Texts as amounts, for the ordering comparators."""

import math
from collections.abc import Callable, Iterator
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from evaluator.languages.apcera.quantities import read_quantity
from evaluator.proof.interface import Reader
from evaluator.proof.terms import Term, all_of, any_of, at_most, branch, equal, iff, is_whole, less, times
from evaluator.proof.values import FAILURE, Kind, Operation, Value, amount, constant, fails, same

# An amount counts halves of a millionth. An odd count stands for all that lies between two millionths.
_STEPS = 2 * 10**6
_UNITS = {"": "", "size": "B", "rate": "bps", "duration": "s"}
_ORDERS: dict[str, Callable[[Term, Term], Term]] = {
    "<": less,
    "<=": at_most,
    ">": lambda one, other: less(other, one),
    ">=": lambda one, other: at_most(other, one),
}


def _steps(text: str) -> Any:
    if (quantity := read_quantity(text)) is None:
        return FAILURE
    millionths = quantity.amount * _STEPS / 2
    return math.floor(millionths) + math.ceil(millionths)


def _dimension_of(text: str) -> Any:
    return FAILURE if (quantity := read_quantity(text)) is None else quantity.dimension


_DIMENSION = Operation(
    "apcera dimension",
    _dimension_of,
    frozenset({Kind.TEXT, Kind.FAILED}),
    facts=lambda result: fails(result) | any_of(same(result, constant(one)) for one in _UNITS),
    wish=lambda result: same(result, constant("")),
)


def _measured(text: Value) -> Value:
    def spellings(read: Reader) -> Iterator[str]:
        if type(steps := read(measured)) is int:
            written = Context(prec=80).divide(Decimal(steps), _STEPS)
            yield f"{written:f}{_UNITS.get(read(_DIMENSION(text)), '')}"

    measured: Value = Operation(
        "apcera amount",
        _steps,
        frozenset({Kind.INT, Kind.FAILED}),
        facts=lambda result: iff(fails(result), fails(_DIMENSION(text))),
        wish=lambda result: is_whole(times(amount(result), Fraction(1, _STEPS))),
        candidates=spellings,
    )(text)
    return measured


def compares(comparator: str, value: Value, wanted: Value, closely: Term) -> Term:
    """`closely` is the answer for two amounts within a millionth of each other."""
    left, right = _measured(value), _measured(wanted)
    dimensions = _DIMENSION(value), _DIMENSION(wanted)
    are_comparable = same(*dimensions) | any_of(same(one, constant("")) for one in dimensions)
    is_close = all_of([~is_whole(times(amount(right), Fraction(1, 2))), equal(amount(left), amount(right))])
    order = branch(is_close, closely, _ORDERS[comparator](amount(left), amount(right)))
    return ~fails(left, right) & are_comparable & order
