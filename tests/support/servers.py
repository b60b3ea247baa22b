"""A real `countersign serve` on a free port, with a data folder, a database and a queue of its own."""

import atexit
import http.client
import json
import os
import re
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import redis

from console.server.ports import reserve
from tests.support.commands import Commands
from tests.support.databases import copy_migrated_sqlite, own_database

COMMAND = [sys.executable, "-m", "console.cli"]
PATIENCE_SECONDS = 180


class Reply(NamedTuple):
    status: int
    body: object
    headers: http.client.HTTPMessage


def eventually(check):
    """Return the first truthy result of `check`."""
    asked = time.monotonic()
    deadline = asked + PATIENCE_SECONDS
    while not (result := check()):
        assert time.monotonic() < deadline, "what was waited for never happened"
        # A costly check is made less often, or it would take the cores from the work that it waits for.
        time.sleep(min(0.05 + 5 * (time.monotonic() - asked), 1))
        asked = time.monotonic()
    return result


def free_port():
    """For a server that must be told its port. It stays ours, so no other test gets it, even between restarts."""
    holder, port = reserve()
    atexit.register(holder.close)
    return port


def has_ended(pid):
    return _status(pid)[0] == "Z"


def children_of(pid):
    return {int(path.name) for path in Path("/proc").glob("[0-9]*") if _status(path.name)[1] == pid}


def _status(pid):
    """A process's state and its parent."""
    try:
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except (OSError, ValueError):
        return "Z", 0
    return state, int(parent)


class Server:
    def __init__(self, folder, environment, demo):
        self.folder = folder
        self.environment = environment
        self.demo = demo
        self.commands = Commands(environment)

    def start(self, *options):
        self.launch(*options)
        self.wait_until_running()

    def launch(self, *options):
        # Linux shares the cores between sessions, so other tests then cannot starve its workers of low priority.
        # A benchmark's server gets no such share.
        apart = "PYTEST_CURRENT_TEST" in os.environ
        # A new file, since the children of a server that was killed may still write to the old one.
        (self.folder / "serve.log").unlink(missing_ok=True)
        with (self.folder / "serve.log").open("w") as log:
            call = [*COMMAND, "serve", "--port", "0", *options, *(["--demo"] if self.demo else [])]
            self.process = subprocess.Popen(call, env=self.environment, stdout=log, stderr=log, start_new_session=apart)

    def wait_until_running(self):
        def announced():
            assert self.process.poll() is None and "Traceback" not in self.output, self.output
            return re.search(r"running at (http://\S+)/", self.output)

        self.url = eventually(announced)[1]

    def stop(self):
        self.commands.close()
        _stop(self.process)

    def children(self):
        return children_of(self.process.pid)

    @property
    def output(self):
        return (self.folder / "serve.log").read_text()

    def run(self, *arguments):
        """Run another `countersign` command on this server's data, and return what it prints."""
        done = subprocess.run(
            [*COMMAND, *arguments], env=self.environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def token(self, name, *roles):
        """An API token for the account, which is first created if roles are given."""
        if roles:
            self.commands.run("account", name, *(f"--role={role}" for role in roles))
        return self.commands.run("token", name)

    def call(self, method, path, body=None, token=None, headers=None):
        sent = {"Content-Type": "application/json", **({"Authorization": f"Bearer {token}"} if token else {})}
        content = json.dumps(body) if isinstance(body, dict | list) else body
        with closing(http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=PATIENCE_SECONDS)) as connection:
            connection.request(method, path, content, sent | (headers or {}))
            response = connection.getresponse()
            text = response.read().decode()
        is_json = text and "json" in response.headers.get("Content-Type", "")
        return Reply(response.status, json.loads(text) if is_json else text, response.headers)


@contextmanager
def running_server(
    folder: Path, *, demo=False, migrated=True, with_worker=True, database_through=None, options=(), **variables
):
    """The demo always runs on SQLite. Otherwise DATABASE_URL and REDIS_URL are followed where they are set.

    The server finds its tables made, and empty. With `migrated=False` it starts from nothing.
    """
    folder.mkdir(parents=True, exist_ok=True)
    environment = {**os.environ, "COUNTERSIGN_DATA": str(folder / "data"), "COUNTERSIGN_DEMO": "1" if demo else ""}
    environment.pop("DJANGO_SETTINGS_MODULE", None)
    environment |= variables
    name = f"countersign_server_{uuid.uuid4().hex}"
    with ExitStack() as stack:
        if not demo and environment.get("DATABASE_URL"):
            environment["DATABASE_URL"] = stack.enter_context(
                own_database(environment["DATABASE_URL"], name, migrated=migrated)
            )
        elif migrated and not (folder / "data").exists():
            copy_migrated_sqlite(folder / "data" / ("demo" if demo else "") / "countersign.sqlite3")
        database_url = environment.get("DATABASE_URL")
        if database_through:
            environment["DATABASE_URL"] = urlsplit(database_through)._replace(path=f"/{name}").geturl()
        if redis_url := not demo and environment.get("REDIS_URL"):
            database = name if environment.get("DATABASE_URL") else folder.resolve() / "data" / "countersign.sqlite3"
            queue = f"countersign.{database}"
            stack.callback(redis.Redis.from_url(redis_url).delete, queue, f"_kombu.binding.{queue}")
        server = Server(folder, environment, demo)
        server.database_url = database_url
        stack.callback(server.stop)
        server.start(*options)
        if redis_url and with_worker:
            stack.callback(_stop, subprocess.Popen([*COMMAND, "worker"], env=environment))
        yield server


def _stop(process):
    process.terminate()
    try:
        process.wait(PATIENCE_SECONDS)
    finally:
        process.kill()
