from console.demo import bank_payments
from console.demo.data import load_demo
from console.demo.team import Team
from evaluator.models import LoggedDecision
from policies.directory.snapshots import directory_of
from policies.models import State, Version
from policies.selectors import policy_set_of


def test_the_waiting_version_lets_managers_approve_for_other_departments_and_its_simulation_shows_it(db):
    load_demo()
    load_demo()
    simulation = Version.objects.get(application__slug="expenses", number=3, state=State.PENDING_APPROVAL).simulation
    (group,) = simulation.groups
    assert (group["kind"], group["rule"]["name"], group["count"]) == ("gained", "managers-approve", simulation.gained)
    requests = [example["request"] for example in group["examples"]]
    assert any(
        it["subject"]["properties"]["department"] != it["resource"]["properties"]["department"] for it in requests
    )


def test_the_waiting_payments_version_lets_checkers_approve_on_accounts_that_are_not_theirs(db):
    bank_payments.load(Team())
    live, waiting = Version.objects.order_by("number")
    assert (live.state, waiting.state) == (State.DEPLOYED, State.PENDING_APPROVAL)
    directory, policies = directory_of(live.application), policy_set_of(waiting)
    denied = LoggedDecision.objects.filter(application="payments", decision=False)
    answers = [(logged.request, policies.decide(logged.request, directory)) for logged in denied]
    assert any(
        request["context"]["payload"]["account"] not in answer["context"]["obligations"]["accounts"][0]
        for request, answer in answers
        if answer["decision"]
    )
