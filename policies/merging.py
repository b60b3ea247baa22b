"""The three-way merge of a version onto what went live after it was started."""

from collections.abc import Mapping
from difflib import SequenceMatcher

from evaluator.problems import Place, Problem

_MINE, _BETWEEN, _LIVE = "<<<<<<< this version\n", "=======\n", ">>>>>>> live version\n"


def merge(base: Mapping[str, str], mine: Mapping[str, str], live: Mapping[str, str]) -> dict[str, str]:
    merged = {}
    for path in base.keys() | mine.keys() | live.keys():
        was, ours, theirs = base.get(path), mine.get(path), live.get(path)
        if ours == was or theirs in (was, ours):
            text = theirs if ours == was else ours
        else:
            text = _merge_lines(*(_lines(side or "") for side in (was, ours, theirs)))
        if text is not None:
            merged[path] = text
    return merged


def unresolved_conflicts(documents: Mapping[str, str]) -> list[Problem]:
    """Found apart from compiling, since a language may pass over a document or read a marker as text."""
    return [
        Problem(Place(path, text.count("\n", 0, text.index(_MINE)) + 1), "this merge conflict is not resolved")
        for path, text in documents.items()
        if text.startswith(_MINE) or "\n" + _MINE in text
    ]


def _lines(text: str) -> list[str]:
    return [line + "\n" for line in text.removesuffix("\n").split("\n")] if text else []


def _merge_lines(base: list[str], mine: list[str], live: list[str]) -> str:
    """Lines that all three share are anchors; between two anchors, a side that left the base alone gives way."""
    in_mine, in_live = _kept_lines(base, mine), _kept_lines(base, live)
    anchors = [(index, in_mine[index], in_live[index]) for index in sorted(in_mine.keys() & in_live.keys())]
    merged: list[str] = []
    previous = (-1, -1, -1)
    for anchor in [*anchors, (len(base), len(mine), len(live))]:
        was, ours, theirs = (
            lines[start + 1 : end] for lines, start, end in zip((base, mine, live), previous, anchor, strict=True)
        )
        if ours == was or theirs in (was, ours):
            merged += theirs if ours == was else ours
        else:
            merged += [_MINE, *ours, _BETWEEN, *theirs, _LIVE]
        merged += base[anchor[0] : anchor[0] + 1]
        previous = anchor
    return "".join(merged)


def _kept_lines(base: list[str], other: list[str]) -> dict[int, int]:
    blocks = SequenceMatcher(None, base, other, autojunk=False).get_matching_blocks()
    return {block.a + step: block.b + step for block in blocks for step in range(block.size)}
