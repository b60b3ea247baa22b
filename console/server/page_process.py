"""The child process that answers pages, API calls and log ingestion for a server process.

Threads would not do: they share one interpreter, so a page that computes would slow every decision. The server process
passes on only requests that have arrived whole, and takes each reply whole, so no client can hold a thread here.
"""

import asyncio
import io
import logging
import os
import pickle
import signal
import socket
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import IO, Any, NoReturn
from wsgiref.types import WSGIApplication, WSGIEnvironment

_THREADS = 8
# A larger body, of a request or a reply, goes through a file.
_MEMORY_BYTES = 1024 * 1024
# Granian opens a reply's file at once, and does not say when it has.
_OPENING_SECONDS = 30

Headers = list[tuple[str, str]]

logger = logging.getLogger(__name__)


class Unavailable(Exception):
    """The page process could not be given the request, or ended before it replied."""


class PageProcess:
    """The server process's handle on its page process, which is replaced if it dies, and ends when this one does."""

    def __init__(self, start: Callable[[], WSGIApplication], folder: Path) -> None:
        """Forks, so call it before any thread starts. `start` runs in the new process. Large bodies go in `folder`."""
        self._folder = folder
        # Each request gets a socket of its own, which is sent over this one.
        self._requests, theirs = socket.socketpair()
        self._supervisor = os.fork()
        if not self._supervisor:
            self._requests.close()
            _supervise(theirs, start, folder)
        theirs.close()
        self._requests.setblocking(False)

    async def answer(self, environ: WSGIEnvironment, parts: AsyncIterator[bytes], protocol: Any) -> None:
        """Has the request answered, and sends the reply. Raises Unavailable, and whatever `parts` raises."""
        try:
            with closing(_Spool(self._folder)) as spool, ExitStack() as cleanup:
                cleanup.callback(spool.delete)
                async for part in parts:
                    if spool.has_memory_for(part):
                        spool.write(part)
                    else:
                        await asyncio.to_thread(spool.write, part)
                environ["CONTENT_LENGTH"] = str(spool.size)
                status, headers, body = await self._exchange((environ, spool.content()))
        except OSError as error:
            raise Unavailable(f"The server cannot take this request now: {error.strerror}.") from None
        except (EOFError, pickle.UnpicklingError):
            raise Unavailable("The server failed while it answered. Its log has the cause.") from None
        if isinstance(body, Path):
            protocol.response_file(status, headers, str(body))
            asyncio.get_running_loop().call_later(_OPENING_SECONDS, body.unlink, True)
        else:
            protocol.response_bytes(status, headers, body)

    async def status_of(self, environ: WSGIEnvironment, path: str) -> int:
        """The status that the same caller gets for a GET of `path`. Raises what `answer` turns into Unavailable."""
        asked = environ | {"REQUEST_METHOD": "GET", "PATH_INFO": path, "QUERY_STRING": "", "CONTENT_LENGTH": "0"}
        status: int = (await self._exchange((asked, b"")))[0]
        return status

    def stop(self) -> None:
        self._requests.close()
        with suppress(ChildProcessError):
            os.waitpid(self._supervisor, 0)

    async def _exchange(self, request: object) -> Any:
        ours, theirs = socket.socketpair()
        reader, writer = await asyncio.open_unix_connection(sock=ours)
        with closing(writer):
            with theirs:
                socket.send_fds(self._requests, [b"."], [theirs.fileno()])
            writer.write(pickle.dumps(request))
            return pickle.loads(await reader.read())


class _Spool:
    """Collects a body in memory or, once it is large, in a file that the other process can open."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stream: IO[bytes] = io.BytesIO()
        self._path: Path | None = None
        self.size = 0

    def has_memory_for(self, part: bytes) -> bool:
        return self.size + len(part) <= _MEMORY_BYTES

    def write(self, part: bytes) -> None:
        if isinstance(self._stream, io.BytesIO) and not self.has_memory_for(part):
            part, self.size = self._stream.getvalue() + part, 0
            self._folder.mkdir(mode=0o700, exist_ok=True)
            descriptor, name = tempfile.mkstemp(".body", dir=self._folder)
            self._stream, self._path = os.fdopen(descriptor, "wb"), Path(name)
        self._stream.write(part)
        self.size += len(part)

    def content(self) -> bytes | Path:
        self._stream.flush()
        if isinstance(self._stream, io.BytesIO):
            return self._stream.getvalue()
        assert self._path
        return self._path

    def delete(self) -> None:
        if self._path:
            self._path.unlink(missing_ok=True)

    def close(self) -> None:
        self._stream.close()


def _supervise(requests: socket.socket, start: Callable[[], WSGIApplication], folder: Path) -> NoReturn:
    """Forks page processes, one after another. The server process cannot, once it has threads."""
    try:
        # A signal to the whole group must leave the server process time to finish its requests. Unlike ignoring the
        # signal, a handler is not inherited by programs that a page starts.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: None)
        while process := os.fork():
            if not (status := os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])):
                os._exit(0)
            logger.error("The page process ended with status %d; starting another", status)
            time.sleep(1)
            with suppress(BlockingIOError):
                if not requests.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT):
                    os._exit(0)
        _serve(requests, start(), folder)
        os._exit(0)
    except Exception:
        logger.exception("The page process failed")
    finally:
        os._exit(1)


def _serve(requests: socket.socket, application: WSGIApplication, folder: Path) -> None:
    """Returns when the server process has ended."""
    threads = ThreadPoolExecutor(_THREADS, "Pages")
    while True:
        mark, descriptors, _, _ = socket.recv_fds(requests, 1, 1)
        if not mark:
            return
        for descriptor in descriptors:
            os.set_inheritable(descriptor, False)
            threads.submit(_answer, socket.socket(fileno=descriptor), application, folder)


def _answer(caller: socket.socket, application: WSGIApplication, folder: Path) -> None:
    with caller, caller.makefile("rb") as stream, closing(_Spool(folder)) as spool:
        try:
            environ, body = pickle.load(stream)
            with body.open("rb") if isinstance(body, Path) else io.BytesIO(body) as environ["wsgi.input"]:
                status, headers = _run(application, environ, spool)
            caller.sendall(pickle.dumps((status, headers, spool.content())))
        except Exception:
            logger.exception("Answering a page or an API call failed")
            spool.delete()


def _run(application: WSGIApplication, environ: WSGIEnvironment, spool: _Spool) -> tuple[int, Headers]:
    started: list[tuple[int, Headers]] = []

    def start_response(status: str, headers: Headers, exc_info: Any = None) -> Any:
        started.append((int(status[:3]), headers))

    parts: Iterable[bytes] = application(environ, start_response)
    try:
        for part in parts:
            spool.write(part)
    finally:
        if hasattr(parts, "close"):
            parts.close()
    return started[-1]
