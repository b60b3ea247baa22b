from console.demo.data import load_demo
from policies.models import State, Version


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
