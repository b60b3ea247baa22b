"""Merges findings that differ only in their subject, action, resource or scope into the rows of a table."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from evaluator.proof.table.conditions import words_of
from evaluator.proof.table.cover import Conjunction
from evaluator.symbolic.tabulation import Cell, Coordinate, Names, Phrase, Tabulation

SUBJECTS, ACTIONS, RESOURCES, PLACES = range(4)
_UNWRITTEN = "the language cannot test for this failure, so the condition in its syntax covers more than the words do"
_COLUMNS = {"subjects": SUBJECTS, "actions": ACTIONS, "resources": RESOURCES}


class Finding(NamedTuple):
    """In this cell, the requests that meet the conjunction gain access, or else lose it."""

    gains: bool
    cell: Cell
    conjunction: Conjunction


class Condition(NamedTuple):
    """A row's condition: `when` in the language's syntax, `words` for the reader, and a `doubt` if it is not exact."""

    when: str | None
    words: list[str]
    doubt: str


@dataclass(frozen=True, slots=True)
class Merged:
    """Findings with one condition. On each axis it has classes at first, and then their names."""

    findings: tuple[Finding, ...]
    condition: Hashable
    axes: tuple[Coordinate | Names, ...]

    @property
    def names(self) -> list[Names]:
        """The names of its subjects, actions, resources and places, in that order."""
        return [one if isinstance(one, Names) else one.names() for one in self.axes]

    def said(self, tabulation: Tabulation, axes: Sequence[int] = range(4)) -> Condition:
        """Writes its condition, with the tests that the names on `axes` need in order to be exact."""
        conjunction = self.findings[0].conjunction
        phrases = [phrase for phrase in conjunction.phrases if phrase.column == "when"]
        names = [one for axis, one in enumerate(self.names) if axis in axes]
        sources = [*filter(None, (one.source for one in names)), *filter(None, (one.source for one in phrases))]
        doubts = [conjunction.doubt, *(one.inexact for one in self.names)]
        if any(phrase.source is None for phrase in phrases):
            doubts.append(_UNWRITTEN)
        words = [*(one.words for one in names if one.words), *words_of(phrases)]
        return Condition(tabulation.all_of(sources) if sources else None, words, next(filter(None, doubts), ""))


def in_single_cells(findings: Iterable[Finding]) -> list[Merged]:
    """Merges findings only across places, since a matrix gives each subject and action a heading of its own."""
    rows = _along(list(map(_single, findings)), [PLACES])
    return list(map(_with_phrases_in_columns, rows))


def merged(findings: Iterable[Finding]) -> list[Merged]:
    """Merges findings into rows. Each covers just the combinations of its subjects, actions, resources and places."""
    by_resource: dict[Hashable, list[Merged]] = {}
    for single in map(_single, findings):
        by_resource.setdefault((single.condition, single.axes[RESOURCES]), []).append(single)
    rows: list[Merged] = []
    for group in by_resource.values():
        orders = ((PLACES, SUBJECTS, ACTIONS), (PLACES, ACTIONS, SUBJECTS))
        alternatives = [_named(_along(group, order), order) for order in orders]
        rows.extend(sorted(alternatives, key=_awkwardness)[0])
    rows = _named([part for row in _along(rows, [RESOURCES]) for part in _split(row)], [RESOURCES])
    return _along(list(map(_with_phrases_in_columns, rows)), [SUBJECTS, ACTIONS, RESOURCES])


def _single(finding: Finding) -> Merged:
    gains, cell, conjunction = finding
    said = frozenset((one.column, one.source, one.words) for one in conjunction.phrases)
    return Merged((finding,), (gains, said, conjunction.doubt), (cell.subject, cell.action, cell.resource, cell.place))


def _along(rows: list[Merged], axes: Sequence[int]) -> list[Merged]:
    """For each axis in turn, joins the rows that differ on that axis alone."""
    for axis in axes:
        alike: dict[Hashable, list[Merged]] = {}
        for row in rows:
            own = row.axes[axis]
            kind = (
                own.axis if isinstance(own, Coordinate) else own._replace(included=own.included if own.excluded else ())
            )
            alike.setdefault((row.condition, *row.axes[:axis], kind, *row.axes[axis + 1 :]), []).append(row)
        rows = [_joined(group, axis) for group in alike.values()]
    return rows


def _joined(group: Sequence[Merged], axis: int) -> Merged:
    first, parts = group[0], [row.axes[axis] for row in group]
    union = parts[0]
    if isinstance(union, Coordinate):
        union = union._replace(classes=frozenset(one for part in parts for one in part[0]))
    else:
        names = tuple(dict.fromkeys(name for part in parts for name in part[0]))
        union = union._replace(included=("*",) if "*" in names else names)
    findings = tuple(finding for row in group for finding in row.findings)
    return Merged(findings, first.condition, (*first.axes[:axis], union, *first.axes[axis + 1 :]))


def _split(row: Merged) -> list[Merged]:
    """Splits a row into parts whose resources the language can name."""
    resources = row.axes[RESOURCES]
    if not isinstance(resources, Coordinate) or not hasattr(resources.axis, "split"):
        return [row]
    return [
        Merged(
            tuple(one for one in row.findings if one.cell.resource.classes <= part),
            row.condition,
            (*row.axes[:RESOURCES], resources._replace(classes=part), *row.axes[RESOURCES + 1 :]),
        )
        for part in resources.axis.split(resources.classes)
    ]


def _named(rows: list[Merged], axes: Sequence[int]) -> list[Merged]:
    def name(position: int, one: Coordinate | Names) -> Coordinate | Names:
        return one.names() if position in axes and isinstance(one, Coordinate) else one

    return [replace(row, axes=tuple(name(*pair) for pair in enumerate(row.axes))) for row in rows]


def _awkwardness(rows: list[Merged]) -> tuple[int, int]:
    """Ranks ways to merge: an exception, as in "any action but view", is harder to read than one more row."""
    return sum(bool(one.excluded) for row in rows for one in row.axes if isinstance(one, Names)), len(rows)


def _with_phrases_in_columns(row: Merged) -> Merged:
    """A phrase that says who, or names an action or a resource, goes to that column."""
    gains, _, conjunction = row.findings[0]
    axes = row.names
    for column, axis in _COLUMNS.items():
        if phrases := [one for one in conjunction.phrases if one.column == column]:
            axes[axis] = axes[axis]._replace(included=_narrowed(axes[axis].included, phrases))
    said = frozenset((one.source, one.words) for one in conjunction.phrases if one.column == "when")
    return Merged(row.findings, (gains, said, conjunction.doubt), tuple(axes))


def _narrowed(names: Sequence[str], phrases: Sequence[Phrase]) -> tuple[str, ...]:
    said = " and ".join(phrase.words for phrase in phrases)
    return tuple(said if name == "*" else f"{name} and {said}" for name in names)
