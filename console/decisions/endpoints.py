"""The WSGI application that answers decisions and health checks, and hands every other path to Django."""

import base64
import logging
import time
from collections.abc import Callable, Iterable
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple, get_args
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import orjson
from django.conf import settings
from django.db import Error, InterfaceError, OperationalError, connection
from django.http.request import split_domain_port, validate_host

from console.background import repeat
from console.decisions import health
from console.decisions.authzen import Call
from console.decisions.ingest import INGEST, ingest_body
from console.decisions.live import POLL_SECONDS, LiveApplications
from console.decisions.search import Sought, search
from console.decisions.unanswered import with_vendor_refusals
from console.decisions.vendors import APIS, answer_vendor_call
from console.monitoring import metrics
from console.monitoring.counters import Calls, SharedCounters
from console.monitoring.database import database
from console.monitoring.writes import why_no_writes
from console.server.database_gate import ConsoleGate
from evaluator.core.limits import INGEST_BYTES, REQUEST_BYTES
from evaluator.core.request import RequestError, parse_json, parts_checked_in
from evaluator.decision_log.buffer import LogBuffer
from evaluator.decision_log.reading import TooLarge
from evaluator.languages.interface.vendor_api import VendorApi
from evaluator.replay.log_files import LogError

EVALUATION = "/access/v1/evaluation"
EVALUATIONS = "/access/v1/evaluations"
SEARCHES: dict[Sought, str] = {sought: f"/access/v1/search/{sought}" for sought in get_args(Sought)}
METRICS = "/metrics"
# The key of the WSGI environment that holds the caller's application, if the server has checked its key already.
APPLICATION = "countersign.application"
_FLUSH_SECONDS = 0.2
_PUBLISH_SECONDS = 0.5
_NOT_STORED = "nothing was stored, since the database is unreachable; send it again"
_JSON = "application/json"
# The last two are what clients send when nobody chose a type, as with `curl -d`.
_MEDIA_TYPES = (_JSON, "application/x-www-form-urlencoded", "")
_STATUS_LINES = {status.value: f"{status.value} {status.phrase}" for status in HTTPStatus}

# A status, headers and a body.
Response = tuple[int, list[tuple[str, str]], bytes]

logger = logging.getLogger(__name__)


class Refused(Exception):
    """A call is answered with this status, message and headers."""

    def __init__(self, status: int, message: str, *headers: tuple[str, str]) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers


class _Reply(NamedTuple):
    """For a route whose answer is not always JSON with a 200."""

    status: int
    body: bytes
    content_type: str = _JSON


