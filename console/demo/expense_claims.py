"""The demo's Cerbos application, with two waiting versions that grant more than their messages say."""

import random
from collections.abc import Iterator
from typing import Any

from console.demo.clock import days_ago
from console.demo.shadow import shadow_for_a_day
from console.demo.team import HISTORY_DAYS, Team, answer_a_day, documents_in
from evaluator import Directory
from policies.directory.services import load_directory
from policies.models import Application

_REQUESTS_A_DAY = 1000
_DEPARTMENTS = ("sales", "design", "support", "research")
_STAFF = {
    **{f"{team}-{number}": (team, ["employee"]) for team in _DEPARTMENTS for number in range(1, 7)},
    **{f"{team}-lead": (team, ["employee", "manager"]) for team in _DEPARTMENTS},
    **{f"finance-{number}": ("finance", ["employee", "finance"]) for number in (1, 2)},
}
_CLAIMS = {
    "trade-fair": {"claimant": "sales-1", "department": "sales", "status": "submitted", "amount": 1450},
    "new-monitor": {"claimant": "design-2", "department": "design", "status": "draft", "amount": 320},
}
_LIMIT_RULE = """
    - name: over-the-limit
      actions: [approve]
      derivedRoles: [department_manager]
      effect: EFFECT_DENY
      condition:
        match:
          expr: R.attr.amount > C.approval_limit
"""


def set_up(team: Team) -> Application:
    application = team.application("expenses", "Expenses", "cerbos")
    users = [
        {"username": name, "attributes": {"department": department}, "roles": [f"appRole/{role}" for role in roles]}
        for name, (department, roles) in _STAFF.items()
    ]
    load_directory(team.admin, application, Directory.from_json({"users": users, "data": {"expense": _CLAIMS}}))
    first = {path: text for path, text in documents_in("expenses").items() if not path.startswith("report")}
    version = team.release(application, "Rules for expense claims", first, "Matches the expenses handbook.")
    answer_a_day(version, _requests(_REQUESTS_A_DAY, seed=2), days_ago=HISTORY_DAYS, days=HISTORY_DAYS - 1)
    return application


def play(team: Team, application: Application) -> None:
    current, message = documents_in("expenses"), "Open spending reports to managers and finance"
    with days_ago(1):
        version = team.release(application, message, current, "Only reports change.")
    answer_a_day(version, _requests(_REQUESTS_A_DAY, seed=1), days_ago=1)

    # The mistake: `manager` is every manager, where `department_manager` was the claimant's own.
    careless = current["expense.yaml"].replace("approval_limit: 2000", "approval_limit: 3000")
    careless = careless.replace(
        "[approve]\n      derivedRoles: [department_manager]", "[approve]\n      roles: [manager]"
    )
    message = "Let managers approve their own team's claims up to 3,000"
    tests = current["expense_test.yaml"].replace("amount: 2000", "amount: 3000").replace("amount: 2001", "amount: 3001")
    waiting = team.submit(application, message, current | {"expense.yaml": careless, "expense_test.yaml": tests})
    shadow_for_a_day(team, waiting)

    # The hole: a deny whose condition fails does not deny, and every claim so far has had a number for its amount.
    split = current["expense.yaml"].replace(" && R.attr.amount <= C.approval_limit\n", f"\n{_LIMIT_RULE}")
    team.submit(application, "Give the approval limit a rule of its own", current | {"expense.yaml": split})


def _requests(count: int, seed: int) -> Iterator[dict[str, Any]]:
    chance = random.Random(seed)
    everyone = list(_STAFF)
    approvers = [name for name, (_, roles) in _STAFF.items() if len(roles) > 1]
    for _ in range(count):
        kind, action = chance.choices(
            [("expense", "view"), ("expense", "edit"), ("expense", "approve"), ("report", "view")], [5, 2, 3, 1]
        )[0]
        subject = chance.choice(approvers if action == "approve" or kind == "report" else everyone)
        department, roles = _STAFF[subject]
        colleagues = [name for name in everyone if _STAFF[name][0] == department and name != subject]
        usual = chance.choice(colleagues) if subject in approvers else subject
        claimant = usual if chance.random() < 0.88 else chance.choice(everyone)
        properties: dict[str, Any] = {"department": _STAFF[claimant][0]}
        if kind == "expense":
            status = {"edit": "draft", "approve": "submitted"}.get(action, "paid")
            properties |= {"claimant": claimant, "status": status, "amount": round(chance.lognormvariate(6, 1))}
        yield {
            "subject": {"type": "user", "id": subject, "properties": {"cerbos.roles": roles, "department": department}},
            "action": {"name": action},
            "resource": {"type": kind, "id": f"{kind}-{chance.randrange(1000, 9999)}", "properties": properties},
        }
