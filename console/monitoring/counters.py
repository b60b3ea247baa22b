"""Metric counters shared between a server's processes.

Each process counts in its own memory and leaves a copy in a file, so that any of them can report for all.

prometheus-client's multiprocess mode is too slow for this: at every increment it takes a lock, checks the process id
and writes to a mapped file, which would add 5 to 7% to a decision. docs/operations/performance.md has the measurement.
"""

import os
import threading
import uuid
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import orjson

BUCKETS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, float("inf"))
# A metric's name, the values of its labels, and its value.
Sample = tuple[str, tuple[str, ...], float]


class Tally(NamedTuple):
    """The samples of one process, and whether it still runs."""

    is_alive: bool
    samples: list[Sample]


class Calls:
    """Counts HTTP calls and their durations. `count` is on the hot path of every decision call."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        # By route and status: a count for each bucket, and last the sum of seconds.
        self._rows: defaultdict[tuple[str, int], list[float]] = defaultdict(lambda: [0] * (len(BUCKETS) + 1))

    def count(self, route: str, status: int, seconds: float) -> None:
        with self._lock:
            row = self._rows[route, status]
            row[bisect_left(BUCKETS, seconds)] += 1
            row[-1] += seconds

    def samples(self) -> list[Sample]:
        samples: list[Sample] = []
        with self._lock:
            for (route, status), (*counts, seconds) in self._rows.items():
                samples += [("http_requests", (route, str(status)), sum(counts)), ("seconds", (route,), seconds)]
                samples += [("bucket", (route, str(place)), count) for place, count in enumerate(counts) if count]
        return samples


class SharedCounters:
    """Shares this process's samples, which `own` returns, through a folder with one JSON file for each process."""

    def __init__(self, folder: Path | None, own: Callable[[], list[Sample]]) -> None:
        """Without a folder, this process is assumed to be the only one."""
        self._folder, self._own = folder, own
        self._name = f"{os.getpid()}-{uuid.uuid4().hex}.json"
        self._lock = threading.Lock()
        self._published = b""

    def publish(self) -> None:
        """Replaces this process's file atomically, if its samples have changed."""
        if self._folder is None:
            return
        with self._lock:
            content, path = orjson.dumps(self._own()), self._folder / self._name
            if content != self._published or not path.exists():
                self._folder.mkdir(mode=0o700, exist_ok=True)
                path.with_suffix(".draft").write_bytes(content)
                path.with_suffix(".draft").replace(path)
                self._published = content

    def of_all(self) -> list[Tally]:
        """Returns the samples of every process, including those that have ended.

        Even its own come from the file, so that no counter falls, whichever process is asked next.
        """
        if self._folder is None:
            return [Tally(True, self._own())]
        self.publish()
        return [
            Tally(_is_alive(int(path.name.partition("-")[0])), orjson.loads(path.read_bytes()))
            for path in self._folder.glob("*.json")
        ]


def _is_alive(process: int) -> bool:
    with suppress(OSError):
        os.kill(process, 0)
        return True
    return False
