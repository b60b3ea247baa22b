"""Two sets of documents, side by side."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Literal

CONTEXT_LINES = 3


@dataclass(frozen=True)
class Row:
    """A side with no number has no line. A `gap` stands for unchanged lines that are left out."""

    kind: Literal["same", "changed", "gap"]
    old_number: int | None = None
    old_text: str = ""
    new_number: int | None = None
    new_text: str = ""


@dataclass(frozen=True)
class Change:
    path: str
    status: Literal["added", "removed", "changed"]
    rows: list[Row]
    added: int
    removed: int


def compare(old: Mapping[str, str], new: Mapping[str, str]) -> list[Change]:
    changes = []
    for path in sorted(old.keys() | new.keys()):
        if old.get(path) != new.get(path):
            rows = list(_rows(old.get(path, "").splitlines(True), new.get(path, "").splitlines(True)))
            added = sum(row.kind == "changed" and row.new_number is not None for row in rows)
            removed = sum(row.kind == "changed" and row.old_number is not None for row in rows)
            status: Literal["added", "removed", "changed"] = (
                "added" if path not in old else "removed" if path not in new else "changed"
            )
            changes.append(Change(path, status, rows, added, removed))
    return changes


def _rows(old: list[str], new: list[str]) -> Iterator[Row]:
    def side(lines: list[str], index: int | None) -> tuple[int | None, str]:
        return (None, "") if index is None else (index + 1, lines[index].rstrip("\r\n"))

    for group in SequenceMatcher(None, old, new).get_grouped_opcodes(CONTEXT_LINES):
        if group[0][1]:
            yield Row("gap")
        for tag, old_start, old_end, new_start, new_end in group:
            for left, right in zip_longest(range(old_start, old_end), range(new_start, new_end)):
                yield Row("same" if tag == "equal" else "changed", *side(old, left), *side(new, right))
