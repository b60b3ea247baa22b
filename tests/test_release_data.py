"""A database and a backup that release 48678e6 made open whole, and that release's clients keep working."""

import io
import json
import os
import re
import subprocess
import sys
import tarfile
import uuid
import zipfile
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest
from standardwebhooks import Webhook

from tests.conftest import CHECKOUT, NO_RELEASE, RELEASE
from tests.support.receivers import running_receiver
from tests.support.release_api import PASSWORD, ReleaseClient, differences
from tests.support.servers import COMMAND, Server, eventually, free_port, own_database

pytestmark = pytest.mark.stores
MAY_DIFFER = [
    # An evidence file is made and signed when it is asked for. Its parts are compared one by one.
    r"/evidence/.*\.manifest\.(sig|json\.(made_at|sha256))",
    # What the editor offers belongs to the language, and is not stored.
    r"/builder/.*\.catalogue\.|/vocabulary/.*\.groups",
]
# These times are now read from the signed event, which was written a moment after the row.
FROM_THE_TRAIL = r"\.(approvals|deployments)(\.json)?\.\d+\.(created_at|time)$"
CARRY_ON = """
import json, sys
from console.cli.support.django_setup import start_django
start_django()
from django.contrib.auth.models import User
from django.test import Client
from policies import audit
from policies.accounts.credentials import create_token
from policies.models import ApplicationKey, RoleGrant
from policies.verification.report import verify

def call(name, method, path):
    token = sys.argv[1] if name == "dev" else create_token(User.objects.get(username=name), "test")[1]
    client = Client(headers={"Authorization": f"Bearer {token}", "Host": "localhost"})
    return getattr(client, method)(f"/api/v1/applications/docs/{path}/").status_code

audit.rotate_key()
calls = [("dev", "get", path) for path in ("bundle", "versions/1/evidence", "versions/5/outlook")]
calls += [("max", "post", "versions/4/approve"), ("chen", "post", "versions/4/approve")]
calls += [("dev", "post", "versions/5/deploy"), ("dev", "get", "bundle")]
statuses, untouched = [call(*one) for one in calls], verify().faults
ApplicationKey.objects.update(revoked_at=None)
RoleGrant.objects.filter(user__username="dev").update(role="admin")
print(json.dumps([statuses, untouched, len(verify().faults)]))
"""


