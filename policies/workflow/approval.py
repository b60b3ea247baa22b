"""The approval steps of a version: submit, withdraw, approve, retract, reject and simulate again."""

from typing import Any

from django.contrib.auth.models import User
from django.utils import timezone
from django.utils.text import capfirst

from evaluator import Problem
from evaluator.bundles import store_bundle
from policies import audit, permissions
from policies.approvals.authorship import accounts_with, authors_in_earlier_stage
from policies.approvals.reports import keep, lacking_a_result, reports_of, require_seen
from policies.approvals.standing import standing_of
from policies.errors import Conflict, Invalid
from policies.guards import changing, checked_reason, checked_text
from policies.models import State, Version
from policies.review import assessments, notifications
from policies.review.guardrails import dropped_guardrails
from policies.rollout import services as rollout
from policies.selectors import documents_of
from policies.simulations import services as simulations
from policies.trail.provenance import provenance_of
from policies.trail.submissions import GUARDRAIL, authors_of
from policies.verification.contents import recorded_rules, signed_submission
from policies.webhooks.events import announce
from policies.workflow import delegation


def problems_of(version: Version) -> list[Problem]:
    """What is wrong with the policies, or else with how their tests are written."""
    assessment = assessments.assessment_of(version)
    return assessments.problems_in(assessment.problems + assessment.tests.get("problems", []))


def submit_version(actor: User, version: Version, *, comment: str = "", digest: str | None = None) -> Version:
    """Freeze a draft that compiles and passes its tests, start its simulation, and ask for approval."""
    if refusal := permissions.obstacle(actor, version, "submit"):
        raise refusal
    # Compiling and testing a large set takes seconds, so it is done before the lock.
    documents = documents_of(version)
    assessment = assessments.keep(assessments.assess(version, documents))
    problems = assessments.problems_in(assessment.problems)
    dropped = dropped_guardrails(version)
    with changing(actor, version, "submit", digest):
        if documents_of(version) != documents:
            raise Conflict(f"Version {version.number} changed while it was being submitted. Look at it again first.")
        if errors := [problem for problem in problems if problem.severity == "error"]:
            raise Invalid(f"Fix the errors before submitting. The first is {errors[0]}", problems=problems)
        if refusal := delegation.obstacle(actor, version):
            raise refusal
        if failures := assessments.failures_in(assessment):
            raise Invalid(f"The tests must pass before submitting. The first fault is {failures[0]}", problems=failures)
        rules = recorded_rules(version.application)
        for rule, value in rules.items():
            setattr(version, rule, value)
        version.bundle = store_bundle(documents, version.application.language)
        version.submitted_by, version.submitted_at = actor, timezone.now()
        details = {
            **_settle_authors(actor, version),
            "simulation": simulations.start(version, version.bundle, simulations.inputs_on_submit(version)).pk,
            "guardrails": dropped,
            "risks": [GUARDRAIL] if dropped else [],
        }
        move(actor, version, State.PENDING_APPROVAL, "version.submitted", comment, **rules, **details)
    return version


def _settle_authors(actor: User, version: Version) -> dict[str, Any]:
    """Adds all who count as authors to a version that is being submitted. Returns what its event says of them."""
    application = version.application
    # Content from the earlier stage keeps its authors even if it came here by an upload.
    inherited = authors_in_earlier_stage(version)
    names = {actor.username, *authors_of(application.slug, version.number), *inherited.usernames}
    details: dict[str, Any] = {}
    if addresses := provenance_of(application.slug, version.number).commit_authors | inherited.addresses:
        details = {"commit_authors": sorted(addresses), **recorded_rules(application, ["count_commit_authors"])}
        if application.count_commit_authors:
            names |= accounts_with(addresses)
    version.authors.add(*User.objects.filter(username__in=names))
    return {"authors": sorted(names), **details}


def withdraw_version(actor: User, version: Version, *, comment: str = "", digest: str | None = None) -> Version:
    """Return a submitted version to draft, dropping its approvals and its simulation."""
    with changing(actor, version, "withdraw", digest):
        version.approvals.all().delete()
        simulations.drop(version)
        version.bundle = version.submitted_by = version.submitted_at = None
        move(actor, version, State.DRAFT, "version.withdrawn", comment)
    return version


def approve_version(
    actor: User,
    version: Version,
    *,
    comment: str = "",
    digest: str | None = None,
    reports: str | None = None,
    acknowledge: bool = False,
) -> Version:
    """Add the actor's approval, with the reports as they stand. The version stays pending until it has enough.

    `reports` identifies the reports that the actor was shown. With it, an unfinished one must be acknowledged.
    """
    with changing(actor, version, "approve", digest):
        submission = signed_submission(version)
        standing, shown = standing_of(version, submission), reports_of(version, submission)
        require_seen(shown, reports)
        if shown.unfinished and reports is not None and not acknowledge:
            lacking = lacking_a_result(shown.unfinished)
            raise Conflict(f"{capfirst(lacking)}. Wait, or acknowledge that you approve without a result.")
        version.approvals.filter(approver=actor).delete()
        version.approvals.create(approver=actor, digest=version.digest, comment=checked_text(comment, "comment"))
        is_enough = len({*standing.approvers, actor.username}) >= standing.needed
        state = State.APPROVED if is_enough else State.PENDING_APPROVAL
        details = {
            "risks": standing.risks,
            "reports": keep(shown),
            "unfinished": shown.unfinished,
            "acknowledged": bool(acknowledge and shown.unfinished),
        }
        move(actor, version, state, "version.approved", comment, **details)
    return version


def retract_approval(actor: User, version: Version, *, comment: str = "", digest: str | None = None) -> Version:
    """Take back the actor's approval. The version is pending again unless the others are enough."""
    with changing(actor, version, "retract", digest):
        standing = standing_of(version, signed_submission(version))
        version.approvals.filter(approver=actor).delete()
        is_enough = len(set(standing.approvers) - {actor.username}) >= standing.needed
        state = State(version.state) if is_enough else State.PENDING_APPROVAL
        move(actor, version, state, "version.approval_retracted", comment)
    return version


def reject_version(actor: User, version: Version, *, comment: str = "", digest: str | None = None) -> Version:
    with changing(actor, version, "reject", digest):
        version.rejected_by, version.rejection_reason = actor, checked_reason(comment)
        move(actor, version, State.REJECTED, "version.rejected", comment)
    return version


def resimulate_version(actor: User, version: Version, *, comment: str = "", digest: str | None = None) -> Version:
    permissions.require(actor, version.application, "resimulate")
    assessments.renew_if_outdated(version)
    with changing(actor, version, "resimulate", digest):
        assert version.bundle is not None
        started = simulations.start(version, version.bundle, simulations.same_inputs(version))
        move(actor, version, State(version.state), "version.simulated", comment, simulation=started.pk)
    return version


def move(actor: User, version: Version, state: State, action: str, comment: str, **details: object) -> None:
    """Save a locked version in its new state, with the audit event."""
    before, version.state = {"state": version.state}, state.value
    version.save()
    rollout.after_step(version)
    audit.record(
        actor,
        action,
        version,
        comment=checked_text(comment, "comment"),
        before=before,
        after={"state": state, **details},
    )
    notifications.announce_step(actor, version, action, comment.strip())
    announce(actor, action, version, comment.strip())
