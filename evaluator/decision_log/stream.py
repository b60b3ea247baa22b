"""Reads an application's log in the order in which it was stored. This is the interface for whatever follows the log.

    for logged in entries_after("billing", cursor):
        ...
        cursor = logged.id

- Each entry is a `Logged`: its request, decision, reason, version, deciding rules and sampling weight. Ingested
  decisions are among them, with the reason `INGESTED`.
- A cursor is an entry's id; 0 is before the first, and `last_id()` is after all that are stored. Ids rise in the order
  of storing, which is not that of time, and an entry never appears below an id that has been seen. A reader that saves
  its cursor therefore meets every entry once, unless retention deletes it first.
- Ids outlast merging, conversion, backup and restore, so a range of ids gives the same entries whenever it is read.
- One block is in memory at a time, and no transaction is open between entries, so a reader may write as it goes.
  It ends when it has caught up; on a busy log, give `before` or stop early.
"""

from bisect import bisect
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, groupby, islice
from typing import Any

from django.db.models import Max

from evaluator.decision_log.batches import Batch, FromBlock, FromRows
from evaluator.decision_log.blocks import MOST_BYTES, Block, Logged
from evaluator.decision_log.models import LogBlock, LoggedDecision, LogHead
from evaluator.decision_log.rows import matching_rows, read_rows
from evaluator.decision_log.search import Search
from evaluator.decision_log.snapshot import one_moment

_ROWS_AT_ONCE = 1000
_NO_END = 2**63 - 1


def entries_after(application: str, cursor: int = 0, *, before: int | None = None) -> Iterator[Logged]:
    """Yields the application's entries whose ids are above `cursor`, and below `before` if that is given."""
    return chain.from_iterable(batches_after(Search(application), cursor, before=before))


def batches_after(search: Search, cursor: int = 0, *, before: int | None = None) -> Iterator[list[Logged]]:
    """As `entries_after`, for the entries that match a search, and up to a block of them at a time."""
    return (batch.entries() for batch in columns_after(search, cursor, before=before))


def columns_after(search: Search, cursor: int = 0, *, before: int | None = None) -> Iterator[Batch]:
    """As `batches_after`, but nothing is unpacked until it is asked for."""
    stop = _NO_END if before is None else before
    while cursor + 1 < stop:
        with one_moment():
            later = LogBlock.objects.filter(search.of_blocks(), last_id__gt=cursor).order_by("last_id")
            fields = later.values().first()
            rows = _rows_between(search, cursor, min(stop, fields["first_id"]) if fields else stop)
        if rows:
            cursor = rows[-1][0].id
            yield FromRows(rows)
        elif fields and fields["first_id"] < stop:
            block = Block(fields)
            ids = block.column("id")
            places = block.places(search.select(block))
            if not cursor < ids[0] <= ids[-1] < stop:
                places = [at for at in places if cursor < ids[at] < stop]
            cursor = fields["last_id"]
            if places:
                yield FromBlock(block, places)
        else:
            return


def last_id() -> int:
    """The cursor after everything that is stored, in any application."""
    in_rows: int = LoggedDecision.rows.aggregate(last=Max("id", default=0))["last"]
    return max([in_rows, *LogHead.objects.values_list("last_id", flat=True)])


def id_ranges(search: Search, most: int) -> list[tuple[int, int, int]]:
    """Splits the matches into ranges of ids, in order: each range's start, its stop, and up to `most` matches."""
    with one_moment():
        of_blocks = list(_ranges_of_blocks(search, most))
        return sorted([*of_blocks, *_ranges_of_rows(search, most, [start for start, _, _ in of_blocks])])


def _ranges_of_blocks(search: Search, most: int) -> Iterator[tuple[int, int, int]]:
    blocks = LogBlock.objects.filter(search.of_blocks()).order_by("last_id")
    for fields in blocks.values("first_id", "decisions", "start", "end", *search.sections).iterator(8):
        block = Block(fields)
        ids = block.column("id", block.places(search.select(block)))
        yield from (_range_of(ids[at : at + most]) for at in range(0, len(ids), most))


def _ranges_of_rows(search: Search, most: int, block_starts: list[int]) -> Iterator[tuple[int, int, int]]:
    ids = matching_rows(search).order_by("id").values_list("id", flat=True).iterator(most)
    # No range of rows may reach across a block.
    for _, between_blocks in groupby(ids, partial(bisect, block_starts)):
        while some := list(islice(between_blocks, most)):
            yield _range_of(some)


def _range_of(ids: Sequence[int]) -> tuple[int, int, int]:
    return ids[0], ids[-1] + 1, len(ids)


def _rows_between(search: Search, cursor: int, stop: int) -> list[tuple[Logged, dict[str, Any]]]:
    found, size = [], 0
    for logged, row in read_rows(matching_rows(search).filter(id__gt=cursor, id__lt=stop), _ROWS_AT_ONCE):
        found.append((logged, row))
        size += len(row["text"])
        if size > MOST_BYTES:
            break
    return found
