"""Services of a test's own that can be made to refuse or to hang, on loopback."""

import select
import shutil
import signal
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pytest
import redis

from tests.support.servers import eventually, free_port


class DatabaseProxy:
    """A connection that has hung stays so, as after a failover: only new ones work."""

    def __init__(self, url):
        parts = urlsplit(url)
        self._target, self._state = (parts.hostname, parts.port or 5432), "up"
        self._listener = socket.create_server(("127.0.0.1", 0))
        user = parts.netloc.rpartition("@")[0]
        self.url = parts._replace(netloc=f"{user}@127.0.0.1:{self._listener.getsockname()[1]}").geturl()
        threading.Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def outage(self, how):
        self._state = how
        try:
            yield
        finally:
            self._state = "up"

    def close(self):
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._carry, args=(self._listener.accept()[0],), daemon=True).start()

    def _carry(self, client):
        with suppress(OSError), client, socket.create_connection(self._target) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            has_hung = False
            while self._state != "refuses":
                for source in select.select([client, server], [], [], 0.2)[0]:
                    if not (data := source.recv(2**16)):
                        return
                    has_hung = has_hung or self._state == "hangs"
                    if not has_hung:
                        (server if source is client else client).sendall(data)


class SilentServer:
    """It accepts connections and never answers."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"

    def is_called(self):
        return bool(select.select([self._listener], [], [], 0)[0])

    def close(self):
        self._listener.close()


class OwnRedis:
    """It keeps nothing when it stops. Given a PEM file with a key and its certificate, it also has a `tls_url`."""

    def __init__(self, folder, tls_file=None):
        self._binary = shutil.which("redis-server") or pytest.skip("redis-server is not on PATH")
        self._folder, self._port = folder, free_port()
        self.url = f"redis://127.0.0.1:{self._port}/0"
        self._options = []
        if tls_file:
            port = free_port()
            self.tls_url = f"rediss://127.0.0.1:{port}/0"
            self._options = ["--tls-port", str(port), "--tls-auth-clients", "no"]
            self._options += ["--tls-cert-file", tls_file, "--tls-key-file", tls_file]
        self._start()

    @contextmanager
    def outage(self, how):
        self._process.send_signal(signal.SIGSTOP) if how == "hangs" else self.close()
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT) if how == "hangs" else self._start()

    def close(self):
        self._process.kill()
        self._process.wait()

    def _start(self):
        def answers():
            assert self._process.poll() is None, "Redis did not start"
            with suppress(redis.ConnectionError, redis.TimeoutError), redis.Redis.from_url(self.url) as client:
                return client.ping()

        call = [self._binary, "--bind", "127.0.0.1", "--port", str(self._port), "--save", "", *self._options]
        self._process = subprocess.Popen(call, cwd=self._folder, stdout=subprocess.DEVNULL)
        eventually(answers)
