import json

import pytest
from click.testing import CliRunner

from console.api.serializers.responses import ApplicationReply
from console.cli import countersign
from policies.accounts.credentials import create_token
from policies.models import AuditEvent
from tests.support.sample_policies import allowing, asking

FAILING = {"report_test.json": json.dumps({"tests": [{"name": "edit", "request": asking("edit"), "expect": "allow"}]})}


@pytest.fixture
def push(live_server, team, tmp_path_factory):
    def run(documents, *options, account=team.maker, url=live_server.url):
        folder = tmp_path_factory.mktemp("checkout")
        for path, text in {".git/config": "", **documents}.items():
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(text)
        token = create_token(account, "ci")[1] if account else None
        environment = {"COUNTERSIGN_URL": url, "COUNTERSIGN_APPLICATION": "docs", "COUNTERSIGN_TOKEN": token}
        environment |= {"GITHUB_ACTIONS": None, "GITLAB_CI": None}
        return CliRunner().invoke(countersign, ["push", str(folder), *options], env=environment, catch_exceptions=False)

    return run


def test_a_checkout_becomes_one_version_however_often_the_job_runs(push, team):
    done = push(allowing("view"), "-m", "Staff view")
    assert (done.exit_code, done.stdout.partition(": ")[0]) == (0, "Created version 1, which is a draft")
    for _ in range(2):
        outcome = json.loads(push(allowing("view"), "--submit", "--json").stdout)
        assert (outcome["number"], outcome["state"], outcome["created"]) == (1, "PENDING_APPROVAL", False)
    version = team.application.versions.get()
    assert (version.message, version.submitted_by, version.digest) == ("Staff view", team.maker, outcome["digest"])


def test_what_is_live_is_not_pushed_again_but_what_is_stale_is(push, team):
    team.pending(allowing("edit"))
    team.deployed(allowing("view"))
    assert "Version 2 has this content already, and is deployed" in push(allowing("view"), "--submit").stdout
    assert "Created version 3, which is pending approval" in push(allowing("edit"), "--submit").stdout


def test_wrong_policies_and_failing_tests_exit_1_with_their_place(push, team):
    for options in ([], ["--submit"]):
        done = push({"report.yaml": "resourcePolicy: [\n"}, *options)
        assert done.exit_code == 1 and done.stdout.startswith("report.yaml:2:1: error: ")
    done = push(allowing("view") | FAILING, "--submit")
    assert done.exit_code == 1 and done.stdout.startswith("report_test.json:1:")
    assert set(team.application.versions.values_list("state", flat=True)) == {"DRAFT"}


def test_a_wrong_call_exits_2_and_a_failing_console_3(push, team, receiver):
    receiver.statuses = [502]
    for done, status, words in [
        (push(allowing("view"), account=team.checker), 2, "needs the PolicyMaker role"),
        (push(allowing("view"), account=None), 2, "COUNTERSIGN_TOKEN"),
        (push(allowing("view"), "--application", "dogs"), 2, "no application 'dogs'"),
        (push(allowing("view"), url="localhost"), 2, "must look like https://"),
        (push({}), 2, "has no documents"),
        (push(allowing("view"), url=receiver.url), 3, "status 502"),
        (push(allowing("view"), url=receiver.url), 2, "does not answer as a Countersign console"),
    ]:
        assert done.exit_code == status and words in done.stderr
    assert not team.application.versions.exists()


def test_options_say_what_git_cannot_and_unknown_authors_stop_a_push_that_counts_them(push, team):
    team.set_rules(count_commit_authors=True)
    done = push(allowing("view"), "--submit")
    assert done.exit_code == 2 and "name them with --commit-author" in done.stderr
    assert not team.application.versions.exists()
    assert push(allowing("view"), "--commit=main").exit_code == 2
    options = ["--repository=https://x:secret@git.example/a.git", "--commit=abcdef0", "--commit-author=a@corp.example"]
    assert push(allowing("view"), "--submit", "--pull-request=https://git.example/a/1", *options).exit_code == 0
    assert "because the version is already submitted" in push(allowing("view"), *options).stderr
    assert AuditEvent.objects.get(action="version.pushed").after == {
        "repository": "https://git.example/a",
        "commit": "abcdef0",
        "pull_request": "https://git.example/a/1",
        "commit_authors": ["a@corp.example"],
        "uncommitted": False,
    }


def test_a_console_that_takes_no_commits_is_sent_none(push, monkeypatch):
    older = [name for name in ApplicationReply.Meta.fields if name != "count_commit_authors"]
    monkeypatch.setattr(ApplicationReply.Meta, "fields", older)
    done = push(allowing("view"), "--submit", "--commit=abcdef0")
    assert done.exit_code == 0 and "the console is too old" in done.stderr
    assert not AuditEvent.objects.filter(action="version.pushed").exists()
