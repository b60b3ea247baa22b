"""Permission checks: roles, workflow states and separation of duties.

Services raise these refusals; pages show them beside disabled buttons.
"""

from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.utils.text import get_text_list

from policies.approvals.authorship import wrote_a_commit
from policies.approvals.earlier_stage import stage_shortfall
from policies.approvals.reports import lacking_a_result, reports_of
from policies.approvals.shadowing import shadow_shortfall
from policies.approvals.standing import standing_of
from policies.errors import Archived, Conflict, Forbidden, NotFound, Refusal
from policies.governance import CONSOLE, EVERY_APPLICATION, Holder, policies_of, roles_that_may
from policies.models import UNDER_REVIEW, Application, State, Version
from policies.trail.submissions import Submission, submission_of

# The workflow's steps that the console's policy knows under another action's name.
_ACTION_FOR = {
    **dict.fromkeys(("revise", "merge"), "create"),
    **dict.fromkeys(("submit", "withdraw"), "update"),
    **dict.fromkeys(("reject", "retract"), "approve"),
    "rollback": "deploy",
    "resimulate": "simulate",
    # The part of managing that goes on in an archived application, such as revoking a key.
    "maintain": "manage",
}
_WHILE_ARCHIVED = ("read", "maintain")
_STATES_FOR = {
    **dict.fromkeys(("update", "delete", "submit"), (State.DRAFT,)),
    **dict.fromkeys(("approve", "retract", "reject", "withdraw", "resimulate"), UNDER_REVIEW),
    "revise": (State.REJECTED, State.UNDEPLOYED, State.DEPLOYED),
    "merge": (State.DRAFT, State.PENDING_APPROVAL, State.APPROVED, State.REJECTED),
    "deploy": (State.APPROVED,),
    "rollback": (State.UNDEPLOYED,),
    "comment": tuple(State),
}


def is_admin(actor: User) -> bool:
    return Holder.of(actor).may("manage", CONSOLE)


def require_admin(actor: User | None) -> None:
    """Raises Forbidden for all but administrators and None: the command line, whose user holds the database."""
    if actor is not None and not is_admin(actor):
        raise _lacking("manage", CONSOLE)


def is_overseer(actor: User) -> bool:
    """Whether the actor may read the whole console, as administrators and auditors may."""
    return Holder.of(actor).may("read", CONSOLE)


def require_overseer(actor: User) -> None:
    if not is_overseer(actor):
        raise _lacking("read", CONSOLE)


def applications_for(actor: User, action: str) -> QuerySet[Application]:
    """The applications on whose policies the actor may take the action."""
    holder = Holder.of(actor)
    slugs = [slug for slug in holder.slugs if holder.may(action, policies_of(slug))]
    found = Application.objects.all() if EVERY_APPLICATION in slugs else Application.objects.filter(slug__in=slugs)
    return found if action in _WHILE_ARCHIVED else found.filter(is_archived=False)


def role_obstacle(actor: User, application: Application, action: str) -> Refusal | None:
    """The refusal, if the actor's roles do not allow the action, or the application is archived.

    It is NotFound if they may not even read.
    """
    holder, resource = Holder.of(actor), policies_of(application.slug)
    if not holder.may("read", resource):
        return NotFound(f"There is no application '{application.slug}'.")
    is_frozen = application.is_archived and action not in _WHILE_ARCHIVED
    action = _ACTION_FOR.get(action, action)
    if action == "manage":
        resource = f"/Applications/{application.slug}"
    if not holder.may(action, resource):
        return _lacking(action, resource)
    return Archived(application.name) if is_frozen else None


def _lacking(action: str, resource: str) -> Forbidden:
    return Forbidden(f"This needs the {get_text_list([role.label for role in roles_that_may(action, resource)])} role.")


def require(actor: User, application: Application, action: str) -> None:
    """Raises the refusal, if the actor's roles do not allow the action on the application."""
    if refusal := role_obstacle(actor, application, action):
        raise refusal


