"""Finds the version that was live at a given time, from the audit trail."""

from datetime import datetime
from typing import NamedTuple

from django.contrib.auth.models import User
from django.db.models import OuterRef, Subquery

from policies import selectors
from policies.models import Application, AuditEvent
from policies.trail.submissions import ARCHIVED, ENDING_SERVICE


class Live(NamedTuple):
    application: Application
    # The events that put a version live and that ended its service. The first is None if nothing was live.
    since: AuditEvent | None
    until: AuditEvent | None


def live_at(actor: User, moment: datetime, slug: str = "") -> list[Live]:
    applications = selectors.visible_applications(actor)
    if slug:
        applications = applications.filter(pk=selectors.get_application(actor, slug).pk)
    deployments = AuditEvent.objects.filter(action__in=ENDING_SERVICE, application=OuterRef("slug")).values("pk")
    found = applications.annotate(
        since=Subquery(deployments.filter(time__lte=moment).order_by("-pk")[:1]),
        until=Subquery(deployments.filter(time__gt=moment).order_by("pk")[:1]),
    )
    events = AuditEvent.objects.in_bulk({number for one in found for number in (one.since, one.until)} - {None})
    going_live = {number: event for number, event in events.items() if event.action != ARCHIVED}
    return [Live(one, going_live.get(one.since), events.get(one.until)) for one in found]
