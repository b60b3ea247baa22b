import json
from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone

from console.decisions.live import LiveApplications
from evaluator.simulation.shadows.models import Shadow
from policies import audit, selectors
from policies.accounts import credentials
from policies.approvals.earlier_stage import time_live
from policies.directory import services as directory
from policies.directory.proposing import submit
from policies.directory.review import selectors as held_changes
from policies.directory.review import services as review
from policies.directory.review.impact import live_versions
from policies.directory.review.setting import change_hold
from policies.engines.releases import release_of
from policies.errors import Conflict, Invalid
from policies.models import Application, AuditEvent
from policies.rollout import services as rollout
from policies.simulations.services import change_log_settings
from policies.verification.history import live_at
from policies.verification.report import verify
from policies.webhooks.services import create_webhook
from policies.workflow import applications, deployment, drafts
from policies.workflow.archive import archive_application, unarchive_application
from tests.support.sample_policies import allowing, asking


def archive(team):
    archive_application(team.admin, team.application, "Replaced by the wiki")


def api_of(account):
    return Client(headers={"Authorization": f"Bearer {credentials.create_token(account, 'test')[1]}"})


def test_it_denies_from_its_archiving_until_a_deployer_puts_a_version_live(team):
    def is_allowed():
        server.refresh_versions(), server.refresh_keys()
        return server.version_of(server.application_of(key)).decide(asking("view"), 0)["decision"]

    server, version = LiveApplications(), team.deployed(allowing("view"))
    key = credentials.create_key(team.admin, team.application, "web")[1]
    assert is_allowed() and server.known_application(key) == "docs"
    archive(team)
    assert not is_allowed() and server.known_application(key) == "docs"
    with pytest.raises(Conflict, match="Docs is archived"):
        deployment.rollback_version(team.deployer, version, comment="Back")
    with pytest.raises(Conflict, match="is archived, so no bundle"):
        release_of(team.application)
    assert verify().faults == []
    unarchive_application(team.admin, team.application)
    assert not is_allowed()
    with pytest.raises(Conflict, match="no bundle is served"):
        release_of(team.application)
    deployment.rollback_version(team.deployer, team.application.versions.get(), comment="Back")
    assert is_allowed() and release_of(team.application).seal.manifest.deployment == 2
    assert verify().faults == []


def test_it_needs_a_reason_and_neither_step_is_taken_twice(team, receiver):
    events = ["application.archived", "application.unarchived", "version.undeployed"]
    webhook, _ = create_webhook(team.admin, "Security", receiver.url, events=events)
    team.deployed()
    with pytest.raises(Invalid, match="reason"):
        archive_application(team.admin, team.application, " ")
    with pytest.raises(Conflict, match="is not archived"):
        unarchive_application(team.admin, team.application)
    archive(team)
    with pytest.raises(Conflict, match="Docs is archived"):
        archive(team)
    with pytest.raises(Conflict, match=r"already an application 'docs'\. It is archived"):
        applications.create_application(team.admin, "docs", "Docs", "cerbos")
    unarchive_application(team.admin, team.application)
    sent = [json.loads(one.body) for one in webhook.deliveries.order_by("pk")]
    assert [one["type"] for one in sent] == [events[2], *events[:2]]
    assert sent[1]["data"]["comment"] == "Replaced by the wiki"


def test_a_service_that_missed_the_archiving_is_stopped_at_its_event(team):
    outdated = Application.objects.get(slug="docs")
    archive(team)
    with pytest.raises(Conflict, match="Docs is archived"):
        credentials.create_key(team.admin, outdated, "late")
    assert not outdated.keys.exists()
    with pytest.raises(Conflict, match="Docs is archived"):
        audit.record(team.admin, "feature.of_the_future", audit.Target("docs", "anything"))


def test_keys_can_still_be_revoked_and_the_log_shortened(team):
    key, _ = credentials.create_key(team.admin, team.application, "web")
    archive(team)
    credentials.revoke_key(team.admin, team.application, key.pk)
    assert change_log_settings(team.admin, team.application, retention_days=1).retention_days == 1
    assert verify().faults == []


