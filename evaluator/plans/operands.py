"""The nodes of a plan's condition, in the terms of Cerbos' PlanResources, and the functions that build them.

A condition has SQL's three values. An attribute that is missing is null; `eq` and `ne` with null test for that, and
any other operator makes it unknown. A resource is selected only if the condition is true.
"""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from evaluator.core.problems import Place
from evaluator.expressions.values import whole_numbers

ATTRIBUTES = "request.resource.attr"
RESOURCE_ID = "request.resource.id"
_LONGEST = 1_000_000
_IDENTIFIER = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_as_json = json.JSONEncoder(ensure_ascii=False).encode
_OPPOSITE = {"eq": "ne", "ne": "eq"}


class PlanError(Exception):
    """No plan can select exactly the resources that checks allow. The message says why."""


@dataclass(frozen=True, slots=True)
class Operand:
    """The base of the nodes. They compare by `text`, which is in the notation of Cerbos' `filterDebug`."""

    text: str
    # Why it cannot be given to a caller, if it holds a part that cannot be planned.
    refusal: str = field(default="", compare=False, kw_only=True)


@dataclass(frozen=True, slots=True, eq=False)
class Value(Operand):
    value: Any


@dataclass(frozen=True, slots=True, eq=False)
class Variable(Operand):
    """An attribute, the resource's id or a loop's variable. `text` is its name."""


@dataclass(frozen=True, slots=True, eq=False)
class Expression(Operand):
    operator: str
    operands: tuple[Operand, ...]


def value(held: Any) -> Value:
    held = whole_numbers(held)
    return Value(_as_json(held), held)


TRUE, FALSE, NULL = value(True), value(False), value(None)


def refused(reason: str) -> Operand:
    """A part that cannot be planned. It spoils a plan only if the rest leaves the decision to it."""
    return Operand(f"<{reason}>", refusal=reason)


def at(place: Place) -> str:
    return f"at {place.document}:{place.line}"


def apply(operator: str, *operands: Operand) -> Operand:
    text = f"({operator}"
    for one in operands:
        if one.refusal:
            return one
        text += f" {one.text}"
        if len(text) > _LONGEST:
            return refused(f"its condition is longer than the limit of {_LONGEST:,} characters")
    return Expression(f"{text})", operator, operands)


def all_of(*operands: Operand) -> Operand:
    return _joined("and", TRUE, FALSE, operands)


def any_of(*operands: Operand) -> Operand:
    return _joined("or", FALSE, TRUE, operands)


def negated(operand: Operand) -> Operand:
    """True where the operand is false. What is unknown stays unknown."""
    match operand:
        case Value(value=bool(held)):
            return value(not held)
        case Expression(operator="not", operands=(inner,)):
            return inner
        case Expression(operator="eq" | "ne", operands=(read, Value(value=None))):
            return apply(_OPPOSITE[operand.operator], read, NULL)
    return apply("not", operand)


def member(holder: Operand, name: str) -> Operand:
    if not _IDENTIFIER.fullmatch(name):
        return apply("index", holder, value(name))
    if isinstance(holder, Variable):
        return Variable(f"{holder.text}.{name}")
    return apply("get-field", holder, Variable(name))


def is_missing(read: Operand) -> Operand:
    return apply("eq", read, NULL)


def is_among(wanted: Operand, items: list[Any]) -> Operand:
    """For a list that is not empty. As in Cerbos, one item makes it an equality."""
    return apply("eq", wanted, value(items[0])) if len(items) == 1 else apply("in", wanted, value(items))


def _joined(operator: str, neutral: Operand, decisive: Operand, operands: tuple[Operand, ...]) -> Operand:
    given = [one for one in operands if one.text != neutral.text]
    if len(given) < 2:
        return given[0] if given else neutral
    parts = {part.text: part for one in given for part in _parts(operator, one) or (one,)}
    if decisive.text in parts:
        return decisive
    # `a or (a and b)` is `a`, in three values as in two.
    dual = "or" if operator == "and" else "and"
    kept = [one for one in parts.values() if not any(inner.text in parts for inner in _parts(dual, one))]
    return apply(operator, *kept) if len(kept) > 1 else kept[0]


def _parts(operator: str, operand: Operand) -> tuple[Operand, ...]:
    return operand.operands if isinstance(operand, Expression) and operand.operator == operator else ()
