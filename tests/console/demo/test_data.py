from django.contrib.auth.models import User
from django.utils import timezone

from console.demo import bank_payments
from console.demo.data import load_demo
from console.demo.team import Team
from evaluator.simulation.shadows.models import Shadow
from policies.approvals.shadowing import current_shadow
from policies.directory.models import HeldChange
from policies.directory.review.impact import impact_of_held
from policies.models import Application, AuditEvent, State, Version
from policies.promotion.origins import stage_warnings
from policies.promotion.services import promote
from policies.rollout.selectors import alarm_of
from policies.usage.counting import count_usage
from policies.usage.traffic import traffic_of
from policies.usage.unused import unused_access
from policies.verification.report import verify
from tests.support.shadowing import catch_up


def test_the_waiting_version_lets_managers_approve_for_other_departments_and_its_simulation_shows_it(db):
    load_demo()
    load_demo()
    simulation = Version.objects.get(application__slug="expenses", number=3, state=State.PENDING_APPROVAL).simulation
    (group,) = simulation.groups
    assert (group["kind"], group["rule"]["name"], group["count"]) == ("gained", "managers-approve", simulation.gained)
    requests = [example["request"] for example in group["examples"]]
    [report] = [one for one in impact_of_held(HeldChange.objects.get(state="waiting")).reports if one["changes"]]
    assert [(row["subjects"], row["direction"]) for row in report["changes"]] == [(["dara"], "gained")]
    assert any(
        it["subject"]["properties"]["department"] != it["resource"]["properties"]["department"] for it in requests
    )
    catch_up()
    shadow = current_shadow(Version.objects.get(simulation=simulation))
    assert 0 < shadow.simulation.gained < simulation.gained and shadow.hours >= 24


def test_there_is_history_for_usage_a_watch_and_a_promotion(db):
    load_demo()
    count_usage(60), catch_up()
    for slug in ("expenses", "payments", "cluster", "intranet"):
        application = Application.objects.get(slug=slug)
        assert not unused_access(application).evidence.shortfall
        assert all(mark["time"].date() < timezone.now().date() for mark in traffic_of(application)["marks"])
    times = list(AuditEvent.objects.order_by("pk").values_list("time", flat=True))
    assert times == sorted(times) and verify().faults == []
    assert Version.objects.filter(state=State.PENDING_APPROVAL).count() == 5
    watched = {one.application: one for one in Shadow.objects.filter(is_watch=True)}
    assert watched["expenses"].simulation.gained and not alarm_of(watched["expenses"])
    assert "lost access beyond what its review predicted" in alarm_of(watched["cluster-staging"])
    promoted = promote(User.objects.get(username="maker"), Application.objects.get(slug="cluster"))
    assert "has caused losses or errors" in stage_warnings(promoted, None)[0]


def test_the_waiting_payments_version_lets_checkers_approve_on_accounts_that_are_not_theirs(db):
    demo = Team()
    bank_payments.play(demo, bank_payments.set_up(demo))
    simulation = Version.objects.get(state=State.PENDING_APPROVAL).simulation
    (group,) = [group for group in simulation.groups if group["kind"] == "gained"]
    assert (group["rule"]["name"], simulation.lost) == ("checkers-approve-within-limits", 0)
    assert any(
        it["request"]["context"]["payload"]["account"] not in it["new"]["context"]["obligations"]["accounts"][0]
        for it in group["examples"]
    )
