"""Runs work that waits on other systems in threads of its own, so that a worker stays free for simulations."""

import logging
import threading
from collections.abc import Callable

from django.db import connection

logger = logging.getLogger(__name__)


class Lanes:
    """Calls `work` for each item: in order within a lane, and for at most `width` lanes at once.

    Items are held only in memory, so the caller must be able to find again those that a process took to its end.
    """

    def __init__(self, name: str, work: Callable[[int], None], width: int) -> None:
        self._name, self._work = name, work
        self._turns = threading.Semaphore(width)
        self._lock = threading.Lock()
        # Each lane that has a thread, with its waiting items as an ordered set.
        self._waiting: dict[int, dict[int, None]] = {}

    def add(self, lane: int, item: int) -> None:
        with self._lock:
            if lane not in self._waiting:
                threading.Thread(target=self._drain, args=(lane,), name=self._name, daemon=True).start()
            self._waiting.setdefault(lane, {})[item] = None

    def _drain(self, lane: int) -> None:
        while (item := self._next(lane)) is not None:
            with self._turns:
                try:
                    self._work(item)
                except Exception:
                    logger.exception("%s failed", self._name)
                finally:
                    connection.close()

    def _next(self, lane: int) -> int | None:
        with self._lock:
            waiting = self._waiting[lane]
            if not waiting:
                del self._waiting[lane]
                return None
            item = next(iter(waiting))
            del waiting[item]
            return item
