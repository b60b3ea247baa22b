"""Work that a process repeats beside its main job."""

import logging
import threading
import time
from collections.abc import Callable

from django.db import connection

logger = logging.getLogger(__name__)


def repeat(name: str, work: Callable[[], None], seconds: float, *, at_exit: Callable[[], None] | None = None) -> None:
    """Call `work` in a thread until the process ends, whatever it raises."""

    def loop() -> None:
        succeeded = True
        # Watching the main thread works in forked servers too, where atexit handlers never run.
        while threading.main_thread().is_alive():
            succeeded = _attempt(name, work, report=succeeded)
            time.sleep(seconds)
        if at_exit and not _attempt(name, at_exit, report=False):
            _attempt(name, at_exit, report=True)

    threading.Thread(target=loop, name=name, daemon=at_exit is None).start()


def _attempt(name: str, work: Callable[[], None], report: bool) -> bool:
    try:
        work()
    except Exception:
        if report:
            logger.exception("%s failed", name)
        connection.close()
        return False
    return True
