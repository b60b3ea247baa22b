"""The demo's accounts, and the steps of the workflow as they take them."""

import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from console.demo import ACCOUNTS
from evaluator import Directory
from evaluator.decision_log import writer
from evaluator.formats.documents import read_path
from evaluator.simulation.services import run_simulation
from policies.accounts.services import save_account
from policies.models import Application, Version
from policies.selectors import policy_set_of
from policies.workflow import approval, deployment
from policies.workflow.applications import create_application, update_application
from policies.workflow.drafts import create_version

# Enough for unused access to be judged.
HISTORY_DAYS = 12
_DAY_NS = 86_400 * 10**9


class Team:
    """The demo's accounts, one for each role."""

    def __init__(self) -> None:
        self.maker, self.checker, self.deployer, _, self.admin = (
            save_account(None, name, roles=[name]) for name in ACCOUNTS
        )

    def application(self, slug: str, name: str, language: str, earlier_stage: str = "") -> Application:
        application = create_application(self.admin, slug, name, language)
        # Yesterday's deploys are still watched today.
        return update_application(self.admin, application, watch_hours=72, earlier_stage=earlier_stage)

    def submit(self, application: Application, message: str, documents: Mapping[str, str]) -> Version:
        return self._submit(create_version(self.maker, application, message, documents))

    def release(self, application: Application, message: str, documents: Mapping[str, str], comment: str) -> Version:
        """Submits, approves and deploys a version."""
        return self.release_draft(create_version(self.maker, application, message, documents), comment)

    def release_draft(self, draft: Version, comment: str) -> Version:
        approved = approval.approve_version(self.checker, self._submit(draft), comment=comment)
        return deployment.deploy_version(self.deployer, approved)

    def _submit(self, draft: Version) -> Version:
        version = approval.submit_version(self.maker, draft)
        assert version.simulation_id is not None
        run_simulation(version.simulation_id)
        return version


def documents_in(folder: str) -> dict[str, str]:
    return read_path(Path(__file__).parent / folder)


def answer_a_day(
    version: Version,
    requests: Iterable[dict[str, Any]],
    days_ago: int,
    directory: Directory | None = None,
    days: int = 1,
) -> None:
    """Log the version's answers, spread over one day or over `days`."""
    policies, start, asked = policy_set_of(version), time.time_ns() - days_ago * _DAY_NS, list(requests)
    entries = []
    for number, request in enumerate(asked):
        time_ns = start + number * days * _DAY_NS // len(asked)
        answer = policies.decide(request, directory, time_ns=time_ns)
        reason, rules = answer["context"]["reason"], answer["context"].get("rules", [])
        slug, decision = version.application.slug, answer["decision"]
        entries.append(writer.entry(slug, version.number, request, decision, reason, time_ns, rules=rules))
    writer.record(entries)
