"""Decides a request: evaluates the records that it selects, Deny records first, then Permit records."""

from operator import attrgetter
from typing import Any, NamedTuple

import orjson

from evaluator.expressions.values import EvaluationError, to_json
from evaluator.languages.records.conditions import Expression
from evaluator.languages.records.index import RecordIndex
from evaluator.languages.records.obligations import fill
from evaluator.languages.records.patterns import split_path
from evaluator.languages.records.request import Question, Standing
from evaluator.languages.records.rules import Record

_NUMBER = attrgetter("number")


class Attempt(NamedTuple):
    """The result of evaluating one record in one standing, with one pattern's captures."""

    record: Record
    standing: Standing
    captures: dict[str, str]
    held: bool
    error: str = ""


class Decision:
    """The evaluation of one request. Creating it selects the records, and `reach` evaluates them."""

    __slots__ = ("_tried", "failures", "obligations", "path", "question", "selected", "shelves", "standings")

    def __init__(self, question: Question, index: RecordIndex) -> None:
        self.question = question
        is_path = question.resource[0] == "/"
        self.path = split_path(question.resource) if is_path else question.resource.split("/")
        self.shelves = index.shelves(self.path, is_path)
        self.standings = question.standings()
        # For each record: its standings by number, and what each of its matching resources captured.
        self.selected: dict[Record, tuple[dict[int, Standing], list[dict[str, str]]]] = {}
        # The fields of each attempt, since a named tuple is slow to make and only a trace reads them.
        self._tried: list[tuple[Any, ...]] = []
        self.failures: list[Attempt] = []
        self.obligations: dict[str, list[Any]] = {}
        for shelf in self.shelves:
            for (record, pattern), subject in shelf.find(question.action, self.standings):
                captures = pattern.captures(self.path) if pattern else {}
                if captures is not None:
                    standings, matches = self.selected.setdefault(record, ({}, []))
                    for standing in self.standings[subject]:
                        standings[standing.number] = standing
                    if captures not in matches:
                        matches.append(captures)

    @property
    def attempts(self) -> list[Attempt]:
        return [Attempt(*fields) for fields in self._tried]

    def reach(self) -> tuple[str, list[Record]]:
        """The reason, and the records that decided. Every record of a type is tried, so their order does not matter."""
        if not self.selected:
            return "no-match", []
        records = sorted(self.selected, key=_NUMBER) if len(self.selected) > 1 else self.selected
        deciding = []
        for record in records:
            if record.denies and not self.passes_over(record) and self._try(record):
                deciding.append(record)
        if deciding:
            return "denied", deciding
        if self.failures:
            return "error", list(dict.fromkeys(attempt.record for attempt in self.failures))
        for record in records:
            if not record.denies and self._try(record):
                deciding.append(record)
        return "allowed" if deciding else "no-match", deciding

    def condition_of(self, record: Record) -> Expression | None:
        return record.functional_condition if self.question.functional else record.condition

    def passes_over(self, record: Record) -> bool:
        """Whether a Deny is skipped: a functional question lacks what its full condition would read."""
        return record.denies and record.condition is not None and self.condition_of(record) is None

    def _try(self, record: Record) -> bool:
        standings, matches = self.selected[record]
        question, condition = self.question, self.condition_of(record)
        # The first that holds fills the obligations, and the index finds them in an order that other records change.
        matches = sorted(matches, key=lambda captures: sorted(captures.items())) if len(matches) > 1 else matches
        applies = False
        for _, standing in sorted(standings.items()) if len(standings) > 1 else standings.items():
            for captures in matches:
                question.assume(standing, captures)
                try:
                    held = condition is None or condition.evaluate(question)
                    if held and record.obligations and not record.denies:
                        self._oblige(fill(record.obligations, question))
                except EvaluationError as error:
                    self._tried.append(failure := Attempt(record, standing, captures, False, str(error)))
                    self.failures.append(failure)
                    continue
                self._tried.append((record, standing, captures, held))
                if held:
                    applies = True
                    break
        return applies

    def _oblige(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            # A copy, so that a caller who changes the answer does not change the directory.
            self.obligations.setdefault(name, []).append(to_json(value))

    def distinct_obligations(self) -> dict[str, list[Any]]:
        return {name: _distinct(values) if len(values) > 1 else values for name, values in self.obligations.items()}


def _distinct(values: list[Any]) -> list[Any]:
    return list({orjson.dumps(value, option=orjson.OPT_SORT_KEYS): value for value in values}.values())
