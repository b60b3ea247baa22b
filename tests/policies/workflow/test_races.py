"""Real threads on real connections, started together."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier, BrokenBarrierError

import pytest
from django.db import connection

from policies.accounts import services as accounts
from policies.errors import Conflict, Forbidden, Invalid
from policies.models import Application, AuditEvent, Deployment, RoleGrant, State, Version
from policies.workflow import applications
from policies.workflow.approval import approve_version, withdraw_version
from policies.workflow.deployment import deploy_version, rollback_version

pytestmark = pytest.mark.django_db(transaction=True)


def race(*calls):
    """Whether each (service, actor, version) went through."""
    start = Barrier(len(calls))

    def run(call):
        service, actor, version = call
        try:
            own_copy = Version.objects.select_related("application").get(pk=version.pk)
            start.wait()
            return bool(service(actor, own_copy, comment="Racing"))
        except Conflict:
            return False
        finally:
            connection.close()

    with ThreadPoolExecutor(len(calls)) as threads:
        return list(threads.map(run, calls))


def assert_trail_leads_to_each_state():
    for version in Version.objects.all():
        state = State.DRAFT
        events = AuditEvent.objects.filter(version=version.number).order_by("id")
        for event in (event for event in events if "state" in event.after):
            assert event.before["state"] == state
            state = event.after["state"]
        assert state == version.state
    went_live = AuditEvent.objects.filter(action__in=["version.deployed", "version.rolled_back"])
    assert went_live.count() == Deployment.objects.count()


def test_of_racing_deploys_one_wins(team):
    for _ in range(3):
        rivals = [team.approved() for _ in range(3)] * 2
        outcomes = race(*((deploy_version, team.deployer, version) for version in rivals))
        assert sum(outcomes) == 1
        assert team.live_numbers() == [rivals[outcomes.index(True)].number]
    assert_trail_leads_to_each_state()


def test_racing_approvals_stop_at_the_number_needed(team):
    team.set_rules(approvals_required=2)
    version = team.pending()
    checkers = [team.account(f"checker{number}", "checker") for number in range(4)]
    assert sum(race(*((approve_version, checker, version) for checker in checkers * 2))) == 2
    assert (Version.objects.get().state, version.approvals.count()) == (State.APPROVED, 2)
    assert_trail_leads_to_each_state()


def test_rollbacks_deploys_and_a_withdrawal_together_leave_one_live_version(team):
    first, second, _ = (team.deployed() for _ in range(3))
    fourth = team.approved()
    outcomes = race(
        (rollback_version, team.deployer, first),
        (rollback_version, team.deployer, second),
        (deploy_version, team.deployer, fourth),
        (withdraw_version, team.maker, fourth),
    )
    assert outcomes[:2] == [True, True]
    assert sum(outcomes[2:]) == 1
    assert team.live_numbers() == [Deployment.objects.first().version.number]
    assert_trail_leads_to_each_state()


@pytest.mark.parametrize("removal", [{"roles": []}, {"is_active": False}])
def test_two_administrators_cannot_remove_each_other_at_once(team, monkeypatch, removal):
    other, both_checked, record = team.account("other", "admin"), Barrier(2), accounts.audit.record

    def record_together(*arguments, **details):
        """Without the lock, both would get here before either commits."""
        with suppress(BrokenBarrierError):
            both_checked.wait(1)
        record(*arguments, **details)

    def remove(actor, colleague):
        try:
            return bool(accounts.save_account(actor, colleague.username, **removal))
        except (Conflict, Forbidden):
            return False
        finally:
            connection.close()

    monkeypatch.setattr(accounts.audit, "record", record_together)
    with ThreadPoolExecutor(2) as threads:
        assert sum(threads.map(remove, (team.admin, other), (other, team.admin))) == 1
    assert RoleGrant.objects.filter(role="admin", user__is_active=True).count() == 1


def test_two_applications_cannot_each_become_the_stage_before_the_other(team, monkeypatch):
    both_checked, save = Barrier(2), applications.save_changes

    def save_together(*arguments):
        # On SQLite the other transaction waits for this one, and never comes.
        with suppress(BrokenBarrierError):
            both_checked.wait(1)
        save(*arguments)

    def link(slug, earlier):
        with suppress(Invalid):
            applications.update_application(team.admin, Application.objects.get(slug=slug), earlier_stage=earlier)
        connection.close()

    monkeypatch.setattr(applications, "save_changes", save_together)
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(link, ("docs", "other"), ("other", "docs")))
    assert Application.objects.exclude(earlier_stage="").count() == 1
