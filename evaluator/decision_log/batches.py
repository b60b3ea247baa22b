"""Entries that were read together. A reader that only counts takes their columns, at a tenth of the cost."""

from collections.abc import Sequence
from typing import Any, Protocol

from evaluator.decision_log.blocks import NAMES, PART_KEYS, PARTS, Block, Logged
from evaluator.decision_log.spelling import dumps


class Batch(Protocol):
    """Some entries of the log, in the order of their ids."""

    def column(self, name: str) -> Sequence[Any]:
        """A value for each entry, as a block has it: the rules and the parts of the request are JSON text."""

    def entries(self, positions: Sequence[int] | None = None) -> list[Logged]:
        """All the entries, or those at some positions."""


class FromBlock:
    """The entries at some places of a block."""

    def __init__(self, block: Block, places: list[int]) -> None:
        self._block, self._places = block, places
        self._columns: dict[str, Sequence[Any]] = {}

    def column(self, name: str) -> Sequence[Any]:
        if name not in self._columns:
            is_whole = len(self._places) == self._block.count
            self._columns[name] = self._block.column(name, None if is_whole else self._places)
        return self._columns[name]

    def entries(self, positions: Sequence[int] | None = None) -> list[Logged]:
        return self._block.entries(self._places if positions is None else [self._places[at] for at in positions])


class FromRows:
    """Entries that are still in the rows of release 48678e6, each with its row's fields."""

    def __init__(self, rows: list[tuple[Logged, dict[str, Any]]]) -> None:
        self._rows = rows

    def column(self, name: str) -> Sequence[Any]:
        if name in NAMES:
            return [row[name] for _, row in self._rows]
        if name in PARTS:
            key = PART_KEYS[PARTS.index(name)]
            return [dumps(one.request.get(key) if isinstance(one.request, dict) else None) for one, _ in self._rows]
        values = [getattr(one, name) for one, _ in self._rows]
        return list(map(dumps, values)) if name == "rules" else values

    def entries(self, positions: Sequence[int] | None = None) -> list[Logged]:
        return [self._rows[at][0] for at in (range(len(self._rows)) if positions is None else positions)]