def run(arguments, environment, folder=CHECKOUT):
    variables = environment | {"PYTHONPATH": str(folder)}
    done = subprocess.run(
        arguments, env=variables, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def new_installation(tmp_path_factory):
    def environment():
        made = {"PATH": os.environ["PATH"], "COUNTERSIGN_DATA": str(tmp_path_factory.mktemp("data"))}
        if url := os.environ.get("DATABASE_URL"):
            made["DATABASE_URL"] = databases.enter_context(own_database(url, f"countersign_{uuid.uuid4().hex}"))
        return made

    with ExitStack() as databases:
        yield environment


@contextmanager
def serving(folder, environment):
    server = Server(folder, environment, demo=False)
    server.launch("--processes=1", "--workers=1")
    try:
        server.wait_until_running()
        yield server
    finally:
        server.stop()


@pytest.fixture(scope="module")
def webhook_receiver():
    with running_receiver() as receiver:
        yield receiver


@pytest.fixture(scope="module")
def release(tmp_path_factory, new_installation, webhook_receiver):
    """Runs the release, fills it, notes what it answers, and takes a backup."""
    try:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(NO_RELEASE)
    source, folder, installation = (
        tmp_path_factory.mktemp("source"),
        tmp_path_factory.mktemp("work"),
        new_installation(),
    )
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(source, filter="data")
    # Nothing listens for mail, so it stays in the database.
    no_mail = {"COUNTERSIGN_SMTP_URL": f"smtp://127.0.0.1:{free_port()}"}
    environment = installation | no_mail | {"PYTHONPATH": str(source), "PYTHONSAFEPATH": "1"}
    script = (CHECKOUT / "tests" / "support" / "release_data.py").read_text()
    client = ReleaseClient(json.loads(run([sys.executable, "-c", script], environment, source)), environment, folder)
    with serving(folder, environment) as server:
        client.fill(server, webhook_receiver)
        decisions, addresses = client.decisions(server), client.addresses(server)
        # The log is written in order, so it is whole once it has this last decision.
        slug, key = list(client.keys.items())[-1]
        client.post(server, "/access/v1/evaluation", client.requests[slug] | {"action": {"name": "last"}}, key)
        eventually(lambda: client.get(server, f"applications/{slug}/decisions/?action=last")["results"])
        replies, checkpoint = client.replies(server, addresses), client.get(server, "audit/checkpoint/")
    run([*COMMAND, "backup", folder / "backup.zip"], environment, source)
    seen = {"decisions": decisions, "addresses": addresses, "replies": replies, "checkpoint": checkpoint}
    return SimpleNamespace(installation=installation, client=client, backup=folder / "backup.zip", **seen)


def is_expected(place, before, after, also):
    if re.search(FROM_THE_TRAIL, place):
        return timedelta(0) < datetime.fromisoformat(after) - datetime.fromisoformat(before) < timedelta(seconds=30)
    return any(re.search(pattern, place) for pattern in (*MAY_DIFFER, *also))


def assert_answers_as_the_release_did(release, server, but=()):
    client = release.client
    replies = client.replies(server, release.addresses)
    assert [one for one in differences(release.replies, replies) if not is_expected(*one, but)] == []
    assert list(differences(release.decisions, client.decisions(server))) == []
    assert client.post(server, "audit/verify/", {"checkpoint": release.checkpoint})["faults"] == []
    assert client.browser.get(server.url, allow_redirects=False).status_code == 200
    assert client.sign_in(server, PASSWORD) == 302
    return replies


def test_the_release_has_filled_each_of_its_tables_and_answered_each_of_its_routes(release):
    with zipfile.ZipFile(release.backup) as backup:
        tables = json.loads(backup.read("manifest.json"))["tables"]
    ours = {name: table["rows"] for name, table in tables.items() if name.startswith(("policies_", "evaluator_"))}
    # A server is listed as a writer of the log only while it runs.
    assert {name for name, rows in ours.items() if not rows} <= {"evaluator_logwriter"}
    assert "evaluator_loggeddecision" in ours
    statuses = {route: {release.replies[one][0] for one in ones} for route, ones in release.addresses.items()}
    assert [route for route, seen in statuses.items() if 200 not in seen] == []
    assert {one["decision"] for one in release.decisions} == {True, False}


def test_its_backup_restores_and_answers_as_the_release_did(release, new_installation, tmp_path):
    environment = new_installation()
    assert "10 versions are intact" in run([*COMMAND, "restore", release.backup], environment)
    with serving(tmp_path, environment) as server:
        # Restoring adds an event.
        replies = assert_answers_as_the_release_did(release, server, but=[r"/audit/(checkpoint/)?\?"])
    before, after = (one["/api/v1/audit/?page_size=500"][1]["results"] for one in (release.replies, replies))
    assert after[0]["action"] == "backup.restored" and list(differences(before, after[1:])) == []
    assert "Events are now signed by ed25519:" in run([*COMMAND, "audit", "rotate-key"], environment)


def test_its_database_is_upgraded_whole_and_its_clients_and_versions_carry_on(release, webhook_receiver, tmp_path):
    client, environment = release.client, release.installation
    with serving(tmp_path, environment) as server:
        assert_answers_as_the_release_did(release, server)

        webhook_receiver.calls.clear()
        client.deploy(server, "cerbos", 2)
        assert client.pull(server, "cerbos") == {"document.yaml": client.widened}
        assert client.push(server, "cerbos", client.examples["cerbos"]) == 3
        client.wait_for_workers(server)
        assert client.get(server, "applications/cerbos/versions/3/proof/")["verdict"] == "narrows"
        headers, body = eventually(lambda: webhook_receiver.calls)[0]
        assert Webhook(client.secret).verify(body, headers)

    assert "11 versions are intact" in run([*COMMAND, "audit", "verify"], environment)
    carried_on = run([sys.executable, "-c", CARRY_ON, client.tokens["dev"]], environment)
    # Max wrote part of the version that the fourth revises.
    assert json.loads(carried_on) == [[200, 200, 200, 403, 200, 200, 200], [], 3]
    assert subprocess.run([*COMMAND, "audit", "verify"], env=environment, capture_output=True).returncode == 1