def obstacle(actor: User, version: Version, action: str) -> Refusal | None:
    """Why the actor cannot do this to the version now, if anything stops them."""
    if refusal := role_obstacle(actor, version.application, action):
        return refusal
    if version.state not in _STATES_FOR[action]:
        is_early = action == "deploy" and version.state == State.PENDING_APPROVAL
        submission = submission_of(version) if is_early else None
        shortfall = standing_of(version, submission).shortfall if submission else ""
        return _wrong_state(version, _STATES_FOR[action], shortfall)
    if action in ("approve", "retract", "deploy"):
        return _review_obstacle(actor, version, action)
    if action == "merge" and not is_stale(version):
        return Conflict(f"Version {version.number} is already based on what is live.")
    if action == "merge":
        return _nothing_live(version)
    return None


def is_stale(version: Version) -> bool:
    """Whether something other than the version's base is live."""
    live = version.application.versions.filter(state=State.DEPLOYED).values_list("pk", flat=True).first()
    return live != version.base_id


def _review_obstacle(actor: User, version: Version, action: str) -> Refusal | None:
    """The signed events decide. The version's own rows could have been written by anyone who holds the database."""
    submission = submission_of(version)
    if submission is None or submission.end:
        lacks = "no signed approval of this content" if action == "deploy" else "no open, signed submission"
        return Conflict(f"Version {version.number} has {lacks}. Withdraw it, and run `countersign audit verify`.")
    if action == "retract":
        return None if actor.username in submission.approvals else Conflict("You have not approved this version.")
    is_author = actor.username in submission.authors or version.authors.contains(actor)
    is_author = is_author or wrote_a_commit(actor, submission)
    if action == "approve":
        if is_author and not submission.rules["team_of_one"]:
            return Forbidden("You wrote or submitted part of this version, so someone else must approve it.")
        return _approval_obstacle(actor, version, submission)
    if submission.needs_third_person and (is_author or actor.username in submission.approvals):
        return Forbidden("You wrote or approved this version, so a third person must deploy it.")
    return _deployment_obstacle(version, submission)


def _approval_obstacle(actor: User, version: Version, submission: Submission) -> Refusal | None:
    standing = standing_of(version, submission)
    if version.state == State.APPROVED and standing.is_enough:
        return _wrong_state(version, (State.PENDING_APPROVAL,))
    # A proof that finished after the approvals may have lowered the number needed. An approver then confirms.
    if actor.username in standing.approvers and not standing.is_enough:
        return Conflict("You have already approved this version.")
    if submission.rules["wait_for_reports"] and (unfinished := reports_of(version, submission).unfinished):
        return Conflict(f"Approval waits for finished reports, and {lacking_a_result(unfinished)}.")
    return None


def _deployment_obstacle(version: Version, submission: Submission) -> Refusal | None:
    if is_stale(version):
        return _nothing_live(version) or Conflict(
            f"Another version was deployed after version {version.number} was started, and deploying this one would "
            "undo that change. Merge it onto the live version as a new draft."
        )
    if not (standing := standing_of(version, submission)).is_enough:
        return Conflict(f"Version {version.number} has fewer signed approvals than it needs. {standing.shortfall}")
    if shortfall := shadow_shortfall(version, submission) or stage_shortfall(version):
        return Conflict(shortfall)
    return None


def _nothing_live(stale: Version) -> Conflict | None:
    """Only archiving leaves a version with a base and its application with nothing live."""
    if stale.application.versions.filter(state=State.DEPLOYED).exists():
        return None
    return Conflict(
        f"Version {stale.number} changes a version that was live, and nothing is live now. Roll back first."
    )


def _wrong_state(version: Version, states: tuple[State, ...], more: str = "") -> Conflict:
    wanted = " or ".join(state.label.lower() for state in states)
    return Conflict(f"Version {version.number} is {version.get_state_display().lower()}, not {wanted}. {more}".strip())
