"""Keeps the processes of `serve` alive together, and ends them together."""

import fcntl
import gc
import logging
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

STOP_SECONDS = 15
REQUEST_THREADS = 4
_MOST_OPEN_FILES = 2**17
# For the database, the page process, Rego's children and bodies in files.
_SPARE_FILES = 512

logger = logging.getLogger(__name__)


def announce(*lines: str) -> None:
    """Say what the operator should read, without putting plain text among JSON logs."""
    from django.conf import settings

    if settings.LOG_FORMAT == "text":
        click.echo("\n".join(lines))
        return
    for line in lines:
        logger.log(logging.WARNING if line.startswith("Warning") else logging.INFO, line)


def room_for_connections() -> int:
    """Raises the limit on open files as far as is allowed, and returns how many connections a process can hold."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # macOS reports no hard limit, and refuses more than the second figure.
    for wanted in (_MOST_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_OPEN_FILES), 10_240):
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
            soft = max(soft, wanted)
            break
    return max(soft - _SPARE_FILES, soft // 2)


def settle_memory() -> None:
    """Tunes garbage collection for serving. Call it once everything is imported."""
    # What is loaded by now lasts as long as the process, so no request should wait while it is searched for garbage.
    gc.freeze()
    # A batch makes thousands of short-lived objects, which are freed without any search.
    gc.set_threshold(20_000)


def keep_to_one_core(processes: int, folder: Path) -> None:
    """With one server process for each core, gives this one a core of its own. Call it before any thread starts.

    Each call passes the interpreter's lock between three threads, which costs far more from one core to another.
    """
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    for core in sorted(cores) if len(cores) == processes else ():
        folder.mkdir(mode=0o700, exist_ok=True)
        # Left open on success: the lock ends with this process, so that its replacement gets the core.
        lock = os.open(folder / f"core-{core}.lock", os.O_CREAT | os.O_RDWR, 0o600)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.sched_setaffinity(0, {core})
            return
        except OSError:
            os.close(lock)


def end_with(parent: int) -> None:
    """Stop this process when its parent is gone, even if the parent was killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(STOP_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, name="Watching the parent", daemon=True).start()


@contextmanager
def supervised_worker(stopping: threading.Event | None = None) -> Iterator[None]:
    """Run a Celery worker, and replace it if it dies. Workers that share `stopping` stop together, not in turn."""
    stopping = stopping or threading.Event()

    def start() -> subprocess.Popen[bytes]:
        # -P keeps a `console` folder in the working directory from being taken for ours.
        call = [sys.executable, "-P", "-m", "console.cli", "worker", "--parent", str(os.getpid())]
        # Its own group spares it Ctrl-C. In a session of its own, Linux would ignore its low priority.
        return subprocess.Popen(call, stdin=subprocess.DEVNULL, process_group=0)

    def supervise(worker: subprocess.Popen[bytes]) -> None:
        while not stopping.wait(2):
            if worker.poll() is not None:
                logger.error("The worker ended with status %d; starting another", worker.returncode)
                worker = start()
        worker.terminate()
        try:
            worker.wait(5)
        except subprocess.TimeoutExpired:
            # The chunk that it held is taken up again by the next worker.
            worker.kill()
            worker.wait()

    supervisor = threading.Thread(target=supervise, args=(start(),), name="Supervising the worker", daemon=True)
    supervisor.start()
    try:
        yield
    finally:
        stopping.set()
        supervisor.join()
