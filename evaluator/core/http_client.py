"""An HTTP client with one deadline for the whole call, for webhooks, `push`, `pull` and Rego's `http.send`.

It follows no redirect, since that would take credentials elsewhere. Import it only where a call is made: with `ssl`
and `urllib.request`, it would slow `import evaluator`.
"""

import ipaddress
import queue
import socket
import ssl
import threading
from base64 import b64encode
from collections.abc import Mapping
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException, HTTPMessage, HTTPSConnection
from typing import NamedTuple
from urllib.parse import unquote, urldefrag, urlsplit
from urllib.request import getproxies, proxy_bypass

from evaluator.core.tls import tls_context, why_untrusted


class Unreachable(Exception):
    """No complete reply arrived."""


class Untrusted(Unreachable):
    """The server's certificate is not trusted. Nothing was sent, and trying again will not help."""


class TooLarge(Unreachable):
    """The reply's body exceeds `most_bytes`."""


class Reply(NamedTuple):
    status: int
    body: bytes


class Response(NamedTuple):
    """A reply with its reason phrase and headers."""

    status: int
    reason: str
    headers: HTTPMessage
    body: bytes


class Address(NamedTuple):
    """The parts of a URL that a call is made from. `target` is the path and query."""

    secure: bool
    host: str
    port: int
    target: str


def address_of(url: str) -> Address:
    """Splits a URL. Raises ValueError unless it is http or https, with a host and no user name."""
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.username is not None:
        raise ValueError("the address must be an http or https URL, without a user name")
    secure, path = parts.scheme == "https", parts.path or "/"
    port = parts.port or (443 if secure else 80)
    return Address(secure, parts.hostname, port, f"{path}?{parts.query}" if parts.query else path)


def call(
    method: str,
    url: str,
    headers: Mapping[str, str],
    body: bytes | None = None,
    *,
    seconds: float,
    most_bytes: int = 0,
    ca_file: str | None,
) -> Reply:
    """As `response_to`, with only the status and the body."""
    response = response_to(method, url, headers, body, seconds=seconds, most_bytes=most_bytes, ca_file=ca_file)
    return Reply(response.status, response.body)


def response_to(
    method: str,
    url: str,
    headers: Mapping[str, str],
    body: bytes | None = None,
    *,
    seconds: float,
    most_bytes: int = 0,
    ca_file: str | None,
) -> Response:
    """Calls an address that an operator gave, through the environment's proxy if there is one.

    The limits are those of `exchange`. Every failure raises Unreachable, with a message that is safe to show.
    """
    sent = {"User-Agent": "Countersign", "Connection": "close"}
    if body is not None:
        sent["Content-Type"] = "application/x-www-form-urlencoded"
    sent |= {name.title(): value for name, value in headers.items()}
    try:
        return exchange(
            method, url, sent, body, seconds=seconds, most_bytes=most_bytes, ca_file=ca_file, use_proxy=True
        )
    except Unreachable:
        raise
    except TimeoutError:
        raise Unreachable(f"no reply within {seconds:g} seconds") from None
    except OSError as error:
        raise Unreachable(error.strerror or str(error)) from None
    except HTTPException:
        # Its own message would quote whatever the other end sent.
        raise Unreachable("the reply is not HTTP, or was cut short") from None
    except Exception as error:
        raise Unreachable(str(error)) from None


def exchange(
    method: str,
    url: str,
    headers: Mapping[str, str],
    body: bytes | None,
    *,
    seconds: float,
    most_bytes: int,
    ca_file: str | None,
    use_proxy: bool,
) -> Response:
    """Sends one request and reads its response. If `most_bytes` is 0, the body is not read.

    `seconds` covers everything from the DNS lookup to the last byte. Raises Untrusted, TooLarge, TimeoutError, or
    the OSError, HTTPException or ValueError of http.client.
    """
    outcome: queue.SimpleQueue[Response | Exception] = queue.SimpleQueue()
    sockets: list[socket.socket] = []
    expired = threading.Event()

    def send() -> None:
        try:
            connection, target, proxy_headers = _route(url, seconds, ca_file, use_proxy)
            with closing(connection):
                connection.connect()
                sockets.append(connection.sock)
                if not expired.is_set():
                    connection.request(method, target, body, {**headers, **proxy_headers})
                    outcome.put(_read(connection, most_bytes))
        except ssl.SSLCertVerificationError as error:
            outcome.put(Untrusted(why_untrusted(error)))
        except Exception as error:
            outcome.put(error)

    # A socket's own timeout does not cover DNS, and starts anew with each byte, so it would never end a slow drip.
    threading.Thread(target=send, name="Calling out", daemon=True).start()
    try:
        result = outcome.get(timeout=seconds)
    except queue.Empty:
        # The thread ends too: either it has yet to send and sees the flag, or its socket is shut.
        expired.set()
        for connected in sockets:
            with suppress(OSError):
                connected.shutdown(socket.SHUT_RDWR)
        raise TimeoutError from None
    if isinstance(result, Exception):
        raise result
    return result


def _read(connection: HTTPConnection, most_bytes: int) -> Response:
    with connection.getresponse() as response:
        body = response.read(most_bytes + 1) if most_bytes else b""
        if len(body) > most_bytes:
            raise TooLarge(f"the reply is larger than the limit of {most_bytes // 2**20} MB")
        if most_bytes and response.length:
            raise HTTPException("the response ends early")
        return Response(response.status, response.reason, response.headers, body)


def _route(
    url: str, seconds: float, ca_file: str | None, use_proxy: bool
) -> tuple[HTTPConnection, str, dict[str, str]]:
    """Returns an unopened connection to the host or its proxy, the request's target, and any headers for the proxy."""
    secure, host, port, target = address_of(url)

    def connection_to(host: str, port: int | None = None) -> HTTPConnection:
        if secure:
            return HTTPSConnection(host, port, timeout=seconds, context=tls_context(ca_file))
        return HTTPConnection(host, port, timeout=seconds)

    proxy = getproxies().get("https" if secure else "http") if use_proxy else None
    if not proxy or _is_loopback(host) or proxy_bypass(urlsplit(url).netloc):
        return connection_to(host, port), target, {}
    # Not by urlsplit: the scheme may be missing, and the password unescaped.
    scheme, _, authority = proxy.rpartition("://")
    credentials, _, location = authority.rpartition("@")
    connection, headers = connection_to(location.partition("/")[0]), {}
    if credentials:
        headers["Proxy-Authorization"] = f"Basic {b64encode(unquote(credentials).encode()).decode()}"
    if secure:
        connection.set_tunnel(host, port, headers)
        return connection, target, {}
    if scheme.lower() not in ("", "http"):
        raise ValueError("the proxy for http addresses must itself be an http address")
    return connection, urldefrag(url).url, headers


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
