"""Unused access in the console: the findings of the rollups, and what is done about them."""

from datetime import timedelta

import pytest
from django.utils import timezone

from evaluator.decision_log.models import LogGap
from policies.directory.snapshots import directory_of
from policies.errors import Conflict, Invalid
from policies.selectors import documents_of
from policies.usage import services
from policies.usage.counting import count_usage
from policies.usage.removals import check_removal
from policies.usage.unused import unused_access
from policies.verification.report import verify
from policies.workflow.approval import submit_version
from tests.support.approving import finished
from tests.support.derived_roles import asking_as, with_derived_roles
from tests.support.sample_directory import load
from tests.support.sample_policies import allowing, asking
from tests.support.traffic import log_answers


@pytest.fixture
def live(team):
    """Exports stopped twenty days ago, nobody deletes, and omar does nothing."""
    load(team, {"users": [{"username": name, "roles": ["appRole/staff"]} for name in ("ines", "omar")]})
    version = team.deployed(allowing("view", "export", "delete"))
    log_answers(version, [asking("export")] + [asking("view")] * 399, days=20)
    count_usage()
    return version


def ids(team, days=30):
    return {one.user or one.name: name for name, one in unused_access(team.application, days).findings.items()}


def test_findings_follow_the_period(team, live):
    assert ids(team).keys() == {"delete", "omar"}
    assert ids(team, 10).keys() == {"export", "delete", "omar"}
    assert ids(team, 3) == {}
    assert "too little" in unused_access(team.application, 3).evidence.sentence


def test_the_evidence_tells_of_gaps_and_of_a_backlog(team, live):
    LogGap.objects.create(application="docs", decisions=5)
    assert "1 gap" in unused_access(team.application).evidence.sentence
    log_answers(live, [asking("delete")] * 50)
    assert ids(team) == {}
    count_usage()
    assert ids(team).keys() == {"omar"}


def test_a_rule_that_has_just_changed_is_too_new_to_judge(team, live):
    log_answers(team.deployed(allowing("view", "export", "delete", "sign")), [asking("view")])
    count_usage()
    assert (ids(team).keys(), unused_access(team.application).too_new) == ({"omar"}, 1)


@pytest.mark.parametrize(
    ("action", "holds", "says"), [("delete", True, "narrows"), ("export", False, "1 request lost")]
)
def test_the_review_says_whether_a_draft_removes_only_unused_access(team, live, client, action, holds, says):
    draft = services.draft_removal(team.maker, team.application, [ids(team, 10)[action]], 10)
    assert documents_of(draft) == allowing(*(one for one in ("view", "export", "delete") if one != action))
    check = check_removal(finished(submit_version(team.maker, draft)))
    assert (check.holds, says in check.sentence) == (holds, True)
    client.force_login(team.checker)
    assert check.sentence in client.get("/applications/docs/versions/2/").text


def test_a_finding_that_was_used_meanwhile_is_refused(team, live):
    chosen = [ids(team)["delete"]]
    log_answers(live, [asking("delete")])
    count_usage()
    with pytest.raises(Conflict, match="used since"):
        services.draft_removal(team.maker, team.application, chosen, 30)


def test_memberships_become_one_change_to_the_directory(team, live):
    found = ids(team)
    with pytest.raises(Invalid, match="change to the directory"):
        services.draft_removal(team.maker, team.application, [found["omar"]], 30)
    with pytest.raises(Invalid, match="for a draft"):
        services.remove_memberships(team.admin, team.application, [found["delete"]], 30)
    assert services.remove_memberships(team.admin, team.application, [found["omar"]], 30).applied
    directory = directory_of(team.application)
    assert (directory.roles_of("ines"), directory.roles_of("omar")) == (["appRole/staff"], [])
    assert verify().faults == []


def test_a_dismissal_has_a_reason_is_exported_and_ends(team, live, client, monkeypatch):
    chosen, now = [ids(team)["delete"]], timezone.now()
    for reason, until in (("", now.date()), ("For audits", None), ("For audits", now.date() - timedelta(1))):
        with pytest.raises(Invalid):
            services.dismiss_findings(team.checker, team.application, chosen, 30, reason, until)
    services.dismiss_findings(team.checker, team.application, chosen, 30, "For audits", now.date() + timedelta(1))
    with pytest.raises(Conflict, match="is dismissed"):
        services.draft_removal(team.maker, team.application, chosen, 30)
    client.force_login(team.auditor)
    _, membership, action = client.get("/applications/docs/unused/export/").content.decode().splitlines()
    assert ("omar" in membership, "checker,For audits" in action, "400 decisions" in action) == (True, True, True)
    assert "For audits" in client.get("/audit/").text
    assert verify().faults == []
    monkeypatch.setattr(timezone, "now", lambda: now + timedelta(2))
    assert unused_access(team.application).dismissals == {}


def test_a_refused_form_keeps_what_was_ticked_and_typed(team, live, client):
    client.force_login(team.maker)
    chosen = ids(team)["delete"]
    page = client.post(
        "/applications/docs/unused/dismiss/", {"findings": chosen, "reason": "For audits", "until": "soon"}
    )
    assert page.status_code == 400
    assert f'value="{chosen}" checked' in page.text
    assert 'value="For audits"' in page.text


@pytest.mark.parametrize("ingested", [False, True])
def test_a_derived_role_is_needed_by_one_old_request_among_many_of_the_same_subject(team, ingested):
    version = team.deployed(with_derived_roles())
    requests = [asking_as("owner")] * 200
    requests[5] = asking_as("reviewer")
    log_answers(version, requests, days=20, ingested=ingested)
    count_usage()
    names = [{one.name for one in unused_access(team.application, days).findings.values()} for days in (30, 15)]
    assert names == [{"admin"}, {"admin", "reviewer (derived)"}]
