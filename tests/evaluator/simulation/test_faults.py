"""Whatever befalls real workers, Redis or the server, a simulation ends with the same exact report."""

import gzip
import os
import signal
import sqlite3
import subprocess
from contextlib import closing, contextmanager, suppress

import psycopg
import pytest

from tests.evaluator.replay.replays import lines
from tests.support.every_feature import EveryFeature
from tests.support.outages import OwnRedis
from tests.support.sample_policies import allowing, asking
from tests.support.served_application import Application, add_accounts
from tests.support.servers import COMMAND, PATIENCE_SECONDS, eventually, free_port, has_ended, running_server

REQUESTS = 36_000
# Of the latest simulation: the first version has one too, which no test waits for.
HELD = (
    "FROM evaluator_chunk WHERE step = 'replay' AND NOT done AND held_until IS NOT NULL"
    " AND simulation_id = (SELECT MAX(id) FROM evaluator_simulation)"
)


class Shop(Application):
    """A third of its requests gain access and a third lose it, among 1,000 people."""

    def __init__(self, server, grpc_address):
        super().__init__(add_accounts(server), "shop")
        self.featured = EveryFeature(server, grpc_address)
        self.deploy(self.submit(allowing("view", "edit")))
        asked = (asking(("view", "edit", "delete")[n % 3], f"user{n % 1000}") for n in range(REQUESTS))
        reply = server.call("POST", "/logs/v1/decisions", gzip.compress(lines(*asked), 1), self.key)
        assert reply.body["requests"] == REQUESTS
        self.number = self.submit(allowing("view", "delete"))
        self.report = f"{self.path}versions/{self.number}/simulation/"

    def start(self):
        """Starts the simulation, and gives the workers a shadow, a watch and usage to keep up beside it."""
        self.featured.decide(1)
        # What a killed server has not logged is a gap, which other tests cover.
        self.featured.wait_until_logged()
        self.api("maker", self.report, {})

    def assert_exact(self):
        found = self.simulation(self.number)
        assert [found[name] for name in ("state", "requests", "gained", "lost")] == ["done", REQUESTS, 12_000, 12_000]
        assert [(group["count"], group["subjects"]) for group in found["groups"]] == [(12_000, 1000)] * 2
        rows = self.api("checker", self.report + "export/").splitlines()[1:]
        assert [row.rpartition(",")[2] for row in rows] == ["12"] * 2000

    def sql(self, statement, seconds=PATIENCE_SECONDS):
        """Waits that long for a lock."""
        environment = self.server.environment
        if url := environment.get("DATABASE_URL"):
            connection = psycopg.connect(url, autocommit=True, options=f"-c lock_timeout={seconds}s")
        else:
            connection = sqlite3.connect(f"{environment['COUNTERSIGN_DATA']}/countersign.sqlite3", seconds, 0, None)
        with closing(connection):
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else True

    def holds_no_lock(self):
        try:
            changes = ("evaluator_simulation SET total = total", "evaluator_chunk SET done = done")
            return all(self.sql(f"UPDATE {change}", seconds=0.2) for change in changes)
        except (sqlite3.OperationalError, psycopg.OperationalError):
            return False

    def freeze_mid_chunk(self, worker):
        """Stop the only worker while it holds a chunk and others wait, and give that chunk's id."""

        def frozen():
            if not self.sql(f"SELECT id {HELD}"):
                if self.api("checker", self.report)["state"] == "done":
                    self.start()
                return None
            worker.send_signal(signal.SIGSTOP)
            # Its threads stop one by one.
            os.waitpid(worker.pid, os.WUNTRACED)
            if self.holds_no_lock() and (held := self.sql(f"SELECT id {HELD}")):
                return held[0][0]
            return worker.send_signal(signal.SIGCONT)

        return eventually(frozen)

    def attempts_at(self, chunk):
        return self.sql(f"SELECT attempts FROM evaluator_chunk WHERE id = {chunk}")[0][0]

    @contextmanager
    def worker(self):
        process = subprocess.Popen([*COMMAND, "worker"], env=self.server.environment)
        try:
            yield process
        finally:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def queue(tmp_path_factory):
    with closing(OwnRedis(tmp_path_factory.mktemp("redis"))) as queue:
        yield queue


@pytest.fixture(scope="module")
def shop(queue, tmp_path_factory):
    folder, address = tmp_path_factory.mktemp("server"), f"127.0.0.1:{free_port()}"
    with running_server(folder, with_worker=False, options=["--grpc", address], REDIS_URL=queue.url) as server:
        yield Shop(server, address)


def test_a_worker_is_killed_mid_chunk(shop):
    shop.start()
    with shop.worker() as doomed:
        chunk = shop.freeze_mid_chunk(doomed)
    with shop.worker():
        shop.assert_exact()
    assert shop.attempts_at(chunk) == 2


def test_a_chunk_is_delivered_twice(shop):
    shop.start()
    with shop.worker() as slow:
        chunk = shop.freeze_mid_chunk(slow)
        shop.sql(f"UPDATE evaluator_chunk SET held_until = NULL WHERE id = {chunk}")
        with shop.worker():
            eventually(lambda: shop.sql(f"SELECT id FROM evaluator_chunk WHERE id = {chunk} AND done"))
            slow.send_signal(signal.SIGCONT)
            # Asked to stop, a worker first finishes the chunk that it holds, and offers its counts.
            slow.terminate()
            assert slow.wait(PATIENCE_SECONDS) == 0
            shop.assert_exact()
    assert shop.attempts_at(chunk) == 2


def test_redis_restarts_and_forgets_every_message(shop, queue):
    shop.start()
    with shop.worker() as worker:
        shop.freeze_mid_chunk(worker)
        with queue.outage("refuses"):
            pass
        worker.send_signal(signal.SIGCONT)
        shop.assert_exact()
        # This one's message never arrives at all.
        with queue.outage("refuses"):
            shop.start()
            assert shop.featured.provision("ines") == 201
        shop.assert_exact()
        shop.featured.assert_caught_up()


def test_the_server_is_killed_with_its_own_workers_and_started_again(tmp_path, monkeypatch):
    monkeypatch.delenv("REDIS_URL", raising=False)
    address = f"127.0.0.1:{free_port()}"
    with running_server(tmp_path, options=["--grpc", address]) as server:
        shop = Shop(server, address)
        assert shop.featured.provision("ines") == 201

        def under_way():
            if shop.api("checker", shop.report)["state"] == "done":
                shop.start()
            return shop.sql(f"SELECT id {HELD}")

        def interrupted():
            children = server.children()
            eventually(under_way)
            for pid in (server.process.pid, *children):
                # A child that sees its parent go may end first.
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            server.process.wait()
            eventually(lambda: all(map(has_ended, children)))
            unfinished = shop.sql("SELECT id FROM evaluator_simulation WHERE state = 'running'")
            server.start("--grpc", address)
            return unfinished

        eventually(interrupted)
        shop.assert_exact()
        shop.featured.decide()
        shop.featured.assert_caught_up()
