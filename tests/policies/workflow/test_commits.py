import pytest

from policies.accounts.services import change_email, save_account
from policies.errors import Conflict, Forbidden, Invalid
from policies.models import AuditEvent
from policies.verification.report import verify
from policies.workflow import drafts
from policies.workflow.approval import approve_version, submit_version, withdraw_version
from policies.workflow.commits import report_commit
from policies.workflow.deployment import deploy_version
from tests.support.approving import Caller
from tests.support.sample_policies import allowing
from tests.support.stages import production_after, promoted, through_review


@pytest.fixture
def ines(team):
    return save_account(None, "ines", roles=["checker", "deployer"], email="Ines@corp.example")


def pushed(team, **report):
    draft = team.draft(allowing("view"))
    report_commit(team.maker, draft, commit="abcdef0", commit_authors=["ines@Corp.example", "x@else.example"], **report)
    return draft


def cannot_approve(account, version):
    with pytest.raises(Forbidden, match="You wrote"):
        approve_version(account, version)


def test_commit_authors_count_only_with_the_setting_that_the_version_was_submitted_under(team, ines):
    before = submit_version(team.maker, pushed(team))
    team.set_rules(count_commit_authors=True, third_person_deploys=True)
    assert approve_version(ines, before).state == "APPROVED"
    version = submit_version(team.maker, pushed(team))
    team.set_rules(count_commit_authors=False)
    cannot_approve(ines, version)
    with pytest.raises(Forbidden, match="a third person must deploy"):
        deploy_version(ines, approve_version(team.checker, version))
    assert Caller(team.auditor).evidence(version)["version.json"]["authors"] == ["ines", "maker"]
    assert verify().faults == []


def test_neither_a_new_address_nor_a_new_account_nor_a_later_report_frees_an_author(team, ines):
    team.set_rules(count_commit_authors=True)
    change_email(ines, "elsewhere@corp.example")
    draft = pushed(team)
    report_commit(team.maker, draft, commit="1234567")
    version = submit_version(team.maker, draft)
    cannot_approve(ines, version)
    cannot_approve(save_account(None, "late", roles=["checker"], email="x@else.example"), version)
    cannot_approve(ines, submit_version(team.maker, withdraw_version(team.maker, version)))


def test_commits_and_their_authors_follow_a_merge_and_a_promotion(team, ines):
    draft = pushed(team)
    team.deployed({"notes.md": "Meanwhile", **allowing("view")})
    deploy_version(team.deployer, through_review(team, drafts.merge_version(team.maker, draft)))
    production = production_after(team, count_commit_authors=True)
    version = submit_version(team.maker, promoted(production))
    cannot_approve(ines, version)
    (commit,) = Caller(team.auditor).get(version).json()["provenance"]["commits"]
    assert (commit["commit"], commit["reported_by"], commit["edited"]) == ("abcdef0", "maker", True)
    assert verify().faults == []


def test_a_report_is_cleaned_recorded_once_and_frozen_with_the_content(team):
    report = {"repository": "https://ci:secret@git.example/a/b?token=secret", "commit": "ABCDEF0"}
    draft = team.draft()
    for _ in range(2):
        assert Caller(team.maker).post(draft, "commits", **report).status_code == 204
    recorded = AuditEvent.objects.get(action="version.pushed").after
    assert (recorded["repository"], recorded["commit"]) == ("https://git.example/a/b", "abcdef0")
    for wrong in ({}, {"commit": "main"}, {"pull_request": "a\nb"}, {"commit_authors": ["a@b"] * 2001}):
        with pytest.raises(Invalid):
            report_commit(team.maker, draft, **wrong)
    with pytest.raises(Conflict, match="has changed since"):
        report_commit(team.maker, draft, commit="1234567", digest="other")
    with pytest.raises(Conflict, match="not draft"):
        report_commit(team.maker, submit_version(team.maker, draft), commit="1234567")
