"""Archives an application, and brings it back.

Archiving takes the live version out of service, and bringing back puts none in. An administrator alone therefore never
causes an allow, least of all by a version whose directory has changed meanwhile without its checkers.
"""

from django.contrib.auth.models import User
from django.db import transaction
from django.utils.text import get_text_list

from evaluator.simulation.shadows.models import Shadow
from evaluator.simulation.shadows.services import retire_shadows
from policies import audit, permissions
from policies.errors import Conflict, Refusal
from policies.guards import checked_reason, checked_text, lock
from policies.models import Application, AuditEvent, State
from policies.selectors import live_version
from policies.trail.submissions import ARCHIVED, UNARCHIVED
from policies.webhooks.administration import announce_event
from policies.workflow.approval import move


def archive_obstacle(actor: User, application: Application) -> Refusal | None:
    """Why the actor cannot archive the application now, if anything stops them."""
    if refusal := permissions.role_obstacle(actor, application, "manage"):
        return refusal
    later = Application.objects.filter(earlier_stage=application.slug, is_archived=False)
    if slugs := list(later.values_list("slug", flat=True)):
        return Conflict(
            f"{application.name} is the earlier stage of {get_text_list(slugs, 'and')}, where nothing could be "
            "promoted any more. Change the earlier stage there first."
        )
    return None


@transaction.atomic
def archive_application(actor: User, application: Application, comment: str = "") -> Application:
    """From now on it denies every request and takes no change. Nothing is deleted. `comment` must give the reason."""
    lock(application)
    if refusal := archive_obstacle(actor, application):
        raise refusal
    reason = checked_reason(comment)
    # Before any event, as a deploy does: a shadow's worker may hold its row while it waits for the trail.
    retire_shadows(Shadow.objects.filter(application=application.slug))
    if live := live_version(application):
        move(actor, live, State.UNDEPLOYED, "version.undeployed", "The application was archived.")
    _set(actor, application, ARCHIVED, reason)
    return application


@transaction.atomic
def unarchive_application(actor: User, application: Application, comment: str = "") -> Application:
    """It takes changes again, and goes on denying until a deployer rolls back or deploys."""
    lock(application)
    permissions.require(actor, application, "maintain")
    if not application.is_archived:
        raise Conflict(f"{application.name} is not archived.")
    _set(actor, application, UNARCHIVED, checked_text(comment, "comment"))
    return application


def archiving_of(application: Application) -> AuditEvent | None:
    """The event that archived the application, while it is archived."""
    events = AuditEvent.objects.filter(application=application.slug, action=ARCHIVED)
    return events.first() if application.is_archived else None


def _set(actor: User, application: Application, action: str, comment: str) -> None:
    before, application.is_archived = {"is_archived": application.is_archived}, action == ARCHIVED
    application.save(update_fields=["is_archived"])
    after = {"is_archived": application.is_archived}
    announce_event(audit.record(actor, action, application, comment=comment, before=before, after=after))
