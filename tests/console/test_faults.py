"""One server, whose PostgreSQL, Redis and processes fail in turn, with every feature turned on."""

import json
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from threading import Event
from urllib.parse import urlsplit

import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families

from evaluator.decision_log.buffer import BUFFERED_BYTES
from tests.support.every_feature import EveryFeature
from tests.support.outages import DatabaseProxy, OwnRedis, SilentServer
from tests.support.sample_policies import allowing, asking
from tests.support.served_application import Application, add_accounts
from tests.support.servers import Server, eventually, free_port, running_server

BATCH = "/access/v1/evaluations"
LIVE = (
    "SELECT number FROM policies_version JOIN policies_application a ON a.id = application_id"
    " WHERE slug = 'shop' AND state = 'DEPLOYED'"
)
# Version 1 allows the first, and version 2 the second.
BOTH = asking("view") | {"evaluations": [{"action": {"name": name}} for name in ("view", "edit")] * 10}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    postgres, folder = os.environ.get("DATABASE_URL"), tmp_path_factory.mktemp("faults")
    if not (postgres and shutil.which("redis-server") and Path("/proc/self").exists()):
        pytest.skip("needs DATABASE_URL, redis-server and /proc")
    with ExitStack() as stack:
        redis = stack.enter_context(closing(OwnRedis(folder)))
        proxy = stack.enter_context(closing(DatabaseProxy(postgres)))
        variables = {"REDIS_URL": redis.url, "COUNTERSIGN_LOG_FORMAT": "json"}
        mail_server, grpc_address = stack.enter_context(closing(SilentServer())), f"127.0.0.1:{free_port()}"
        variables["COUNTERSIGN_SMTP_URL"] = f"smtp://console:secret@{mail_server.address}"
        server = stack.enter_context(
            running_server(folder, database_through=proxy.url, options=["--grpc", grpc_address], **variables)
        )
        server.redis, server.proxy, server.mail_server = redis, proxy, mail_server
        server.shop = Application(add_accounts(server), "shop")
        for action in ("view", "edit"):
            server.shop.deploy(server.shop.submit(allowing(action)))
        server.featured = EveryFeature(server, grpc_address)
        yield server


@pytest.fixture(scope="module")
def second(server, tmp_path_factory):
    """On the same database and keys, and not behind the proxy."""
    folder = tmp_path_factory.mktemp("second")
    own = {"COUNTERSIGN_DATA": str(folder), "COUNTERSIGN_KEYS": str(server.folder / "data" / "keys")}
    second = Server(folder, server.environment | own | {"DATABASE_URL": server.database_url}, demo=False)
    try:
        second.start()
        yield second
    finally:
        second.stop()


def metric(server, name, **labels):
    families = text_string_to_metric_families(server.call("GET", "/metrics").body)
    samples = [it for family in families for it in family.samples if it.name == f"countersign_{name}"]
    return sum(it.value for it in samples if labels.items() <= it.labels.items())


def stored(server, query):
    with psycopg.connect(server.database_url) as connection:
        return connection.execute(query).fetchone()[0]


def logged(server, subject):
    return server.shop.api("checker", f"{server.shop.path}decisions/?subject={subject}")["count"]


def switch(server, through):
    """Put the other of the two versions live."""
    number = 3 - stored(server, LIVE)
    path = f"/api/v1/applications/shop/versions/{number}/rollback/"
    assert through.call("POST", path, {"comment": "Again"}, server.tokens["admin"]).status == 200
    return number


def version_that_answers(server, key):
    reply = server.call("POST", BATCH, BOTH, key)
    assert reply.status == 200, reply
    (number,) = {answer["context"]["version"] for answer in reply.body["evaluations"]}
    assert [answer["decision"] for answer in reply.body["evaluations"]] == [number == 1, number == 2] * 10
    return number


