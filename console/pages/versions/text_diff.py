"""Changed documents arranged for templates/versions/diff.html, with the changed part of each line picked out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from policies import diffs


class Side(NamedTuple):
    kind: str
    number: int | None = None
    before: str = ""
    marked: str = ""
    after: str = ""


def text_changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[dict[str, Any]]:
    return [{**vars(change), "rows": [_sides(row) for row in change.rows]} for change in diffs.compare(old, new)]


def _shared_start(old: str, new: str) -> int:
    differences = (index for index, (left, right) in enumerate(zip(old, new, strict=False)) if left != right)
    return next(differences, min(len(old), len(new)))


def _sides(row: diffs.Row) -> tuple[Side, ...]:
    """A gap has no sides."""
    old, new = row.old_text, row.new_text
    if row.kind == "gap":
        return ()
    if row.kind == "same":
        return Side("same", row.old_number, old), Side("same", row.new_number, new)
    if row.old_number is None:
        return Side("absent"), Side("added", row.new_number, new)
    if row.new_number is None:
        return Side("removed", row.old_number, old), Side("absent")
    start = _shared_start(old, new)
    end = _shared_start(old[start:][::-1], new[start:][::-1])

    def marked(kind: str, number: int, text: str) -> Side:
        return Side(kind, number, text[:start], text[start : len(text) - end], text[len(text) - end :])

    return marked("removed", row.old_number, old), marked("added", row.new_number, new)
