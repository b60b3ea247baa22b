"""The demo's records application: account limits are attributes of memberships, and come back as obligations."""

import random
from collections.abc import Iterator
from typing import Any

from console.demo.team import HISTORY_DAYS, Team, answer_a_day, documents_in
from evaluator import Directory
from policies.directory.services import load_directory
from policies.directory.snapshots import directory_of
from policies.models import Application

_REQUESTS = 1000
_OPERATING, _PAYROLL, _SUPPLIERS, _RESERVE = _ACCOUNTS = ("00417730", "00417748", "70048841700216300", "09920015")
_CLERKS = ("amara", "bruno", "chloe")
_CHECKERS = ("dmitri", "elif", "farah", "goran", "hedda")


def _checker(*limits: tuple[str, int]) -> dict[str, Any]:
    listed = [{"account": account, "maxAmount": amount} for account, amount in limits]
    return {"role": "appRole/paymentChecker", "attributes": {"limits": listed}}


_DIRECTORY = {
    "users": [
        *({"username": name, "groups": ["payables"]} for name in _CLERKS),
        {"username": "dmitri", "groups": ["payables"], "roles": [_checker((_OPERATING, 5000), (_SUPPLIERS, 2000))]},
        {"username": "elif", "groups": ["payables"], "roles": [_checker((_PAYROLL, 20_000))]},
        {"username": "farah", "groups": ["treasury"], "roles": [_checker((_SUPPLIERS, 10_000))]},
        {"username": "goran", "groups": ["treasury"]},
        {"username": "hedda", "groups": ["treasury"], "roles": ["role/paymentsSuspended"]},
        {"username": "imani", "roles": ["role/paymentsAuditor"]},
    ],
    "groups": [
        {"name": "payables", "roles": [{"role": "appRole/paymentMaker", "attributes": {"accounts": [*_ACCOUNTS[:3]]}}]},
        {"name": "treasury", "roles": [_checker((_OPERATING, 50_000), (_RESERVE, 200_000))]},
    ],
    "data": {"entitlement": {"payment": {"cap": 250_000}, "payment/international": {"cap": 25_000}}},
}


def set_up(team: Team) -> Application:
    application = team.application("payments", "Payments", "records")
    load_directory(team.admin, application, Directory.from_json(_DIRECTORY))
    first = documents_in("payments")
    version = team.release(application, "Payment limits by account", first, "Matches the bank mandate.")
    answer_a_day(version, _requests(), HISTORY_DAYS, directory_of(application), HISTORY_DAYS)
    return application


def play(team: Team, application: Application) -> None:
    current = documents_in("payments")
    # The mistake: without brackets round the `or`, a small payment needs no limit on its account at all.
    careless = current["payments.yaml"].replace(".maxAmount')", ".maxAmount or payload.amount <= 3000')")
    message = "Raise every checker's account limits to at least 3,000"
    team.submit(application, message, current | {"payments.yaml": careless})


def _requests() -> Iterator[dict[str, Any]]:
    chance = random.Random(3)
    for _ in range(_REQUESTS):
        action = chance.choices(["create", "approve", "read"], [3, 5, 2])[0]
        user = chance.choice({"create": _CLERKS, "approve": _CHECKERS, "read": (*_CHECKERS, "imani")}[action])
        usual = {"elif": (_PAYROLL,), "dmitri": (_OPERATING, _SUPPLIERS)}.get(user, (_OPERATING, _RESERVE))
        usual = _ACCOUNTS[:3] if user in _CLERKS else usual
        account = chance.choice(usual if chance.random() < 0.85 else _ACCOUNTS)
        kind = chance.choices(["domestic", "international"], [4, 1])[0]
        request: dict[str, Any] = {
            "subject": {"type": "user", "id": user},
            "action": {"name": action},
            "resource": {"type": "payment", "id": f"payment/{kind}"},
        }
        if action != "read":
            author = user if action == "create" or chance.random() < 0.03 else chance.choice(_CLERKS)
            amount = round(chance.lognormvariate(7.5, 1.3), 2)
            request["context"] = {"payload": {"account": account, "amount": amount, "createdBy": author}}
        elif chance.random() < 0.5:
            statement = f"/accounts/{account}/statements/2026-{chance.randint(1, 12):02}"
            request["resource"] = {"type": "statement", "id": statement}
        yield request