class DecisionEndpoints:
    """Answers decisions, searches, log ingestion, health checks and metrics; other paths go to `fallback`."""

    def __init__(self, fallback: WSGIApplication) -> None:
        self.live = LiveApplications()
        self.log = LogBuffer(serving=self.live.versions)
        self._calls = Calls()
        self._tallies = SharedCounters(
            settings.TALLIES_FOLDER, partial(health.samples, self.live, self.log, self._calls)
        )
        self._fallback = with_vendor_refusals(ConsoleGate(fallback, self._calls))
        self._routes: dict[str, tuple[tuple[str, ...], Callable[[WSGIEnvironment], object]]] = {
            EVALUATION: (("POST",), partial(self._decide, Call.evaluation)),
            EVALUATIONS: (("POST",), partial(self._decide, Call.evaluations)),
            **{path: (("POST",), partial(self._search, sought)) for sought, path in SEARCHES.items()},
            **{api.path: (("POST",), partial(self._vendor_call, api)) for api in APIS},
            **{path: (("GET", "HEAD"), partial(_same, reply)) for api in APIS for path, reply in api.health.items()},
            INGEST: (("POST",), self._ingest),
            "/.well-known/authzen-configuration": (("GET", "HEAD"), _metadata),
            "/healthz": (("GET", "HEAD"), lambda environ: {"status": "ok"}),
            "/readyz": (("GET", "HEAD"), self._readiness),
            METRICS: (("GET",), self._metrics),
        }

    def start(self) -> None:
        """Load what is deployed and sign on as a log writer before the first request, then keep both up."""
        while True:
            try:
                self.live.refresh_versions()
                self.live.refresh_keys()
                self._sign_on()
                break
            except (OperationalError, InterfaceError) as error:
                # A replacement that died here would be taken for a crash loop, which ends the whole server.
                logger.error("This process cannot start until the database is back: %s", " ".join(str(error).split()))
                connection.close()
                time.sleep(2)
        repeat("Sharing metrics", self._tallies.publish, _PUBLISH_SECONDS)
        # Separate threads, so that compiling a large version never delays a revocation.
        repeat("Reading keys", self.live.refresh_keys, POLL_SECONDS)
        repeat("Reading deployed versions", self.live.refresh_versions, POLL_SECONDS)
        repeat("Reading the directory", self.live.refresh_directory, POLL_SECONDS)
        repeat("Writing the decision log", self._write_log, _FLUSH_SECONDS, at_exit=self.log.close)

    def start_without_decisions(self) -> None:
        """For the page process, which only has calls to count."""
        tallies = SharedCounters(settings.TALLIES_FOLDER, self._calls.samples)
        repeat("Sharing metrics", tallies.publish, _PUBLISH_SECONDS)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"].removesuffix("/")
        if path not in self._routes:
            return self._fallback(environ, start_response)
        status, headers, body = self.respond(path, environ)
        start_response(_STATUS_LINES[status], headers)
        return [body]

    def paths(self, method: str) -> set[str]:
        return {path for path, (methods, _) in self._routes.items() if method in methods}

    def respond(self, path: str, environ: WSGIEnvironment) -> Response:
        """Answers and counts a call to one of `paths`."""
        methods, respond = self._routes[path]
        started = time.perf_counter()
        try:
            if environ["REQUEST_METHOD"] not in methods:
                raise Refused(405, f"use {methods[0]}", ("Allow", ", ".join(methods)))
            reply = respond(environ)
            status, body, content_type = reply if type(reply) is _Reply else (200, orjson.dumps(reply), _JSON)
        except RequestError as error:
            refusal = Refused(400, str(error))
        except Refused as error:
            refusal = error
        except Exception:
            logger.exception("Answering %s failed", path)
            refusal = Refused(500, "the server failed; its log has the cause")
        else:
            self._calls.count(path, status, time.perf_counter() - started)
            return status, _headers(content_type, _request_id(environ)), body
        return self.refuse(path, _request_id(environ), refusal, time.perf_counter() - started)

    def refuse(self, path: str, request_id: str, refusal: Refused, seconds: float = 0) -> Response:
        """Words a refusal as the route's callers expect, and counts it."""
        self._calls.count(path, refusal.status, seconds)
        headers = [*_headers(_JSON, request_id), *refusal.headers]
        return refusal.status, headers, _error_body(path, refusal.status, str(refusal))

    def known_application(self, authorization: str) -> str | None:
        """The application of a key that is in memory. Unlike `authenticate`, this never waits."""
        return self.live.known_application(_key_in(authorization).strip())

    def authenticate(self, authorization: str) -> str:
        """The application that an Authorization header selects. Raises Refused."""
        if not (key := _key_in(authorization)):
            message = "send an application key as `Authorization: Bearer <key>`, or as a Basic password"
        else:
            try:
                if application := self.live.application_of(key.strip()):
                    return application
            except Error:
                raise Refused(503, "the key cannot be checked while the database is unreachable") from None
            message = "the application key is unknown or revoked"
        raise Refused(401, message, ("WWW-Authenticate", 'Bearer realm="countersign"'))

    def _caller(self, environ: WSGIEnvironment) -> str:
        return environ.get(APPLICATION) or self.authenticate(environ.get("HTTP_AUTHORIZATION", ""))

    def _sign_on(self) -> None:
        try:
            self._write_log()
        except Error:
            # A database that can be read is enough to decide from.
            if not database.write_fault:
                raise
            connection.close()

    def _write_log(self) -> None:
        """The log's writer reports every few seconds even when it is idle, so it is what finds that writes fail."""
        try:
            self.log.flush()
        except Error as error:
            database.write_fault = why_no_writes(error)
            raise
        database.write_fault = None

    def _decide(self, answer: Callable[[Call, Any], object], environ: WSGIEnvironment) -> object:
        application = self._caller(environ)
        text, version = _read_body(environ), self.live.version_of(application)
        body = parse_json(text)
        return answer(Call(application, version, self.log, _request_id(environ), parts_checked_in(text)), body)

    def _vendor_call(self, api: VendorApi, environ: WSGIEnvironment) -> object:
        application = self._caller(environ)
        # Vendors' clients differ in the Content-Type that they send, and their servers do not look.
        text, version = _read_within(REQUEST_BYTES, environ), self.live.version_of(application)
        return answer_vendor_call(
            api, application, version, self.log, parse_json(text), _request_id(environ), parts_checked_in(text)
        )

    def _search(self, sought: Sought, environ: WSGIEnvironment) -> object:
        application = self._caller(environ)
        return search(sought, self.live.version_of(application), parse_json(_read_body(environ)))

    def _ingest(self, environ: WSGIEnvironment) -> object:
        application = self._caller(environ)
        if database.is_doubtful:
            raise Refused(503, _NOT_STORED)
        try:
            return ingest_body(application, _read_within(INGEST_BYTES, environ))
        except LogError as error:
            raise Refused(413 if isinstance(error, TooLarge) else 400, str(error)) from None
        except Error as error:
            if cause := why_no_writes(error):
                raise Refused(503, f"nothing was stored, since the database takes no writes: {cause}") from None
            raise Refused(503, _NOT_STORED) from None

    def _readiness(self, environ: WSGIEnvironment) -> object:
        status, report = health.readiness(self.live, self.log)
        return _Reply(status, orjson.dumps(report))

    def _metrics(self, environ: WSGIEnvironment) -> object:
        if not metrics.may_read(environ):
            message = "send the server's COUNTERSIGN_METRICS_TOKEN as a bearer token; without one, ask on its loopback"
            raise Refused(401, message, ("WWW-Authenticate", 'Bearer realm="metrics"'))
        return _Reply(200, metrics.exposition(self._tallies.of_all()), metrics.CONTENT_TYPE)


