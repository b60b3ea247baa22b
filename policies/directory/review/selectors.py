"""Queries on held changes: who sees them, who has approved them, and who may."""

from typing import NamedTuple

from django.contrib.auth.models import User
from django.db.models import Q, QuerySet

from policies import permissions
from policies.directory import selectors
from policies.directory.models import DirectoryJob, HeldChange
from policies.directory.review.impact import Impact
from policies.directory.review.steps import APPROVED
from policies.errors import Archived, Conflict, Forbidden, NotFound, Refusal
from policies.models import Application, AuditEvent
from policies.selectors import visible_applications
from policies.trail.seals import is_genuine

_MOST_LISTED = 20


class Standing(NamedTuple):
    """How far a held change is from being applied."""

    # The signed approvals of its present content.
    approvals: list[AuditEvent]
    # The affected applications that no approver checks.
    lacking: list[str]


def held_changes(actor: User, state: str = "") -> QuerySet[HeldChange]:
    selectors.viewed_application(actor, None)
    visible = HeldChange.objects.filter(Q(scope="") | Q(scope__in=visible_applications(actor).values("slug")))
    return visible.filter(state=state) if state else visible


def get_held_change(actor: User, number: int) -> HeldChange:
    if held := held_changes(actor).filter(pk=number).first():
        return held
    raise NotFound(f"There is no change {number} to the directory.")


def visible_impact(actor: User, impact: Impact) -> Impact:
    visible = set(visible_applications(actor).values_list("slug", flat=True))
    return impact._replace(reports=[one for one in impact.reports if one["application"] in visible])


def events_of(held: HeldChange) -> list[AuditEvent]:
    """Its approvals and its end, oldest first. Its steps have the rest."""
    actions = [APPROVED, *(f"directory_change.{state}" for state in HeldChange.State.values)]
    events = AuditEvent.objects.filter(action__in=actions, application=held.scope, time__gte=held.created_at)
    return [one for one in events.filter(digest=held.digest).order_by("pk") if one.after["change"] == held.pk]


def standing_of(held: HeldChange, impact: Impact) -> Standing:
    approvals = [one for one in events_of(held) if one.action == APPROVED and is_genuine(one)]
    covered = {slug for one in approvals for slug in one.after["applications"]}
    return Standing(approvals, [slug for slug in impact.affected if slug not in covered])


def checked_by(actor: User) -> set[str]:
    return set(permissions.applications_for(actor, "approve").values_list("slug", flat=True))


def checker_obstacle(actor: User, held: HeldChange, impact: Impact) -> Refusal | None:
    """Why the actor cannot reject the change: it takes a checker of an application that the change affects."""
    if held.scope and (archived := Application.objects.filter(slug=held.scope, is_archived=True).first()):
        return Archived(archived.name)
    checked, concerned = checked_by(actor), impact.affected or ([held.scope] if held.scope else [])
    if not (checked.intersection(concerned) if concerned else checked):
        return Forbidden("This needs the PolicyChecker role on an application that the change affects.")
    return state_obstacle(held)


def approval_obstacle(actor: User, held: HeldChange, impact: Impact) -> Refusal | None:
    if refusal := checker_obstacle(actor, held, impact):
        return refusal
    if held.steps.filter(actor=actor.username).exists():
        return Forbidden("You proposed this change, so someone else must approve it.")
    if not impact.is_known:
        return Conflict("The impact of this change is still being worked out.")
    lacking = standing_of(held, impact).lacking
    if lacking and checked_by(actor).isdisjoint(lacking):
        return Conflict("This is approved for your applications, and waits for the checkers of others.")
    return None


def state_obstacle(held: HeldChange) -> Refusal | None:
    return None if held.state == HeldChange.State.WAITING else Conflict(f"Change {held.pk} is already {held.state}.")


def waiting_for(actor: User) -> list[HeldChange]:
    """The oldest changes that the actor could approve, as far as the last known impact of each tells."""
    waiting = HeldChange.objects.filter(state=HeldChange.State.WAITING).exclude(steps__actor=actor.username)
    if not (changes := list(waiting.order_by("pk"))) or not (checked := checked_by(actor)):
        return []
    impacts = DirectoryJob.objects.filter(kind=DirectoryJob.Kind.IMPACT, state=DirectoryJob.State.DONE).order_by("pk")
    latest = {given.get("digest"): number for number, given in impacts.values_list("pk", "given")}

    def is_theirs(held: HeldChange) -> bool:
        job = impacts.filter(pk=latest[held.digest]).first() if held.digest in latest else None
        return approval_obstacle(actor, held, Impact(job.result["applications"] if job else [])) is None

    return [held for held in changes if held.scope in ("", *checked) and is_theirs(held)][:_MOST_LISTED]
