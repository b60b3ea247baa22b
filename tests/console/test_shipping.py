"""A change goes from a branch of a real repository, through its comment and `push`, to staging and production."""

import json
import re

from django.test import Client

from evaluator.decision_log import writer
from policies.accounts.credentials import create_token
from policies.accounts.services import save_account
from policies.verification.report import verify
from tests.support.approving import Caller, finished, path_of
from tests.support.repositories import Repository, run
from tests.support.sample_policies import allowing, asking
from tests.support.stages import clock, production_after


def test_from_a_branch_to_production(live_server, team, tmp_path, monkeypatch):
    staging, wait = team, clock(monkeypatch)
    staging.set_rules(count_commit_authors=True)
    production = production_after(staging, hours_in_earlier_stage=24)
    ines = save_account(None, "ines", roles=["checker"], email="ines@corp.example")
    maker, checker, deployer, author = map(Caller, (team.maker, team.checker, team.deployer, ines))
    browser = Client()
    browser.force_login(team.maker)
    repository = Repository(tmp_path / "repository")
    monkeypatch.chdir(repository.folder)
    repository.git("remote", "add", "origin", "https://ci:a-secret@hub.example/acme/policies.git")

    def push(**job):
        console = {"COUNTERSIGN_URL": live_server.url, "COUNTERSIGN_TOKEN": create_token(team.maker, "ci")[1]}
        variables = {"GITHUB_ACTIONS": None, "GITLAB_CI": None, **console, **job}
        done = run("push", "policies", "--application=docs", "--submit", "--json", env=variables)
        return staging.application.versions.get(number=json.loads(done.stdout)["number"])

    def promote():
        digest = re.search(r'name="digest" value="(\w+)"><button [^>]*>Promote<', browser.get("/").text)[1]
        browser.post("/applications/prod/promote/", {"digest": digest})
        version = production.application.versions.first()
        assert maker.post(version, "submit").status_code == 200
        return finished(version)

    def release(version):
        assert checker.post(version, "approve").status_code == 200
        return deployer.post(version, "deploy")

    repository.commit(allowing("view"))
    release(push())
    wait(24)
    release(promote())
    writer.record([writer.entry("prod", 1, asking("edit"), False, "no-match", 1_600_000_000 * 10**9)])

    repository.git("switch", "--create", "editing")
    repository.write(allowing("view", "edit"))
    repository.git("commit", "--all", "--author=Ines <ines@corp.example>", "--message=Let staff edit")
    comment = run("compare", "main:policies", "policies", "--format=markdown").stdout
    assert "| **Gains** | `staff` | `edit` | `report` | always |" in comment

    repository.git("switch", "main")
    repository.git("merge", "--no-ff", "--message=Merge pull request #12 from acme/editing", "editing")
    commit = repository.git("rev-parse", "HEAD")
    job = {"GITHUB_SERVER_URL": "https://hub.example", "GITHUB_REPOSITORY": "acme/policies", "GITHUB_SHA": commit}
    pushed = push(GITHUB_ACTIONS="true", GITHUB_REF="refs/heads/main", **job)
    assert author.post(pushed, "approve").status_code == 403
    assert release(pushed).json()["state"] == "DEPLOYED"

    assert "Version 2 of Docs</a> waits to be promoted" in browser.get("/").text
    promoted = promote()
    assert (promoted.digest, promoted.simulation.requests, promoted.simulation.gained) == (pushed.digest, 1, 1)
    assert author.post(promoted, "approve").status_code == 403
    assert "needs 24 hours more" in release(promoted).json()["detail"]
    wait(24)
    assert deployer.post(promoted, "deploy").status_code == 200 and production.live_numbers() == [2]

    review = browser.get(path_of(promoted)).text
    links = [path_of(pushed), *(f"https://hub.example/acme/policies/{one}" for one in ("pull/12", f"commit/{commit}"))]
    assert all(f'href="{link}"' in review for link in links) and "Reported by maker, who pushed it" in review
    evidence = checker.evidence(promoted)
    (reported,) = evidence["provenance.json"]["commits"]
    assert (reported["commit"], reported["commit_authors"]) == (commit, ["ines@corp.example"])
    assert "a-secret" not in json.dumps([evidence, checker.evidence(staging.application.versions.last())])
    assert "Up to date" in browser.get("/").text and verify().faults == []
