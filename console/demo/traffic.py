"""Made-up requests to the demo's expenses application."""

import random
from collections.abc import Iterator
from typing import Any

DEPARTMENTS = ("sales", "design", "support", "research")
STAFF = {
    **{f"{team}-{number}": (team, ["employee"]) for team in DEPARTMENTS for number in range(1, 7)},
    **{f"{team}-lead": (team, ["employee", "manager"]) for team in DEPARTMENTS},
    **{f"finance-{number}": ("finance", ["employee", "finance"]) for number in (1, 2)},
}


def expense_requests(count: int, seed: int) -> Iterator[dict[str, Any]]:
    chance = random.Random(seed)
    everyone = list(STAFF)
    approvers = [name for name, (_, roles) in STAFF.items() if len(roles) > 1]
    for _ in range(count):
        kind, action = chance.choices(
            [("expense", "view"), ("expense", "edit"), ("expense", "approve"), ("report", "view")], [5, 2, 3, 1]
        )[0]
        subject = chance.choice(approvers if action == "approve" or kind == "report" else everyone)
        department, roles = STAFF[subject]
        colleagues = [name for name in everyone if STAFF[name][0] == department and name != subject]
        usual = chance.choice(colleagues) if subject in approvers else subject
        claimant = usual if chance.random() < 0.88 else chance.choice(everyone)
        properties: dict[str, Any] = {"department": STAFF[claimant][0]}
        if kind == "expense":
            status = {"edit": "draft", "approve": "submitted"}.get(action, "paid")
            properties |= {"claimant": claimant, "status": status, "amount": round(chance.lognormvariate(6, 1))}
        yield {
            "subject": {"type": "user", "id": subject, "properties": {"cerbos.roles": roles, "department": department}},
            "action": {"name": action},
            "resource": {"type": kind, "id": f"{kind}-{chance.randrange(1000, 9999)}", "properties": properties},
        }
