"""Cerbos' hierarchies: names such as `acme.finance.payables`, compared level by level."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from evaluator.expressions.values import EvaluationError
from evaluator.languages.cerbos.cel.library.comparison import OwnEquality
from evaluator.languages.cerbos.cel.library.registry import define, function, method, no_overload, value_class
from evaluator.languages.cerbos.cel.library.strings import only_strings, split
from evaluator.languages.cerbos.cel.types import BOOL, STRING, list_of, opaque

HIERARCHY = opaque("cerbos.lib.hierarchy")
_RELATION = method(HIERARCHY, HIERARCHY, returns=BOOL)


@value_class(HIERARCHY)
@dataclass(frozen=True, slots=True)
class Hierarchy(OwnEquality):
    levels: tuple[str, ...]

    def equals(self, other: Any) -> bool:
        if type(other) is not Hierarchy:
            raise no_overload("_==_", self, other)
        return self.levels == other.levels

    def __str__(self) -> str:
        return ".".join(self.levels)


@define("hierarchy", function(STRING, returns=HIERARCHY), function(STRING, STRING, returns=HIERARCHY))
def _from_text(text: str, delimiter: str = ".") -> Hierarchy:
    return Hierarchy(tuple(split(text, delimiter)))


@define("hierarchy", function(list_of(STRING), returns=HIERARCHY))
def _from_levels(levels: list[Any]) -> Hierarchy:
    return Hierarchy(tuple(only_strings("hierarchy", levels)))


@define("overlaps", _RELATION)
def _overlaps(one: Hierarchy, other: Hierarchy) -> bool:
    shared = min(len(one.levels), len(other.levels))
    return one.levels[:shared] == other.levels[:shared]


@define("ancestorOf", _RELATION)
def _ancestor_of(upper: Hierarchy, lower: Hierarchy) -> bool:
    return len(upper.levels) < len(lower.levels) and _overlaps(upper, lower)


@define("immediateParentOf", _RELATION)
def _parent_of(upper: Hierarchy, lower: Hierarchy) -> bool:
    return len(upper.levels) + 1 == len(lower.levels) and _overlaps(upper, lower)


@define("siblingOf", _RELATION)
def _sibling_of(one: Hierarchy, other: Hierarchy) -> bool:
    return len(one.levels) == len(other.levels) and one.levels[:-1] == other.levels[:-1]


@define("commonAncestors", method(HIERARCHY, HIERARCHY, returns=HIERARCHY))
def _common_ancestors(one: Hierarchy, other: Hierarchy) -> Hierarchy:
    if not one.levels and not other.levels:
        raise EvaluationError("two empty hierarchies have no ancestors")
    candidates = one.levels[:-1] if len(one.levels) == len(other.levels) else one.levels
    shared = takewhile(lambda pair: pair[0] == pair[1], zip(candidates, other.levels, strict=False))
    return Hierarchy(tuple(level for level, _ in shared))


define("descendentOf", _RELATION)(lambda lower, upper: _ancestor_of(upper, lower))
define("immediateChildOf", _RELATION)(lambda lower, upper: _parent_of(upper, lower))
