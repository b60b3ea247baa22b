"""Acts on unused grants: drafts a version without them, takes users out of roles and groups, or dismisses them."""

from collections.abc import Collection
from datetime import date, timedelta

from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

from evaluator.core.problems import counted
from evaluator.formats.editing.errors import EditRefused
from evaluator.replay.unused.findings import Finding
from evaluator.replay.unused.narrowing import without
from policies import audit, permissions
from policies.directory import planning
from policies.directory.entries import Form, Key, form_of, principal_key, role_of
from policies.directory.proposing import Outcome, submit
from policies.directory.selectors import get_entry
from policies.errors import Conflict, Invalid
from policies.guards import checked_text, lock
from policies.models import Application, Version
from policies.selectors import documents_of, live_version, policy_set_of
from policies.usage.removals import TITLE
from policies.usage.unused import DISMISSED, RESTORED, Unused, unused_access
from policies.workflow.drafts import create_version

_LONGEST_DISMISSAL = timedelta(days=366)


def draft_removal(actor: User, application: Application, findings: Collection[str], days: int) -> Version:
    """A draft of the live version without these grants, which are named by their ids."""
    permissions.require(actor, application, "create")
    unused = unused_access(application, days)
    chosen = list(_chosen(unused, findings).values())
    assert unused.live is not None
    try:
        documents = without(chosen, policy_set_of(unused.live), documents_of(unused.live))
    except EditRefused as refusal:
        raise Invalid(str(refusal), field="findings") from None
    evidence = unused.evidence
    log = f"{counted(evidence.decisions, 'decision')} on {counted(evidence.days, 'day')}"
    message = " ".join([f"{TITLE}: {counted(len(chosen), 'finding')} from a log of {log}.", *evidence.cautions])
    with transaction.atomic():
        lock(application)
        if live_version(application) != unused.live:
            raise Conflict("Another version went live meanwhile. Look at the findings again first.")
        return create_version(actor, application, message, documents)


def remove_memberships(actor: User, application: Application, findings: Collection[str], days: int) -> Outcome:
    """Proposes one change to the directory, which is applied or held as any other is."""
    permissions.require_admin(actor)
    chosen, scope = _chosen(unused_access(application, days), findings).values(), application.slug
    for finding in chosen:
        if finding.rule or finding.by_hand:
            raise Invalid(
                f"{finding.summary}. {finding.by_hand or 'This finding is for a draft to remove.'}", field="findings"
            )

    def plan() -> planning.Plan:
        forms: dict[Key, Form] = {}
        for finding in chosen:
            key = principal_key(scope, f"user/{finding.user}")
            form = forms.get(key) or form_of(get_entry(key).body, scope)
            field = "groups" if finding.name.startswith("group/") else "roles"
            kept = [held for held in form.get(field, ()) if role_of(held) != finding.name.removeprefix("group/")]
            forms[key] = {name: value for name, value in form.items() if name != field} | (
                {field: kept} if kept else {}
            )
        return planning.Plan.of_import(planning.plan(scope, forms), "unused memberships")

    return submit(actor, scope, plan)


def dismiss_findings(
    actor: User, application: Application, findings: Collection[str], days: int, reason: str, until: date | None
) -> None:
    """Sets findings aside up to and including a day."""
    permissions.require(actor, application, "comment")
    reason, today = checked_text(reason, "reason", 1000, required=True), timezone.now().date()
    if until is None or not today <= until <= today + _LONGEST_DISMISSAL:
        raise Invalid("Give an end date from today to a year from now.", field="until")
    chosen = _chosen(unused_access(application, days), findings)
    with transaction.atomic():
        for name, finding in chosen.items():
            after = {"finding": name, "summary": finding.summary, "until": until.isoformat()}
            audit.record(actor, DISMISSED, application, comment=reason, after=after)


def restore_findings(actor: User, application: Application, findings: Collection[str], days: int) -> None:
    """Ends dismissals early."""
    permissions.require(actor, application, "comment")
    chosen = _chosen(unused_access(application, days), findings, dismissed=True)
    with transaction.atomic():
        for name, finding in chosen.items():
            audit.record(actor, RESTORED, application, after={"finding": name, "summary": finding.summary})


def _chosen(unused: Unused, names: Collection[str], *, dismissed: bool = False) -> dict[str, Finding]:
    if not names:
        raise Invalid("Choose at least one finding.", field="findings")
    for name in names:
        if name not in unused.findings:
            raise Conflict("A finding that you chose is not listed. It may have been used since, so look again first.")
        if (name in unused.dismissals) != dismissed:
            raise Conflict(f"{unused.findings[name].summary}. That finding is {'not ' if dismissed else ''}dismissed.")
    return {name: finding for name, finding in unused.findings.items() if name in names}
