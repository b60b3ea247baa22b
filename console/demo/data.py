"""Fills the demo by playing the workflow, as its accounts would."""

import time
from pathlib import Path

from django.contrib.auth.models import User
from django.db import transaction

from console.demo import ACCOUNTS
from console.demo.traffic import expense_requests
from evaluator.bundles import policy_set_of
from evaluator.documents import read_path
from evaluator.simulation import log
from evaluator.simulation.services import run_simulation
from policies.models import Application, Version
from policies.services import deployment, review
from policies.services.accounts import save_account
from policies.services.applications import create_application
from policies.services.versions import create_version

_REQUESTS_A_DAY = 1000
_DAY_NS = 86_400 * 10**9


@transaction.atomic
def load_demo() -> None:
    """Does nothing once there are accounts, so that what people tried in the demo outlasts a restart."""
    if User.objects.exists():
        return
    maker, checker, deployer, _, admin = (save_account(None, name, roles=[name]) for name in ACCOUNTS)
    application = create_application(admin, "expenses", "Expenses", "cerbos")

    def submit(message: str, documents: dict[str, str]) -> Version:
        version = review.submit_version(maker, create_version(maker, application, message, documents))
        assert version.simulation_id is not None
        run_simulation(version.simulation_id)
        return version

    def release(version: Version, comment: str, days_ago: int) -> None:
        deployment.deploy_version(deployer, review.approve_version(checker, version, comment=comment))
        _answer_a_day(application, version, days_ago)

    current = read_path(Path(__file__).parent / "expenses")
    first = {path: text for path, text in current.items() if path != "report.yaml"}
    release(submit("Rules for expense claims", first), "Matches the expenses handbook.", days_ago=2)
    release(submit("Open spending reports to managers and finance", current), "Only reports change.", days_ago=1)

    # The mistake: `manager` is every manager, where `department_manager` was the claimant's own.
    careless = current["expense.yaml"].replace("approval_limit: 2000", "approval_limit: 3000")
    careless = careless.replace(
        "[approve]\n      derivedRoles: [department_manager]", "[approve]\n      roles: [manager]"
    )
    submit("Let managers approve their own team's claims up to 3,000", current | {"expense.yaml": careless})


def _answer_a_day(application: Application, version: Version, days_ago: int) -> None:
    assert version.bundle is not None
    policies, start = policy_set_of(version.bundle), time.time_ns() - days_ago * _DAY_NS
    entries = []
    for number, request in enumerate(expense_requests(_REQUESTS_A_DAY, seed=days_ago)):
        time_ns = start + number * _DAY_NS // _REQUESTS_A_DAY
        answer = policies.decide(request, time_ns=time_ns)
        reason = answer["context"]["reason"]
        entries.append(log.entry(application.slug, version.number, request, answer["decision"], reason, time_ns))
    log.record(entries)