def _headers(content_type: str, request_id: str) -> list[tuple[str, str]]:
    headers = [("Content-Type", content_type), ("Cache-Control", "no-store")]
    return [*headers, ("X-Request-ID", request_id)] if request_id else headers


def _request_id(environ: WSGIEnvironment) -> str:
    return str(environ.get("HTTP_X_REQUEST_ID", ""))


def _key_in(authorization: str) -> str:
    """Basic is for clients that take no headers, only an address: http://anything:KEY@host."""
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return credentials
    try:
        return base64.b64decode(credentials).decode().partition(":")[2] if scheme.lower() == "basic" else ""
    except ValueError:
        return ""


def _error_body(path: str, status: int, message: str) -> bytes:
    return orjson.dumps(next((api.refusal(status, message) for api in APIS if api.path == path), message))


def _same(reply: object, environ: WSGIEnvironment) -> object:
    return reply


def _read_body(environ: WSGIEnvironment) -> bytes:
    body = _read_within(REQUEST_BYTES, environ)
    media_type = environ.get("CONTENT_TYPE", "")
    if media_type != _JSON and media_type.partition(";")[0].strip().lower() not in _MEDIA_TYPES:
        raise RequestError("Content-Type", "must be application/json")
    return body


def _read_within(limit: int, environ: WSGIEnvironment) -> bytes:
    stream = environ["wsgi.input"]
    # A chunked body has no length, so one byte past the limit is what tells.
    length = int(environ.get("CONTENT_LENGTH") or limit + 1)
    body: bytes = stream.read(min(length, limit + 1))
    if len(body) > limit:
        # Most clients read no reply until they have sent everything, and would see only a broken pipe.
        for _ in range(8):
            stream.read(limit)
        raise Refused(413, f"request: is larger than the limit of {limit // 2**20} MB")
    return body


def _metadata(environ: WSGIEnvironment) -> object:
    host = environ.get("HTTP_HOST", "")
    domain, _ = split_domain_port(host)
    if not domain or not validate_host(domain, settings.ALLOWED_HOSTS):
        raise RequestError("Host", "is not one of COUNTERSIGN_HOSTS")
    scheme = "https" if environ.get("HTTP_X_FORWARDED_PROTO") == "https" else environ["wsgi.url_scheme"]
    address = f"{scheme}://{host}"
    return {
        "policy_decision_point": address,
        "access_evaluation_endpoint": address + EVALUATION,
        "access_evaluations_endpoint": address + EVALUATIONS,
        **{f"search_{sought}_endpoint": address + path for sought, path in SEARCHES.items()},
    }
