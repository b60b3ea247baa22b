"""The manual's examples that start a console, or call one."""

import base64
import gzip
import json
import os
import re
import shutil
import uuid
from contextlib import ExitStack, closing

import pytest
import redis
from cerbos.sdk.model import Principal, Resource

from evaluator.formats.documents import read_path
from evaluator.formats.yaml_nodes import read_yaml
from tests.conftest import CHECKOUT
from tests.differential.peer import check_resources, serving_cerbos
from tests.manual.examples import MANUAL, examples_in, filled, showing
from tests.manual.shell import Shell
from tests.support.sample_policies import allowing, asking
from tests.support.served_application import Application, add_accounts
from tests.support.servers import PATIENCE_SECONDS, eventually, free_port, own_database, running_server

EXPENSES = CHECKOUT / "console" / "demo" / "expenses"
LOCAL, REMOTE = "http://127.0.0.1:8000", "https://countersign.example"
# The password "for-tests", hashed with bcrypt.
PASSWORD_HASH = base64.b64encode(b"$2b$04$hu0XgZr/V8Cl/zyQlcynr.z7MHC7SRzZfwzydMThciDUQtleiJnBS").decode()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("console")) as server:
        yield add_accounts(server)


@pytest.fixture(scope="module")
def expenses(server):
    application = Application(server, "expenses")
    application.api("admin", "directory/roles/", {"name": "role/finance"})
    application.api("admin", "directory/users/", {"username": "femi", "roles": ["role/finance"]})
    application.deploy(application.submit(read_path(EXPENSES)))
    return application


def live_answer(shell, command, expenses, is_current):
    """Each process takes up the deploy and the directory in its own time."""
    command = filled(command, {LOCAL: expenses.server.url, "curl ": "curl -sS "})
    return eventually(lambda: is_current(answer := json.loads(shell.run(command, KEY=expenses.key))) and answer)


@showing(
    "tutorial.md#write-a-policy-and-a-test",
    "tutorial.md#ask-it",
    "tutorial.md#change-it-and-see-who-gains",
    "tutorial.md#review-it-and-put-it-live",
)
def test_the_tutorial_prints_what_it_shows(shown, shell):
    commands = [one.text for one in examples_in(MANUAL / "tutorial.md") if one.kind == "sh"]
    printed = shell.run(filled("".join(commands), {"8000": free_port()}))
    for line in "".join(one for one in shown if one not in commands).splitlines():
        assert line in printed


@showing("decisions.md")
def test_a_decision_names_its_rule_and_version(shown, shell, expenses):
    command, reply = shown
    assert live_answer(shell, command, expenses, lambda answer: answer["context"]["version"]) == json.loads(reply)


@showing("decisions.md#authzen-search")
def test_the_search_finds_who_may_view(shown, shell, expenses):
    (command,) = shown
    found = live_answer(shell, command, expenses, lambda answer: answer["results"])
    assert (found["results"], found["page"]["next_token"]) == ([{"type": "user", "id": "femi"}], "")


@showing("decision-log.md#ingest")
def test_a_shipped_log_is_counted(shown, shell, server, tmp_path):
    (example,) = shown
    command, reply = example.split("\n# ")
    lines = [asking("view")] * 1200 + [{"level": "info"}] * 1150
    (tmp_path / "audit.log.gz").write_bytes(gzip.compress("\n".join(map(json.dumps, lines)).encode()))
    printed = shell.run(filled(command, {LOCAL: server.url, "curl ": "curl -sS "}), KEY=Application(server, "fed").key)
    assert json.loads(printed) == json.loads(reply)


@showing("api.md")
def test_an_uploaded_zip_becomes_a_draft(shown, shell, expenses, tmp_path):
    (command,) = shown
    shutil.make_archive(tmp_path / "policies", "zip", EXPENSES)
    command = filled(command, {LOCAL: expenses.server.url, "curl ": "curl -sS "})
    draft = json.loads(shell.run(command, TOKEN=expenses.server.tokens["maker"]))
    assert (draft["state"], draft["message"]) == ("DRAFT", "Raise the limit")


