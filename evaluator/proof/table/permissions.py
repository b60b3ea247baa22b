"""The permissions matrix: for each resource of one version, who may take which action, and under what condition."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

from evaluator.core.limits import PROOF_SECONDS
from evaluator.directory import EMPTY, Directory
from evaluator.policy_set import PolicySet
from evaluator.proof.harness import formula_of, reason_of, tabulation_of
from evaluator.proof.table.cover import Conjunction
from evaluator.proof.table.explaining import Explainer
from evaluator.proof.table.merging import ACTIONS, PLACES, RESOURCES, SUBJECTS, Finding, Merged, in_single_cells
from evaluator.proof.witness_search import Search
from evaluator.symbolic.tabulation import Cell, Coordinate, Names, Phrase, Section
from evaluator.symbolic.terms import Term, Unmodelled, all_of

_NEVER: dict[str, Any] = {"access": "never", "when": None, "ways": []}


class Permissions:
    """Each resource's matrix is worked out when it is asked for, so that a page of a large set is quick."""

    def __init__(
        self, policy_set: PolicySet, directory: Directory | None = None, seconds: float = PROOF_SECONDS
    ) -> None:
        """`seconds` is the time limit for all the matrices together. Past it, what is left is open."""
        self._search = Search(seconds)
        self._sections: dict[str, list[Section]] = {}
        # Why there may be more resources than are listed, if there may.
        self.doubt = ""
        try:
            self._tabulation = tabulation_of(formula_of([policy_set], directory or EMPTY))
            self._explainer = Explainer(self._tabulation, self._search)
            for section in getattr(self._tabulation, "matrix_sections", self._tabulation.sections)():
                self._sections.setdefault(section.resource, []).append(section)
        except Exception as error:
            self.doubt = reason_of(error)

    @property
    def resources(self) -> list[str]:
        return list(self._sections)

    def resources_with(self, words: str) -> list[str]:
        return [name for name in self._sections if words.casefold() in name.casefold()]

    def as_json(self, resources: Iterable[str]) -> dict[str, Any]:
        matrices = list(map(self.matrix, resources))
        notes = self._tabulation.notes() if self._sections else []
        return {"resources": matrices, "assumptions": list(notes), "reason": self.doubt}

    def matrix(self, resource: str) -> dict[str, Any]:
        """`cells` has a list for each of `subjects`, with an entry for each of `actions`."""
        cells, findings, doubt = list[Cell](), list[Finding](), ""
        try:
            for cell in (cell for section in self._sections[resource] for cell in section.cells()):
                self._search.check_time()
                cells.append(cell)
                findings += self._grants(cell)
        except Exception as error:
            doubt = reason_of(error)
        grants, question = in_single_cells(findings), cache(self._search.question)
        try:
            ways = _by_heading(grants, lambda held, needed: question().conflict([held, ~needed]) is not None)
        except Unmodelled as error:
            ways, doubt = _by_heading(grants, lambda held, needed: False), doubt or reason_of(error)
        subjects = _in_order([*(who for who, _ in ways), *_named(cell.subject for cell in cells)])
        actions = _in_order([*(action for _, action in ways), *_named(cell.action for cell in cells)])
        unknown = {"access": "open", "when": None, "ways": []} if doubt else _NEVER
        return {
            "resource": resource,
            "except": [name for one in {cell.resource for cell in cells} for name in one.names().excluded],
            "subjects": list(map(_heading, subjects)),
            "actions": list(map(_heading, actions)),
            "cells": [
                [self._entry(ways[who, action], doubt) if (who, action) in ways else unknown for action in actions]
                for who in subjects
            ],
            "reason": doubt,
        }

    def _grants(self, cell: Cell) -> list[Finding]:
        if cell.where.gap:
            return [Finding(True, cell, Conjunction((), cell.where.gap))]
        return [Finding(True, cell, one) for one in self._explainer.conjunctions(cell, cell.where.rulings[0].allowed)]

    def _entry(self, alternatives: Sequence[Merged], doubt: str) -> dict[str, Any]:
        ways = sorted(map(self._way, alternatives), key=lambda way: (way["irregular"], way["open"]))
        if any(not way["conditions"] and not way["open"] for way in ways):
            return {"access": "always", "when": None, "ways": []}
        sources = [way["when"] for way in ways]
        when = None if None in sources else self._tabulation.any_of(sources) if len(sources) > 1 else sources[0]
        is_open = doubt or any(way["open"] for way in ways)
        return {"access": "open" if is_open else "conditional", "when": when, "ways": ways}

    def _way(self, one: Merged) -> dict[str, Any]:
        conjunction = one.findings[0].conjunction
        when, conditions, doubt = one.said(self._tabulation, [PLACES])
        return {
            "when": when,
            "conditions": conditions,
            "irregular": conjunction.is_irregular,
            "open": bool(doubt),
            "reason": doubt,
        }


def _by_heading(
    grants: Sequence[Merged], implies: Callable[[Term, Term], bool]
) -> dict[tuple[Names, Names], list[Merged]]:
    """Groups grants by subject and action. A subject such as "staff and on call" also gets the grants of "staff"."""
    asked: dict[Coordinate, dict[Names, list[Phrase]]] = {}
    for one in grants:
        asked.setdefault(one.findings[0].cell.subject, {})[one.names[SUBJECTS]] = _asked_of_subject(one)
    settled = {(one.names[SUBJECTS], one.names[ACTIONS]) for one in grants if _is_unconditional(one)}
    ways: dict[tuple[Names, Names], list[Merged]] = {}
    for one in grants:
        needed, action = _asked_of_subject(one), one.names[ACTIONS]
        for subject, held in asked[one.findings[0].cell.subject].items():
            if {phrase.words for phrase in needed} <= {phrase.words for phrase in held} or (
                (subject, action) not in settled and implies(_term_of(held), _term_of(needed))
            ):
                alternatives = ways.setdefault((subject, action), [])
                if not any(_is_alike(one, other) for other in alternatives):
                    alternatives.append(one)
    return ways


def _asked_of_subject(one: Merged) -> list[Phrase]:
    return [phrase for phrase in one.findings[0].conjunction.phrases if phrase.column == "subjects"]


def _term_of(phrases: Iterable[Phrase]) -> Term:
    return all_of(phrase.term for phrase in phrases)


def _is_unconditional(one: Merged) -> bool:
    conjunction = one.findings[0].conjunction
    return not conjunction.doubt and all(phrase.column != "when" for phrase in conjunction.phrases)


def _is_alike(one: Merged, other: Merged) -> bool:
    return (one.condition, one.axes[RESOURCES:]) == (other.condition, other.axes[RESOURCES:])


def _named(coordinates: Iterable[Coordinate]) -> list[Names]:
    """What a policy names has a heading even if it is never allowed."""
    names = (one.names() for one in set(coordinates))
    return [one for one in names if "*" not in one.included]


def _in_order(headings: Iterable[Names]) -> list[Names]:
    """By name, with patterns last."""
    return sorted(set(headings), key=lambda names: ("*" in names.included[0], names.included, names.excluded))


def _heading(names: Names) -> dict[str, Any]:
    return {"name": ", ".join(names.included), "except": list(names.excluded)}
