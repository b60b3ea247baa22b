"""The RSGI application of `serve`. It answers decisions on the event loop, and sends whatever may wait elsewhere."""

import asyncio
import io
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar
from wsgiref.types import WSGIEnvironment

from console.decisions.endpoints import APPLICATION, METRICS, SEARCHES, DecisionEndpoints, Refused, Response
from console.decisions.ingest import INGEST
from console.server.bodies import SMALL_BYTES, Bodies, UnreadBody, declared_length
from console.server.database_gate import refusal_of_page
from console.server.environ import environ_of
from console.server.page_process import PageProcess, Unavailable
from console.server.processes import REQUEST_THREADS
from evaluator.core.limits import INGEST_BYTES, REQUEST_BYTES, SET_BYTES, UPLOAD_BYTES
from evaluator.core.outside_calls import WouldWait, waiting_is_allowed

# After two calls in a minute that each kept the event loop working this long, an application's calls go to its threads
# for a while. One is not enough, since it may only have met a garbage collection.
_COSTLY_SECONDS, _AGAIN_SECONDS, _ASIDE_SECONDS = 0.1, 60, 10
# With room for a form's other parts, so that the upload's own limit is the one that speaks.
_PAGE_BYTES = UPLOAD_BYTES + SET_BYTES
_SEARCH_PATHS = frozenset(SEARCHES.values())

T = TypeVar("T")


