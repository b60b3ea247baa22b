"""gRPC load, shaped like wrk's: each connection has one call under way, and each call takes the next message.

It writes HTTP/2 frames itself. Python's gRPC client costs more for a call than the servers do, and h2load sends only
one message.
"""

import selectors
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import cycle

from benchmarks.wrk import CONNECTIONS, Load

_DATA, _HEADERS, _RESET, _SETTINGS, _PING, _GO_AWAY, _WINDOW_UPDATE = 0, 1, 3, 4, 6, 7, 8
_END_STREAM = _ACK = 1
_END_HEADERS = 4
_PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_FRAME_BYTES, _PATIENCE_SECONDS = 16_384, 30


def _frame(kind: int, flags: int, stream: int, payload: bytes) -> bytes:
    return struct.pack(">IBI", len(payload) << 8 | kind, flags, stream) + payload


class _Connection:
    def __init__(self, link: socket.socket, headers: dict[str, str]) -> None:
        self.link, self._stream, self._unread, self._has_reply = link, -1, b"", False
        # As any client does, the first call puts its headers into HPACK's table, and later calls name them by index.
        parts = ((name.encode(), text.encode()) for name, text in headers.items())
        self._first = b"".join(b"\x40" + bytes([len(name)]) + name + bytes([len(text)]) + text for name, text in parts)
        self._later = bytes(0x80 | 61 + number for number in range(len(headers), 0, -1))
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(_PREFACE + _frame(_SETTINGS, 0, 0, b"") + _frame(_WINDOW_UPDATE, 0, 0, struct.pack(">I", 2**30)))

    def call(self, message: bytes) -> None:
        self._stream, self._has_reply, self.called_at = self._stream + 2, False, time.perf_counter()
        headers = _frame(_HEADERS, _END_HEADERS, self._stream, self._first if self._stream == 1 else self._later)
        self.link.sendall(headers + _frame(_DATA, _END_STREAM, self._stream, message))

    def has_ended(self) -> bool:
        """Reads what has arrived. A call that ends without a message has failed."""
        has_ended = False
        for kind, flags, payload in self._frames():
            if kind in (_SETTINGS, _PING) and not flags & _ACK:
                self.link.sendall(_frame(kind, _ACK, 0, payload if kind == _PING else b""))
            self._has_reply |= kind == _DATA and bool(payload)
            has_ended |= kind == _HEADERS and bool(flags & _END_STREAM)
            if kind == _GO_AWAY or (kind == _RESET and any(payload)) or (has_ended and not self._has_reply):
                raise RuntimeError(f"a call failed under load: {payload!r}")
        return has_ended

    def _frames(self) -> Iterator[tuple[int, int, bytes]]:
        if not (arrived := self.link.recv(2**16)):
            raise RuntimeError("the server closed a connection under load")
        unread = self._unread + arrived
        while len(unread) >= 9 and len(unread) >= (end := 9 + int.from_bytes(unread[:3])):
            yield unread[3], unread[4], unread[9:end]
            unread = unread[end:]
        self._unread = unread


def load(port: int, method: str, messages: list[bytes], key: str, seconds: float) -> Load:
    headers = {":method": "POST", ":scheme": "http", ":path": method, ":authority": "localhost", "te": "trailers"}
    headers |= {"content-type": "application/grpc", "authorization": f"Bearer {key}"}
    assert max(map(len, messages)) + 5 <= _FRAME_BYTES
    framed, waits = cycle([struct.pack(">BI", 0, len(one)) + one for one in messages]), []
    with ExitStack() as stack:
        selector, started = stack.enter_context(selectors.DefaultSelector()), time.perf_counter()
        for _ in range(CONNECTIONS):
            connection = _Connection(stack.enter_context(socket.create_connection(("127.0.0.1", port))), headers)
            selector.register(connection.link, selectors.EVENT_READ, connection)
            connection.call(next(framed))
        while selector.get_map():
            if not (ready := selector.select(_PATIENCE_SECONDS)):
                raise RuntimeError("the server does not answer")
            for connection in (one.data for one, _ in ready if one.data.has_ended()):
                waits.append((now := time.perf_counter()) - connection.called_at)
                if now < started + seconds:
                    connection.call(next(framed))
                else:
                    selector.unregister(connection.link)
    return Load(len(waits), len(waits) / (now - started), sorted(waits)[len(waits) * 99 // 100] * 1000)