@showing("concepts.md#from-draft-to-engine")
def test_a_change_travels_as_the_diagram_shows(shown, shell, server, tmp_path):
    (diagram,) = shown
    application, documents = Application(server, "travelled"), allowing("view")
    (tmp_path / "written").mkdir()
    for path, text in documents.items():
        (tmp_path / "written" / path).write_text(text)
    push, pull = re.findall(r"countersign \w+", diagram)
    where = f"--url {server.url} --application travelled"
    shell.run(f"{push} written {where}", COUNTERSIGN_TOKEN=server.tokens["maker"])
    version = f"{application.path}versions/1/"
    states = [application.api("maker", version)["state"]]
    for account, step in (("maker", "submit"), ("checker", "approve"), ("admin", "deploy")):
        states.append(application.api(account, f"{version}{step}/", {})["state"])
    assert states == re.findall(r"^[A-Z_]+", diagram, re.MULTILINE)
    assert application.answer_from(1, asking("view"))["decision"]
    public_key = application.api("admin", "bundle-key/")["public_key"]
    shell.run(f"{pull} --to pulled {where} --public-key {public_key}", COUNTERSIGN_KEY=application.key)
    assert {path: (tmp_path / "pulled" / path).read_text() for path in documents} == documents


@showing("pull-requests.md#pushing")
def test_a_push_submits_with_the_commits_subject(shown, shell, expenses, tmp_path):
    (command,) = shown
    shutil.copytree(EXPENSES, tmp_path / "policies", ignore=shutil.ignore_patterns("report*"))
    shell.run("git init; git -c user.name=Test -c user.email=test@corp.example commit --allow-empty -m 'Drop reports'")
    shell.run(filled(command, {REMOTE: expenses.server.url, "cst_...": expenses.server.tokens["maker"]}))
    versions = expenses.api("maker", f"{expenses.path}versions/")["results"]
    assert [one["state"] for one in versions if one["message"] == "Drop reports"] == ["PENDING_APPROVAL"]


@showing("engines.md")
def test_a_pull_fills_the_folder_and_then_reloads(shown, shell, expenses, tmp_path):
    (command,) = shown
    real = {
        REMOTE: expenses.server.url,
        "csk_...": expenses.key,
        "ed25519:...": expenses.api("admin", "bundle-key/")["public_key"],
        "/srv/cerbos": tmp_path,
        "COMMAND": "cp policies/report.yaml . && touch reloaded",
    }
    shell.start(filled(command, real)).wait_for((tmp_path / "reloaded").exists)
    assert (tmp_path / "report.yaml").read_text() == (EXPENSES / "report.yaml").read_text()


@showing("engines.md#with-cerbos")
def test_cerbos_with_that_configuration_takes_the_reload(shown, shell, server, cerbos_binary, tmp_path):
    configuration, command = shown
    real = {"/srv/cerbos": tmp_path, "username: ...": "username: tests", "Hash: ...": f"Hash: {PASSWORD_HASH}"}
    (sections,) = read_yaml("cerbos.yaml", filled(configuration, real), [])
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login tests password for-tests\n")
    application = Application(server, "pulled")
    application.deploy(application.submit(allowing("view")))
    public_key = application.api("admin", "bundle-key/")["public_key"]
    pull = f"pull --to policies --url {server.url} --application pulled --public-key {public_key} --settle 0"
    shell.run(f"countersign {pull}", COUNTERSIGN_KEY=application.key)
    with serving_cerbos(cerbos_binary, tmp_path / "policies", {}, tmp_path, **sections.plain()) as cerbos:

        def allows_editing():
            cerbos.request("POST", "/api/check/resources", json.dumps(check_resources([asking("edit")])))
            return b"EFFECT_ALLOW" in cerbos.getresponse().read()

        assert not allows_editing()
        application.deploy(application.submit(allowing("edit")))
        real = {"pull ...": pull, "/etc/cerbos": tmp_path, ":3592": f":{cerbos.port}"}
        shell.run(filled(command, real), COUNTERSIGN_KEY=application.key)
        eventually(allows_editing)


