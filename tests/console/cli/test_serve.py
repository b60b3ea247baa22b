"""The product as it is run: real processes, a real queue, real HTTP."""

import json
import os
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from click.testing import CliRunner

from console.cli import serve
from evaluator.formats.documents import read_path
from tests.support.sample_policies import allowing, asking
from tests.support.served_application import Application, add_accounts
from tests.support.servers import COMMAND, eventually, has_ended, running_server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("server"), migrated=False) as server:
        server.first_output = server.output
        yield add_accounts(server)


def test_a_real_policy_set_goes_live_is_replaced_and_is_rolled_back(server, conformance):
    suite = conformance / "cerbos" / "engine"
    cases = [json.loads(line) for line in (suite / "cases.jsonl").read_text().splitlines()]
    expected = [case["expect"]["decision"] for case in cases]
    application = Application(server, "engine")

    def decisions(number):
        return [application.answer_from(number, case["request"])["decision"] for case in cases]

    assert not any(decisions(None))
    first = application.submit(read_path(suite / "policies"))
    simulation = application.simulation(first)
    assert (simulation["requests"], simulation["gained"], simulation["lost"]) == (len(cases), sum(expected), 0)
    application.deploy(first)
    assert decisions(first) == expected

    second = application.submit(allowing("view"))
    assert application.simulation(second)["lost"] >= 2 * sum(expected)
    application.deploy(second)
    assert not any(decisions(second))

    application.go_live(first, "rollback")
    assert decisions(first) == expected


def test_a_simulation_includes_what_was_answered_just_before_the_submit(server):
    application = Application(server, "recent")
    many = asking("view", "nul\0") | {"evaluations": [{}] * 1000}
    for _ in range(3):
        assert server.call("POST", "/access/v1/evaluations", many, application.key).status == 200
    assert application.simulation(application.submit(allowing("view")))["gained"] == 3000


def test_links_lead_to_the_port_that_was_chosen(server, receiver):
    application = Application(server, "linked")
    webhook = application.api("admin", "webhooks/", {"name": "Links", "url": receiver.url, "application": "linked"})
    application.api("maker", application.path + "versions/", {"documents": {}})
    (delivery,) = application.api("admin", f"webhooks/{webhook['id']}/deliveries/")["results"]
    assert delivery["body"]["data"]["url"] == f"{server.url}/applications/linked/versions/1/"
    eventually(lambda: receiver.calls)


def test_a_revoked_key_is_refused(server):
    application = Application(server, "revoked")
    assert application.ask(asking("view")).status == 200
    key = application.api("admin", application.path + "keys/")["results"][0]
    assert (
        server.call("DELETE", f"/api/v1/{application.path}keys/{key['id']}/", token=server.tokens["admin"]).status < 300
    )
    assert eventually(lambda: application.ask(asking("view")).status == 401)


def test_chunked_and_oversized_bodies_get_an_answer(server):
    application = Application(server, "bodies")
    body = json.dumps(asking("view", padding="x" * 500_000)).encode()
    assert application.ask(iter([body[:9], body[9:]])).status == 200
    assert application.ask(body * 20).status == 413


def test_the_first_start_says_how_to_create_an_account(server):
    assert "countersign account NAME --role admin" in server.first_output
    assert eventually(lambda: server.call("GET", "/readyz").status == 200)


def test_a_busy_port_is_a_clear_error(server):
    port = str(urlsplit(server.url).port)
    done = subprocess.run([*COMMAND, "serve", "--port", port], env=server.environment, capture_output=True)
    assert done.returncode == 2
    assert f"port {port} on 127.0.0.1 is already in use" in done.stderr.decode()


def test_the_demo_refuses_to_listen_beyond_loopback(monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(serve, "_free_port", lambda *_: pytest.fail("it went on to listen"))
    result = CliRunner().invoke(serve.command, ["--demo", "--host", "0.0.0.0"])
    assert result.exit_code == 2
    assert "only on loopback" in result.output


def test_stopping_writes_the_log_and_a_restart_keeps_the_data(server):
    application = Application(server, "stopped")
    application.deploy(application.submit(allowing("view")))
    application.answer_from(1, asking("view"))
    server.call("POST", "/access/v1/evaluations", asking("edit") | {"evaluations": [{}] * 1000}, application.key)
    server.stop()
    assert server.process.returncode == 0
    assert "Traceback" not in server.output
    server.start()
    assert application.ask(asking("view")).body["decision"] is True
    assert application.simulation(application.submit(allowing("view", "edit")))["gained"] == 1000


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="reads the process table from /proc")
def test_children_end_when_the_server_is_killed(server):
    children = server.children()
    assert len(children) >= 2
    server.process.kill()
    server.process.wait()
    assert eventually(lambda: all(map(has_ended, children)))
    server.start()
