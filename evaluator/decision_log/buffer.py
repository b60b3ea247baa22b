"""Holds answered decisions in memory, so that no request waits for the database."""

import logging
import os
import threading
import time
import uuid
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from itertools import chain
from typing import Any

from django.db import Error, connection, transaction
from django.utils import timezone

from evaluator.decision_log import writer as log
from evaluator.decision_log.blocks import MOST_BYTES, MOST_ENTRIES
from evaluator.decision_log.entries import Entry, entries_of_call
from evaluator.decision_log.gaps import record_lost_writers, this_host
from evaluator.decision_log.models import LogGap, LogWriter, reader_is_waiting
from evaluator.languages.interface.program import Answer

BUFFERED_DECISIONS = 100_000
BUFFERED_BYTES = 64 * 1024 * 1024
# A writer that wrote a moment ago and is falling behind is short of processor time, or waits for the lock of a process
# that is. So each decision pauses to let them run. Only a write renews that, so an outage soon stops slowing decisions.
_PAUSE_SECONDS = 0.0002
# Longer than the heartbeat, which is an idle writer's only write.
_GIVING_WAY_SECONDS = 8
_HEARTBEAT = timedelta(seconds=5)

logger = logging.getLogger(__name__)


class LogBuffer:
    """A bounded queue of decisions that are waiting to be written.

    Any thread may add; one thread at a time flushes. What does not fit is counted, and stored as a gap. If the process
    ends without `close`, a gap is recorded for each application that it has answered for or that `serving` gives.
    """

    def __init__(
        self,
        decisions: int = BUFFERED_DECISIONS,
        size: int = BUFFERED_BYTES,
        serving: Callable[[], Iterable[str]] = tuple,
    ) -> None:
        self._decisions_left = self._most_decisions = decisions
        self._bytes_left = self._most_bytes = size
        self._serving = serving
        self._give_way_until = 0.0
        self._lock = threading.Lock()
        # The entries of each call, with their size. A call is written whole, so what it shares is stored once.
        self._waiting: deque[tuple[list[Entry], int]] = deque()
        self._dropped: Counter[str] = Counter()
        self._ever_dropped = 0
        self._answered: defaultdict[tuple[str, str], int] = defaultdict(int)
        # The number of calls and the mark of a batch whose commit was sent, and not yet confirmed.
        self._unconfirmed: tuple[int, datetime] | None = None
        self._writer = LogWriter(name=uuid.uuid4(), written_until=timezone.now())

    def add(self, application: str, version: int | None, request: dict[str, Any], answer: Answer, time_ns: int) -> None:
        self.add_call(application, version, (request,), (answer,), time_ns)

    def add_call(
        self,
        application: str,
        version: int | None,
        requests: Sequence[dict[str, Any]],
        answers: Sequence[Answer],
        time_ns: int,
        request_id: str = "",
    ) -> None:
        """Adds the decisions of one call."""
        if not requests:
            return
        entries, size = entries_of_call(application, version, requests, answers, time_ns, request_id)
        count = len(entries)
        refusals = [answer["context"]["reason"] for answer in answers if not answer["decision"]]
        errors = refusals.count("error")
        with self._lock:
            self._answered[application, "allow"] += count - len(refusals)
            if refusals:
                self._answered[application, "deny"] += len(refusals) - errors
                self._answered[application, "error"] += errors
            if count <= self._decisions_left and size <= self._bytes_left:
                self._waiting.append((entries, size))
                self._decisions_left -= count
                self._bytes_left -= size
            else:
                self._dropped[application] += count
                self._ever_dropped += count
        if self._is_behind() and time.monotonic() < self._give_way_until:
            time.sleep(_PAUSE_SECONDS * count)

    @property
    def is_dropping(self) -> bool:
        return bool(self._dropped)

    def counts(self) -> tuple[dict[tuple[str, str], int], int, int]:
        """All decisions by application and outcome; how many are waiting; how many were ever dropped."""
        with self._lock:
            answered = {labels: count for labels, count in self._answered.items() if count}
            return answered, self._most_decisions - self._decisions_left, self._ever_dropped

    def flush(self) -> None:
        """Write everything added so far. If the database fails, what is unwritten stays for the next flush."""
        try:
            self._flush(timezone.now())
        except Error:
            self._give_way_until = 0
            raise

    def _flush(self, started: datetime) -> None:
        self._settle()
        with self._lock:
            left, dropped = len(self._waiting), self._dropped.copy()
        if not (left or dropped or self._report_is_due(started)):
            return
        while left:
            left -= self._write_batch(left)
        if dropped:
            LogGap.objects.bulk_create(LogGap(application=slug, decisions=count) for slug, count in dropped.items())
            logger.warning("The decision log fell behind and left out %d decisions", dropped.total())
            with self._lock:
                self._dropped -= dropped
        self._report(written_until=started)
        self._give_way_until = time.monotonic() + _GIVING_WAY_SECONDS

    def close(self) -> None:
        """Writes what is left and signs off. If it cannot, the writer's row stays, and becomes a gap."""
        try:
            try:
                self.flush()
            except Error:
                # The connection may only have gone stale.
                connection.close()
                self.flush()
        except Error:
            if unwritten := self.counts()[1] + self._dropped.total():
                logger.error("%d decisions could not be logged on stopping", unwritten)
            raise
        with transaction.atomic():
            LogWriter.objects.filter(pk=self._writer.pk).delete()
            LogGap.objects.filter(writer=self._writer.pk).delete()

    def _write_batch(self, most_calls: int) -> int:
        calls = self._first_calls(most_calls)
        # Before the transaction, during which no other process can write to the log.
        prepared = log.prepare(chain.from_iterable(calls))
        with transaction.atomic():
            log.store(prepared)
            self._report(self._writer.written_until)
            self._unconfirmed = len(calls), self._writer.seen_at
        self._forget(len(calls))
        self._give_way_until = time.monotonic() + _GIVING_WAY_SECONDS
        return len(calls)

    def _first_calls(self, most: int) -> list[list[Entry]]:
        """The entries of as many calls as fit in a block."""
        calls: list[list[Entry]] = []
        decisions = size = 0
        with self._lock:
            for entries, own_size in self._waiting:
                decisions, size = decisions + len(entries), size + own_size
                if calls and (len(calls) == most or decisions > MOST_ENTRIES or size > MOST_BYTES):
                    break
                calls.append(entries)
        return calls

    def _is_behind(self) -> bool:
        return self._decisions_left < self._most_decisions * 3 // 4 or self._bytes_left < self._most_bytes * 3 // 4

    def _settle(self) -> None:
        """A commit whose reply was lost may have happened, and its batch must not be logged twice."""
        if self._unconfirmed:
            count, mark = self._unconfirmed
            with transaction.atomic():
                # The lock waits for a commit that is still on its way.
                writer = LogWriter.objects.select_for_update().filter(pk=self._writer.pk).first()
            self._forget(count if writer and writer.seen_at == mark else 0)

    def _forget(self, calls: int) -> None:
        self._unconfirmed = None
        with self._lock:
            for _ in range(calls):
                entries, size = self._waiting.popleft()
                self._decisions_left += len(entries)
                self._bytes_left += size

    def _applications(self) -> list[str]:
        with self._lock:
            return sorted({*self._serving(), *(application for application, _ in self._answered)})

    def _report_is_due(self, now: datetime) -> bool:
        written_until = self._writer.written_until
        return (
            self._writer.seen_at is None
            or now - written_until > _HEARTBEAT
            or self._applications() != self._writer.applications
            or any(is_waiting for _, is_waiting in reader_is_waiting.send(LogWriter, since=written_until))
        )

    def _report(self, written_until: datetime) -> None:
        news = {"written_until": written_until, "seen_at": timezone.now(), "applications": self._applications()}
        writer = LogWriter(name=self._writer.name, **news)
        if not LogWriter.objects.filter(pk=writer.pk, is_lost=False).update(**news):
            with transaction.atomic():
                writer.host, writer.pid = this_host(), os.getpid()
                writer.save()
                # If it was taken for dead, it has lost nothing after all.
                LogGap.objects.filter(writer=writer.pk).delete()
        self._writer = writer


def wait_until_written(moment: datetime, seconds: float) -> bool:
    """Wait for every running server process to write what it answered before `moment`. A dead one leaves a gap."""
    deadline = time.monotonic() + seconds
    while True:
        record_lost_writers()
        if not LogWriter.objects.filter(written_until__lt=moment, is_lost=False).exists():
            return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.05)