class Dispatcher:
    """Routes each request of one server process to the event loop, a pool of threads, or the page process."""

    def __init__(self, endpoints: DecisionEndpoints, pages: PageProcess, bodies: Bodies) -> None:
        self._endpoints, self._pages, self._bodies = endpoints, pages, bodies
        self._deciding = endpoints.paths("POST") - {INGEST}
        self._own = endpoints.paths("POST") | endpoints.paths("GET")
        # Each kind of work, of each application, has threads of its own, so that it waits only behind its like.
        self._threads: defaultdict[tuple[str, str], ThreadPoolExecutor] = defaultdict(
            partial(ThreadPoolExecutor, REQUEST_THREADS)
        )
        self._threads["keys", ""], self._threads["metrics", ""] = ThreadPoolExecutor(2), ThreadPoolExecutor(1)
        self._suspect_until: dict[str, float] = {}
        self._aside_until: dict[str, float] = {}
        # The event loop's processor time, which costs too much to read at every call.
        self._worked = self._work_read_at = 0.0

    def __rsgi_init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._bodies.start(loop)

    def __rsgi_del__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._pages.stop()
        # Their decisions must reach the log's buffer before its last write.
        for threads in self._threads.values():
            threads.shutdown(cancel_futures=True)

    async def __rsgi__(self, scope: Any, protocol: Any) -> None:
        path, headers = scope.path.removesuffix("/"), scope.headers
        if path not in self._own:
            return await self._page(scope, protocol)
        try:
            if scope.method != "POST" or not (path in self._deciding or path == INGEST):
                respond = partial(self._endpoints.respond, path, environ_of(scope))
                response = await self._in_thread("metrics", "", respond) if path == METRICS else respond()
            else:
                authorization = headers.get("authorization", "")
                application = self._endpoints.known_application(authorization) or ""
                if not application:
                    application = await self._in_thread(
                        "keys", "", partial(self._endpoints.authenticate, authorization)
                    )
                if path == INGEST:
                    return await self._ingest(scope, protocol, application)
                body = await self._bodies.read(scope, protocol, declared_length(scope, headers), REQUEST_BYTES)
                environ = {
                    "REQUEST_METHOD": "POST",
                    "CONTENT_TYPE": headers.get("content-type", ""),
                    "HTTP_X_REQUEST_ID": headers.get("x-request-id", ""),
                    APPLICATION: application,
                }
                response = await self._decide(path, environ, body)
        except (Refused, UnreadBody, Unavailable) as error:
            response = self._endpoints.refuse(path, headers.get("x-request-id", ""), _as_refusal(error))
        protocol.response_bytes(*response)

    async def _decide(self, path: str, environ: WSGIEnvironment, body: bytes) -> Response:
        application, started, kind = environ[APPLICATION], time.monotonic(), "long calls"
        if len(body) <= SMALL_BYTES and path not in _SEARCH_PATHS and started > self._aside_until.get(application, 0):
            environ["wsgi.input"] = io.BytesIO(body)
            if started > self._work_read_at + _COSTLY_SECONDS / 4:
                self._work_read_at, self._worked = started, time.thread_time()
            token = waiting_is_allowed.set(False)
            try:
                return self._endpoints.respond(path, environ)
            except WouldWait:
                # Nothing has been logged or counted yet, so a thread can begin the call again.
                kind = "waiting calls"
            finally:
                waiting_is_allowed.reset(token)
                # On a busy machine any call may take long, and threads would only make the next ones slower.
                if (ended := time.monotonic()) - started > _COSTLY_SECONDS < time.thread_time() - self._worked:
                    if ended < self._suspect_until.get(application, 0):
                        self._aside_until[application] = ended + _ASIDE_SECONDS
                    self._suspect_until[application] = ended + _AGAIN_SECONDS
        environ["wsgi.input"] = io.BytesIO(body)
        return await self._in_thread(kind, application, partial(self._endpoints.respond, path, environ))

    async def _in_thread(self, kind: str, application: str, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads[kind, application], work)

    async def _ingest(self, scope: Any, protocol: Any, application: str) -> None:
        # As with a decision, a body that is somewhat too large is read to its end, so that its sender sees the refusal.
        parts = self._parts_within(9 * INGEST_BYTES, INGEST_BYTES, scope, protocol)
        await self._pages.answer(environ_of(scope) | {APPLICATION: application}, parts, protocol)

    async def _page(self, scope: Any, protocol: Any) -> None:
        parts = self._if_signed_in(self._parts_within(_PAGE_BYTES, UPLOAD_BYTES, scope, protocol), scope)
        try:
            await self._pages.answer(environ_of(scope), parts, protocol)
        except (UnreadBody, Unavailable) as error:
            refusal = _as_refusal(error)
            headers, body = refusal_of_page(scope.path, refusal.status, str(refusal))
            protocol.response_bytes(refusal.status, headers, body)

    async def _if_signed_in(self, parts: AsyncIterator[bytes], scope: Any) -> AsyncIterator[bytes]:
        """A body is kept on disk before Django sees it, so only a caller with an account may send a large one."""
        size, is_known = 0, False
        async for part in parts:
            size += len(part)
            if not is_known and size > SET_BYTES:
                is_api = scope.path.startswith("/api/")
                status = await self._pages.status_of(environ_of(scope), "/api/v1/me/" if is_api else "/settings/")
                if status >= 500:
                    raise Unavailable("The server cannot check your account now.")
                if not (is_known := status != 401 if is_api else status == 200):
                    raise UnreadBody(401, f"Sign in, or give a token, to send more than {SET_BYTES // 2**20} MB.")
            yield part

    async def _parts_within(self, most: int, limit: int, scope: Any, protocol: Any) -> AsyncIterator[bytes]:
        """Yields at most `most` bytes of a body. Past that, it raises UnreadBody, which names `limit`."""
        length, size = declared_length(scope, scope.headers), 0
        if length != 0:
            async for part in self._bodies.parts(scope, protocol, length):
                size += len(part)
                if max(size, length or 0) > most:
                    raise UnreadBody(413, f"request: is larger than the limit of {limit // 2**20:,} MB")
                yield part


def _as_refusal(error: Refused | UnreadBody | Unavailable) -> Refused:
    if isinstance(error, Refused):
        return error
    return Refused(error.status if isinstance(error, UnreadBody) else 503, str(error))
