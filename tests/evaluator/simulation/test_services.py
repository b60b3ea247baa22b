from datetime import timedelta

import pytest
from django.utils import timezone

from evaluator.bundles import store_bundle
from evaluator.models import LogGap, Simulation
from evaluator.simulation import log, services
from evaluator.simulation.log_buffer import LogBuffer
from evaluator.simulation.replay import Replay
from tests.sample_policies import allowing, asking, when

pytestmark = pytest.mark.django_db

IN_2020 = 1_600_000_000 * 10**9


def started(old, new, *requests):
    log.record(log.entry("shop", 1, request, True, "allowed", IN_2020) for request in requests)
    return services.start_simulation("shop", old and store_bundle(old, "cerbos"), store_bundle(new, "cerbos"))


def finished(simulation):
    services.run_simulation(simulation.pk)
    simulation.refresh_from_db()
    return simulation


def test_gains_and_losses_are_grouped_by_their_rule():
    requests = [asking("view"), asking("edit"), asking("delete"), asking("delete"), asking("delete", "omar")]
    simulation = finished(started(allowing("view", "edit"), allowing("view", "delete"), *requests))
    assert simulation.verdict == "3 of 5 requests gain access, 1 loses it."
    assert [
        (group["kind"], group["action"], group["rule"]["name"], group["rule_in"], group["count"], group["subjects"])
        for group in simulation.groups
    ] == [("gained", "delete", "staff", "candidate", 3, 2), ("lost", "edit", "staff", "baseline", 1, 1)]
    example = simulation.groups[0]["examples"][0]
    assert (example["old"]["decision"], example["new"]["decision"]) == (False, True)


def test_a_first_version_is_compared_with_denying_everything():
    assert finished(started(None, allowing("view"), asking("view"), asking("edit"))).gained == 1


def test_an_empty_log_is_nothing_to_go_on():
    log.record([log.entry("another", 1, asking("view"), True, "allowed", IN_2020)])
    assert "nothing to go on" in finished(started(None, allowing("view"))).verdict


def test_requests_are_replayed_at_the_time_they_were_answered():
    in_2020 = allowing("view", condition=when("now().getFullYear() == 2020"))
    assert finished(started(allowing("edit"), in_2020, asking("view"))).gained == 1


def test_other_outputs_are_a_change():
    old, new = (allowing("view", output={"when": {"ruleActivated": value}}) for value in ("true", "1"))
    assert finished(started(old, new, asking("view"))).changed == 1


def test_a_new_error_is_reported_though_the_decision_stays():
    broken = allowing("view", condition=when("R.attr.missing > 1"))
    assert finished(started(allowing("edit"), broken, asking("view"))).erroring == 1


@pytest.mark.parametrize("context", [{"cerbos.auxData": {"jwt": {"token": "eyJh.eyJz.c2ln"}}}, {"cookie": "s" * 20}])
def test_a_request_that_lost_its_credential_is_never_counted_as_unaffected(context):
    simulation = finished(started(allowing("view"), allowing("view", "edit"), asking("view") | {"context": context}))
    assert simulation.verdict == "There is nothing to go on; 1 could not be replayed faithfully."


def test_the_verdict_admits_gaps_in_the_log():
    LogGap.objects.create(application="shop", decisions=7)
    assert finished(started(allowing("view"), allowing("view", "edit"), asking("view"))).verdict == (
        "No access is gained or lost in the 1 request replayed; 7 more were answered but not logged."
    )


def test_it_fails_rather_than_miss_decisions_that_a_server_still_holds(monkeypatch):
    monkeypatch.setattr(services, "LOG_WAIT_SECONDS", 0)
    buffer = LogBuffer()
    buffer.flush()
    assert "not yet written" in finished(started(None, allowing("view"))).failure
    again = started(None, allowing("view"))
    buffer.flush()
    assert finished(again).state == "done"


def test_a_failure_is_shown():
    simulation = finished(started(None, {"broken.yaml": "{"}, asking("view")))
    assert simulation.state == "failed"
    assert "the impact is unknown" in simulation.verdict


def test_running_twice_changes_nothing():
    simulation = finished(started(None, allowing("view"), asking("view")))
    before = Simulation.objects.values().get()
    finished(simulation)
    assert Simulation.objects.values().get() == before


def test_only_a_simulation_whose_worker_went_silent_is_taken_over(monkeypatch):
    simulation = started(None, allowing("view"), asking("view"))
    monkeypatch.setattr(services, "_queue", services.run_simulation)
    for silence, state in ((timedelta(0), "running"), (timedelta(hours=1), "done")):
        Simulation.objects.update(state="running", heartbeat=timezone.now() - silence, gained=99)
        services.requeue_unclaimed()
        simulation.refresh_from_db()
        assert simulation.state == state
    assert simulation.gained == 1


def test_progress_is_visible_while_it_runs(monkeypatch):
    seen, add = [], Replay.add

    def watch(*arguments):
        seen.append(Simulation.objects.get().verdict)
        add(*arguments)

    monkeypatch.setattr(services, "_PROGRESS_SECONDS", -1)
    monkeypatch.setattr(Replay, "add", watch)
    finished(started(None, allowing("view"), asking("view"), asking("edit")))
    assert seen == [f"Replaying logged requests: {done} of 2 so far." for done in (0, 1)]
