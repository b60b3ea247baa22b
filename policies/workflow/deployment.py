"""Deploys an approved version, or rolls back to an earlier one."""

import logging
from typing import Any

from django.contrib.auth.models import User

from policies import permissions
from policies.approvals.reports import keep, reports_of, require_seen
from policies.approvals.shadowing import current_shadow, extent_of
from policies.approvals.standing import standing_of
from policies.directory.snapshots import current_snapshot
from policies.errors import Conflict
from policies.guards import changing, checked_reason, checked_text
from policies.models import State, Version
from policies.review.going_live import differences_since_approval, guardrails_at_stake, guardrails_in_doubt, warnings_in
from policies.review.guardrails import Checked, sentence_about, unmet_guardrails
from policies.rollout.services import watch_deploy
from policies.selectors import live_version
from policies.trail.submissions import GOING_LIVE, events_of, submission_of
from policies.verification.contents import require_as_approved, require_time_in_earlier_stage, signed_submission
from policies.workflow.approval import move

logger = logging.getLogger(__name__)


def deploy_version(
    actor: User, version: Version, *, comment: str = "", digest: str | None = None, reports: str | None = None
) -> Version:
    """Put an approved version live. `reports` identifies the reports that the actor was shown."""
    permissions.require(actor, version.application, "deploy")
    # Proving takes seconds, so it is done before the lock.
    proved_for, guardrails = (version.digest, current_snapshot().mark), _own_unmet_guardrails(version)
    with changing(actor, version, "deploy", digest):
        require_as_approved(version, is_rollback=False)
        submission = signed_submission(version)
        if submission.rules["guardrails_block_deploy"]:
            if guardrails is None or proved_for != (version.digest, current_snapshot().mark):
                guardrails = unmet_guardrails(version, version)
            if broken := [sentence_about(one) for one in guardrails if one["outcome"] == "failed"]:
                raise Conflict(" ".join([f"Version {version.number} cannot go live with today's directory.", *broken]))
        standing, shown = standing_of(version, submission), reports_of(version, submission)
        require_seen(shown, reports)
        details: dict[str, Any] = {
            "approvers": standing.approvers,
            "ended": standing.ended,
            "risks": standing.risks,
            "reports": keep(shown),
            "differences": [one.sentence for one in differences_since_approval(version, submission, shown)],
            "guardrails": guardrails or [],
        }
        if in_earlier_stage := require_time_in_earlier_stage(version):
            details["earlier_stage"] = in_earlier_stage.as_recorded()
        replaced, shadow = live_version(version.application), current_shadow(version)
        if shadow:
            details["shadow"] = extent_of(shadow)
        _go_live(actor, version, checked_text(comment, "comment"), "version.deployed", details)
        watch_deploy(version, replaced, shown, shadow)
    return version


def rollback_version(actor: User, version: Version, *, comment: str = "", digest: str | None = None) -> Version:
    """Redeploy a version that was live before. The live guardrails that it breaks are recorded, and never stop it."""
    permissions.require(actor, version.application, "rollback")
    try:
        is_ready = version.state == State.UNDEPLOYED and comment.strip()
        guardrails = guardrails_at_stake(version, live_version(version.application)) if is_ready else []
    except Exception:
        logger.exception("The live guardrails could not be checked against version %d", version.number)
        guardrails = []
    with changing(actor, version, "rollback", digest):
        require_as_approved(version, is_rollback=True)
        _go_live(actor, version, checked_reason(comment), "version.rolled_back", {"guardrails": guardrails})
    return version


def warnings_of(version: Version) -> list[str]:
    """What differed from the approval, and which guardrails were not met, when the version last went live."""
    event = events_of(version).filter(action__in=GOING_LIVE).first()
    return warnings_in(event) if event else []


def _own_unmet_guardrails(version: Version) -> list[Checked] | None:
    """In full where a broken one blocks the deploy, and briefly where it only warns. None unless it is approved."""
    if version.state != State.APPROVED or (submission := submission_of(version)) is None:
        return None
    if submission.rules["guardrails_block_deploy"]:
        return unmet_guardrails(version, version)
    return guardrails_in_doubt(version)


def _go_live(actor: User, version: Version, comment: str, action: str, details: dict[str, Any]) -> None:
    if live := live_version(version.application):
        move(actor, live, State.UNDEPLOYED, "version.undeployed", f"Replaced by version {version.number}.")
    version.deployments.create(deployed_by=actor, is_rollback=action == "version.rolled_back", comment=comment)
    move(actor, version, State.DEPLOYED, action, comment, **details)