def test_reviews_wait_for_nobody_and_go_on_once_their_base_is_live_again(team, client):
    team.deployed()
    live, approved, pending = team.deployed(), team.approved(), team.pending()
    team.draft()
    rollout.start(team.maker, pending)
    people = (team.maker, team.checker, team.deployer)
    archive(team)
    assert [selectors.waiting_for(one).count() for one in people] == [0, 0, 0]
    assert list(Shadow.objects.values_list("is_current", "simulation__state")) == [(False, "done")] * 2
    unarchive_application(team.admin, team.application)
    assert [selectors.waiting_for(one).count() for one in people] == [1, 1, 1]
    with pytest.raises(Conflict, match="nothing is live now"):
        deployment.deploy_version(team.deployer, approved)
    with pytest.raises(Conflict, match="nothing is live now"):
        drafts.merge_version(team.maker, approved)
    client.force_login(team.deployer)
    assert "nothing is live now" in client.get(f"/applications/docs/versions/{approved.number}/").text
    assert "roll back to version 2" in client.get("/applications/docs/").text
    deployment.rollback_version(team.deployer, live, comment="Back")
    deployment.deploy_version(team.deployer, approved)
    assert team.live_numbers() == [approved.number]


def test_its_directory_is_frozen_and_shared_changes_do_not_wait_for_its_checkers(team):
    team.deployed()
    change_hold(team.admin, "always")
    held = submit(team.admin, "docs", lambda: directory.plan_to_save("docs", "role", {"name": "appRole/editor"})).held
    assert held_changes.waiting_for(team.checker) == [held]
    archive(team)
    assert live_versions() == [] and held_changes.waiting_for(team.checker) == []
    with pytest.raises(Conflict, match="Docs is archived"):
        review.approve_change(team.checker, held, held.digest)
    assert review.withdraw_change(team.admin, held).state == "withdrawn"


def test_history_says_that_nothing_was_live_while_it_was_archived(team):
    def live_then(moment):
        (found,) = live_at(team.auditor, moment, "docs")
        return found.since and found.since.version, found.until and found.until.action

    version = team.deployed()
    before = timezone.now()
    archive(team)
    during = timezone.now()
    unarchive_application(team.admin, team.application)
    assert live_then(before) == (1, "application.archived") and live_then(during) == (None, None)
    deployed, archived = (AuditEvent.objects.get(action=one) for one in ("version.deployed", "application.archived"))
    found = time_live("docs", {version.digest})
    assert not found.is_live and timedelta() < found.total == archived.time - deployed.time
    deployment.rollback_version(team.deployer, version, comment="Back")
    assert live_then(during) == (None, "version.rolled_back") and live_then(timezone.now()) == (1, None)


def test_a_stage_that_another_promotes_from_is_not_archived_and_an_archived_one_is_not_named(team):
    other = Application.objects.get(slug="other")
    applications.update_application(team.admin, other, earlier_stage="docs")
    with pytest.raises(Conflict, match="earlier stage of other"):
        archive(team)
    archive_application(team.admin, other, "Closed")
    archive(team)
    with pytest.raises(Invalid, match="Docs is archived"):
        applications.create_application(team.admin, "new", "New", "cerbos", earlier_stage="docs")


def test_lists_leave_it_out_unless_asked_and_its_pages_say_why(team, client):
    api = api_of(team.admin)
    assert api.post("/api/v1/applications/docs/archive/", {"comment": "Closed"}).json()["is_archived"]
    listed = [api.get(f"/api/v1/applications/{query}").json()["results"] for query in ("", "?archived=true")]
    assert [[one["slug"] for one in part] for part in listed] == [["other"], ["docs"]]
    client.force_login(team.admin)
    assert ["/applications/docs/" in client.get(path).text for path in ("/", "/?archived=1")] == [False, True]
    assert "This application is archived" in client.get("/applications/docs/decisions/").text
    assert "Closed" in client.get("/applications/docs/archive/").text
    client.post("/applications/docs/unarchive/")
    assert "/applications/docs/" in client.get("/").text


def test_verification_finds_an_archiving_that_was_undone_in_the_database(team):
    archive(team)
    Application.objects.update(is_archived=False)
    assert ["is_archived" in fault for fault in verify().faults] == [True]
