"""Puts the JSON of rows and matrices into plain words, alike for pages, mail and terminals."""

from collections.abc import Mapping, Sequence
from typing import Any

from evaluator.core.problems import counted

Row = Mapping[str, Any]
_ANYTHING = {"subjects": "anyone", "actions": "any action", "resources": "any resource"}


def names_in(row: Row, column: str) -> str:
    """Such as `view, delete`, or `any action except view`."""
    return listed(row[column], row["except"].get(column, ()), column)


def listed(included: Sequence[str], excluded: Sequence[str], column: str) -> str:
    names = ", ".join(_ANYTHING[column] if name == "*" else name for name in included)
    return f"{names} except {', '.join(excluded)}" if excluded else names


def condition_of(row: Row) -> str:
    """The condition of a row, or of one alternative in a matrix's cell, in words. Empty if it has none."""
    conditions = row["conditions"]
    return " and ".join(f"({one})" if ", or " in one and len(conditions) > 1 else one for one in conditions)


def replayed_in(row: Row) -> str:
    """What the replay saw of a row. Empty if there was no replay."""
    if (replayed := row["replayed"]) is None:
        return ""
    if replayed["requests"]:
        return f"{counted(replayed['requests'], 'request')} from {counted(replayed['subjects'], 'subject')}"
    return "nobody has asked for this yet" if row["direction"] == "gained" else "no request"


def sentence_of(row: Row) -> str:
    """A row on one line."""
    marks = ", ".join(mark for mark in ("irregular", "open") if row[mark])
    verb = "Gains" if row["direction"] == "gained" else "Loses"
    who, actions, resources = (names_in(row, column) for column in _ANYTHING)
    parts = [verb, f" ({marks})" if marks else "", f": {who}: {actions} on {resources}"]
    if condition := condition_of(row):
        parts.append(f", when {condition}")
    if replayed := replayed_in(row):
        parts.append(f" [{replayed}]")
    return "".join(parts)


def summary_of(rows: Sequence[Row]) -> str:
    """Such as `2 gains and 1 loss, of which 1 is irregular`."""
    gains = sum(row["direction"] == "gained" for row in rows)
    losses = len(rows) - gains
    counts = [
        counted(gains, "gain") if gains else "",
        f"{losses:,} {'loss' if losses == 1 else 'losses'}" if losses else "",
    ]
    marked = {mark: sum(row[mark] for row in rows) for mark in ("irregular", "open")}
    marks = [f"{count:,} {'is' if count == 1 else 'are'} {mark}" for mark, count in marked.items() if count]
    return " and ".join(filter(None, counts)) + (f", of which {' and '.join(marks)}" if marks else "")


def access_in(cell: Row) -> str:
    """A matrix's cell on one line: always, never, or the condition."""
    if cell["access"] in ("always", "never"):
        return str(cell["access"])
    ways = (f"{'open: ' if way['open'] else ''}{condition_of(way) or way['reason']}" for way in cell["ways"])
    return "; or ".join(ways) or "open"
