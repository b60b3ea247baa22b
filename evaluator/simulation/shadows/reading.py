"""Replays the next part of the log for a shadow, and marks each finding that a watch's review did not predict."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

from django.utils import timezone

from evaluator.bundles import policy_set_of
from evaluator.core.request import parse_request
from evaluator.decision_log.blocks import Logged
from evaluator.decision_log.search import Search
from evaluator.decision_log.stream import batches_after, last_id
from evaluator.directory import Directory
from evaluator.replay.engine import Replay
from evaluator.replay.log_formats import Found
from evaluator.replay.tally import CHANGES, Heading, Tally, minute_of
from evaluator.simulation import sources
from evaluator.simulation.shadows.models import Shadow
from evaluator.simulation.shadows.prediction import note_on, row_key
from evaluator.simulation.snapshots import stored_directory

if TYPE_CHECKING:
    from evaluator.proof.table.changes import ChangeTable, Row


class Reader:
    """What a process keeps of one shadow between its steps: the prepared replay, and the table of changes."""

    def __init__(self, shadow: Shadow, directory: Directory) -> None:
        simulation = shadow.simulation
        self._old = policy_set_of(simulation.baseline) if simulation.baseline else None
        self._new, self._reviewed_with = policy_set_of(simulation.candidate), simulation.directory_id
        self._directory, self.replay = directory, Replay(self._old, self._new, directory)
        self._keys: dict[Row, str] = {}

    def read(self, shadow: Shadow, directory: Directory) -> "Stretch":
        """Replays about a chunk of the entries after the shadow's cursor. It writes nothing."""
        if directory is not self._directory:
            self._directory, self.replay = directory, Replay(self._old, self._new, directory)
        stretch, read = Stretch(shadow, self), 0
        search = Search(shadow.application, since=shadow.simulation.since, until=shadow.simulation.until)
        for some in batches_after(search, shadow.cursor, before=stretch.cursor + 1):
            withheld = any(one.redacted for one in some)
            self.replay.run(stretch.found_in(some), "decision ", stretch, withheld=withheld, shallow=True)
            read += len(some)
            if read >= sources.CHUNK_REQUESTS:
                reached = min(some[-1].time_ns / 10**9, stretch.until.timestamp())
                stretch.cursor, stretch.until = some[-1].id, datetime.fromtimestamp(reached, UTC)
                stretch.is_last = False
                break
        return stretch

    def rows_losing(self, request: dict[str, Any]) -> list[str]:
        """The keys of the rows that cover a request which loses access."""
        rows = self._table.rows_covering(self._directory.complete(parse_request(request)), False)
        self._keys.update({row: row_key(row.as_json(False)) for row in rows if row not in self._keys})
        return [self._keys[row] for row in rows]

    @cached_property
    def _table(self) -> "ChangeTable":
        """A stored row cannot be run against a request, so the review's table is made again, at the first loss."""
        from evaluator.proof.comparison import compare

        return compare(self._old, self._new, stored_directory(self._reviewed_with)).table


class Stretch(Tally):
    """The tally of one step, with where in the log it ends."""

    def __init__(self, shadow: Shadow, reader: Reader) -> None:
        super().__init__()
        self._shadow, self._reader = shadow, reader
        self._answered: bool | None = None
        self.rows: Counter[str] = Counter()
        # Unless it is cut short, it reads all that is stored at this moment.
        self.until, self.cursor, self.is_last = timezone.now(), max(last_id(), shadow.cursor), True

    def found_in(self, entries: list[Logged]) -> Iterator[Found]:
        if not self._shadow.is_watch:
            yield from sources.found_in(entries)
            return
        # A server takes a moment to load a deploy. What it answered meanwhile is not this version's doing.
        own = [one for one in entries if one.version in (None, self._shadow.version)]
        for logged, (number, request, _) in zip(own, sources.found_in(own), strict=True):
            self._answered = logged.decision
            yield number, request, None

    def note(self, heading: Heading, subject: str, example: dict[str, Any]) -> None:
        kind, request = heading.kind, example["request"]
        if kind in ("gained", "lost") and self._answered == example["old"]["decision"]:
            # Nobody's access changed: as when an engine has not pulled the version yet.
            self.minutes[kind][minute_of(parse_request(request).time_ns)] -= 1
            heading = heading._replace(kind="disagreed", note=f"the log says {'allow' if self._answered else 'deny'}")
        elif kind in CHANGES:
            covering = self._reader.rows_losing(request) if kind == "lost" else []
            self.rows.update(covering)
            if self._shadow.is_watch:
                heading = heading._replace(note=note_on(self._shadow.prediction, heading, covering))
        super().note(heading, subject, example)
