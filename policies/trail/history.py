"""What was live at a moment, as the trail recorded it."""

from datetime import datetime
from typing import NamedTuple

from django.contrib.auth.models import User

from policies import selectors
from policies.models import Application, AuditEvent


class Live(NamedTuple):
    application: Application
    # The events that put a version live and that replaced it. The first is None if nothing was live yet.
    since: AuditEvent | None
    until: AuditEvent | None


def live_at(actor: User, moment: datetime, slug: str = "") -> list[Live]:
    applications = [selectors.get_application(actor, slug)] if slug else selectors.visible_applications(actor)
    deployments = AuditEvent.objects.filter(action__in=("version.deployed", "version.rolled_back"))
    return [
        Live(
            application,
            deployments.filter(application=application.slug, time__lte=moment).first(),
            deployments.filter(application=application.slug, time__gt=moment).last(),
        )
        for application in applications
    ]
