"""Guesses a row's witness from that of a similar row, which costs far less than asking the solver for one.

Rows are similar if they differ only in their resource and in the limits of their comparisons. A guess proves nothing
until the real evaluator has confirmed it.
"""

from collections.abc import Hashable, Mapping
from typing import Any

from evaluator.proof.table.merging import Finding


class SimilarRows:
    def __init__(self) -> None:
        self._witnesses: dict[Hashable, tuple[Finding, dict[str, Any]]] = {}

    def remember(self, finding: Finding, request: dict[str, Any]) -> None:
        self._witnesses[_shape(finding)] = finding, request

    def guess(self, finding: Finding) -> dict[str, Any] | None:
        if finding.conjunction.doubt or (similar := self._witnesses.get(_shape(finding))) is None:
            return None
        earlier, request = similar
        if request["resource"]["type"] != earlier.cell.where.resource:
            return None
        # A number that sat on a limit, or next to it, follows that limit.
        moved = {
            old + step: new + step
            for step in (-1, 1, 0)
            for old, new in zip(_limits(earlier), _limits(finding), strict=True)
            if old != new and {type(old), type(new)} <= {int, float}
        }
        guess: dict[str, Any] = _with_numbers(request, moved)
        guess["resource"]["type"] = finding.cell.where.resource
        return guess


def _shape(finding: Finding) -> Hashable:
    gains, cell, conjunction = finding
    phrases = [
        (one.bound.operand, one.bound.is_upper, one.bound.is_inclusive) if one.bound else one.words
        for one in conjunction.phrases
    ]
    return gains, cell.subject.classes, cell.action.classes, cell.place.classes, *phrases


def _limits(finding: Finding) -> list[Any]:
    return [phrase.bound.limit for phrase in finding.conjunction.phrases if phrase.bound]


def _with_numbers(value: Any, replacements: Mapping[float, float]) -> Any:
    """A copy of a JSON value, with some of its numbers replaced."""
    if type(value) is dict:
        return {key: _with_numbers(one, replacements) for key, one in value.items()}
    if type(value) is list:
        return [_with_numbers(one, replacements) for one in value]
    return replacements.get(value, value) if type(value) in (int, float) else value