def settled(server):
    eventually(lambda: metric(server, "processes") == 2 and metric(server, "database_up"))
    eventually(lambda: metric(server, "queue_up") and metric(server, "stale_seconds") == 0)
    eventually(lambda: all(server.call("GET", "/readyz").body == {"status": "ok"} for _ in range(8)))
    live = stored(server, LIVE)
    eventually(lambda: all(version_that_answers(server, server.shop.key) == live for _ in range(24)))


def test_under_load_two_servers_follow_fifty_deploys_and_no_request_fails_or_mixes_versions(server, second):
    def ask(one, seen):
        while not done.wait(0.01):
            seen.add(version_that_answers(one, server.shop.key))

    def is_followed(number):
        assert not [caller.result() for caller in callers if caller.done()]
        return all(number in seen for seen in sightings) and version_that_answers(second, server.shop.key) == number

    settled(server)
    done, sightings = Event(), [set() for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        callers = [pool.submit(ask, *pair) for pair in zip((server, second) * 2, sightings, strict=True)]
        try:
            for turn in range(50):
                eventually(partial(is_followed, switch(server, (server, second)[turn % 2])))
        finally:
            done.set()
        assert [caller.result() for caller in callers] == [None] * 4
    assert sightings == [{1, 2}] * 4


@pytest.mark.parametrize("how", ["refuses", "hangs"])
def test_without_its_database_a_server_decides_says_so_and_catches_up(server, second, how):
    settled(server)
    old = version_that_answers(server, server.shop.key)
    with server.proxy.outage(how), ThreadPoolExecutor(24) as pool:
        # More than the server has threads.
        calls = [
            pool.submit(server.call, "GET", "/api/v1/applications/", None, server.tokens["admin"]) for _ in range(12)
        ]
        strangers = [pool.submit(server.call, "POST", BATCH, BOTH, "unknown") for _ in range(12)]
        assert {call.result().status for call in calls + strangers} <= {500, 503}
        eventually(lambda: server.call("GET", "/readyz").body.get("problems", {}).get("database"))
        eventually(lambda: server.call("GET", "/api/v1/applications/").status == 503)
        new = switch(server, second)
        server.featured.decide()
        assert server.featured.provision(f"database-{how}") == 503
        for _ in range(10):
            assert server.shop.ask(asking("view", how)).body["context"]["version"] == old
        eventually(lambda: metric(server, "log_buffered") >= 10 and metric(server, "database_up") == 0)
    settled(server)
    assert version_that_answers(server, server.shop.key) == new
    eventually(lambda: metric(server, "log_buffered") == 0)
    eventually(lambda: logged(server, how) == 10)
    assert server.featured.provision(f"database-{how}") == 201
    server.featured.assert_caught_up()


@pytest.mark.parametrize("how", ["refuses", "hangs"])
def test_without_redis_a_server_decides_says_so_and_its_worker_catches_up(server, how):
    settled(server)
    application = Application(server, how)
    with server.redis.outage(how):
        number = application.submit(allowing("view"))
        eventually(lambda: "queue" in server.call("GET", "/readyz").body.get("problems", ()))
        assert server.call("GET", "/readyz").status == 200
        eventually(lambda: metric(server, "queue_up") == 0)
        assert version_that_answers(server, server.shop.key)
        assert metric(server, "backlog", kind="simulations") >= 1
        server.featured.decide()
        assert server.featured.provision(f"redis-{how}") == 201
    assert application.simulation(number)["state"] == "done"
    server.featured.assert_caught_up()


def test_a_receiver_and_a_mail_server_that_never_answer_hold_up_no_simulation(server):
    settled(server)
    assert "sends its password unencrypted" in server.output
    address = {"email": "checker@corp.example"}
    assert server.call("PATCH", "/api/v1/accounts/checker/", address, server.tokens["admin"]).status == 200
    application = Application(server, "unheard")
    with closing(SilentServer()) as receiver:
        hook = {"name": "Hung", "url": f"http://{receiver.address}", "application": "unheard"}
        path = f"webhooks/{application.api('admin', 'webhooks/', hook)['id']}/"
        application.submit(allowing("edit"))
        for _ in range(10):
            assert server.call("POST", f"/api/v1/{path}test/", {}, server.tokens["admin"]).status == 202
        eventually(lambda: receiver.is_called() and server.mail_server.is_called())
        assert application.simulation(application.submit(allowing("view")))["state"] == "done"
        # The only worker got ten test calls before that simulation, and has not got through them.
        assert stored(server, "SELECT count(*) FROM policies_attempt") < 10
        assert server.call("DELETE", f"/api/v1/{path}", None, server.tokens["admin"]).status == 204


def test_a_full_log_buffer_drops_and_every_decision_is_either_logged_or_counted(server):
    settled(server)
    # A megabyte is left over, so that small decisions which still wait there do not change how many of these fit.
    large = asking("view", "large", padding="x" * 2_000_000)
    dropped = 40 - BUFFERED_BYTES // 2_000_000
    with server.proxy.outage("refuses"):
        eventually(lambda: metric(server, "database_up") == 0)
        # One connection, so that one process takes them all.
        with closing(HTTPConnection(urlsplit(server.url).netloc)) as connection:
            for _ in range(40):
                connection.request("POST", BATCH, json.dumps(large), {"Authorization": f"Bearer {server.shop.key}"})
                assert "decision" in json.load(connection.getresponse())
        eventually(lambda: metric(server, "log_dropped_total") == dropped)
        eventually(lambda: "log" in server.call("GET", "/readyz").body.get("problems", ()))
    assert eventually(lambda: stored(server, "SELECT sum(decisions) FROM evaluator_loggap")) == dropped
    assert logged(server, "large") == 40 - dropped


def test_a_process_that_dies_during_an_outage_is_replaced_and_its_counts_are_kept(server):
    def answers():
        with suppress(OSError, HTTPException):
            return version_that_answers(server, server.shop.key)

    settled(server)
    application = Application(server, "counted")
    for _ in range(30):
        application.ask(asking("view"))
    eventually(lambda: all(metric(server, "decisions_total", application="counted") == 30 for _ in range(8)))
    with server.proxy.outage("refuses"):
        os.kill(min(server.children()), signal.SIGKILL)
        eventually(lambda: "cannot start until the database is back" in server.output)
        eventually(answers)
        assert metric(server, "processes") == 1
        server.featured.decide()
    settled(server)
    assert metric(server, "decisions_total", application="counted") == 30
    server.featured.decide()
    server.featured.assert_caught_up()


def test_a_live_backup_serves_from_sqlite_with_the_same_credentials_and_replaces_a_dead_worker(server, tmp_path):
    settled(server)
    server.run("backup", str(tmp_path / "backup.zip"))
    own = {"COUNTERSIGN_DATA": str(tmp_path / "data"), "DATABASE_URL": "", "REDIS_URL": ""}
    copy = Server(tmp_path, server.environment | own, demo=False)
    assert "The audit trail verifies" in copy.run("restore", str(tmp_path / "backup.zip"))
    try:
        copy.start()
        assert version_that_answers(copy, server.shop.key) == version_that_answers(server, server.shop.key)
        switch(server, copy)
        workers = {pid for pid in copy.children() if b"\0worker\0" in Path(f"/proc/{pid}/cmdline").read_bytes()}
        known = copy.children()
        os.kill(min(workers), signal.SIGKILL)
        eventually(lambda: "starting another" in copy.output and copy.children() - known)
    finally:
        copy.stop()


def test_every_line_of_the_log_is_json_and_none_holds_a_credential(server):
    server.stop()
    output = server.output
    server.start()
    lines = [json.loads(line) for line in output.splitlines()]
    assert {"method": "POST", "path": "/api/v1/applications/", "status": 201}.items() <= next(
        line for line in lines if line["logger"] == "console.requests"
    ).items()
    for credential in (server.shop.key, server.tokens["admin"], server.featured.source_token, "console:secret"):
        assert credential not in output