@showing("engines.md#bundles")
def test_a_bundle_has_that_shape(shown, expenses):
    (example,) = shown
    stated, bundle = json.loads(example), expenses.api("maker", f"{expenses.path}bundle/")
    assert bundle.keys() == stated.keys() and bundle["documents"].keys() >= stated["documents"].keys()
    assert stated["manifest"].removeprefix("{").removesuffix(",...}") in bundle["manifest"]


@showing("cerbos-api.md")
def test_cerbos_client_is_answered(shown, expenses):
    (example,) = shown
    address = expenses.server.url.removeprefix("http://")
    real = {"https://": "http://", 'countersign.example"': f'{address}", timeout_secs={PATIENCE_SECONDS}'}
    code = filled(example, real)

    def allows(role):
        names = {
            "KEY": expenses.key,
            "principal": Principal("ines", roles={role}),
            "resource": Resource("q3", "report"),
        }
        exec(code, names)
        return names["allowed"]

    eventually(lambda: allows("finance"))
    assert not allows("staff")


@showing("webhooks.md", "webhooks.md#signatures")
def test_a_deploy_is_announced_in_that_shape_and_verifies(shown, server, receiver):
    body, example = shown
    application = Application(server, "announced")
    wanted = {"name": "Manual", "url": receiver.url, "application": "announced", "events": ["version.deployed"]}
    secret = application.api("admin", "webhooks/", wanted)["secret"]
    application.deploy(application.submit(allowing("view")))
    names = dict(zip(("headers", "body"), eventually(lambda: receiver.calls)[0], strict=True))
    exec(filled(example, {"whsec_...": secret}), names)
    sent, stated = names["event"], json.loads(body)
    assert (sent.keys(), sent["data"].keys()) == (stated.keys(), stated["data"].keys())
    assert (sent["type"], sent["data"]["state"]) == (stated["type"], stated["data"]["state"])


@showing("audit.md")
def test_a_checkpoint_holds(shown, shell, server):
    (commands,) = shown
    assert ", and the checkpoint at event " in shell.run(commands, **server.environment)


@showing("signing-in.md#behind-a-tls-proxy")
def test_those_settings_pass_the_deployment_check(shown, shell):
    (commands,) = shown
    assert "no issues" in shell.run(commands)


@showing("running.md", "running.md#to-postgresql-redis-and-several-machines")
def test_an_installation_moves_to_postgresql_and_gains_a_machine(shown, tmp_path):
    first, move, start, second = shown
    if not (os.environ.get("DATABASE_URL") and os.environ.get("REDIS_URL")):
        pytest.skip("DATABASE_URL and REDIS_URL are not both set")
    name, ports = f"countersign_manual_{uuid.uuid4().hex}", {"8001": free_port(), "8002": free_port()}
    with ExitStack() as stack:
        queue = f"countersign.{name}"
        stack.callback(redis.Redis.from_url(os.environ["REDIS_URL"]).delete, queue, f"_kombu.binding.{queue}")
        services = {"OWN_DATABASE": stack.enter_context(own_database(os.environ["DATABASE_URL"], name))}
        services["OWN_REDIS"] = os.environ["REDIS_URL"]
        shell = stack.enter_context(closing(Shell(tmp_path)))
        alone = shell.start(filled(first, {"countersign serve": "exec countersign serve --port 0"}))
        alone.wait_for(lambda: "running at" in alone.output)
        alone.stop()
        real = {
            "createdb countersign\n": "",
            "postgres://$USER@127.0.0.1/countersign": '"$OWN_DATABASE"',
            "redis://127.0.0.1:6379/0": '"$OWN_REDIS"',
        }
        printed = shell.run(filled(move, real) + filled(start + second, ports), **services)
    assert printed.count('"status":"ok"') == 2 and printed.count("The audit trail verifies") == 2, printed
