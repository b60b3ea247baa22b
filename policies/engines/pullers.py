"""Tracks which version each puller holds. Pullers report it themselves, so it informs but proves nothing."""

from datetime import timedelta
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Case, Q, QuerySet, Value, When
from django.utils import timezone

from policies import audit, permissions
from policies.engines.models import Puller
from policies.engines.releases import latest_deployment
from policies.errors import NotFound
from policies.models import Application, ApplicationKey, State

MOST_PULLERS = 1000
# A report that says nothing new is written no more often than this.
_REFRESH = timedelta(seconds=30)
_MISSED_CALLS = 3
_FORGOTTEN_AFTER = timedelta(days=30)


def note_puller(key: ApplicationKey, name: str, interval: int | None, **held: Any) -> None:
    """Stores a puller's report. `interval` is the seconds between its calls, or None if it does not watch."""
    now, pullers = timezone.now(), Puller.objects.filter(application=key.application)
    report = {"key_name": key.name, **held}
    if pullers.filter(name=name, seen_at__gt=now - _REFRESH, due_by__isnull=interval is None, **report).exists():
        return
    due_by = now + 2 * _REFRESH + timedelta(seconds=_MISSED_CALLS * interval) if interval else None
    report |= {"seen_at": now, "due_by": due_by}
    if Puller.objects.update_or_create(application=key.application, name=name, defaults=report)[1]:
        # Containers come and go under new names.
        surplus = list(pullers.order_by("-seen_at").values_list("pk", flat=True)[MOST_PULLERS:])
        pullers.filter(Q(pk__in=surplus) | Q(seen_at__lt=now - _FORGOTTEN_AFTER)).delete()


def pullers_of(application: Application) -> QuerySet[Puller]:
    """The application's pullers, each with its `state`. Those that need attention come first."""
    latest = latest_deployment(application)
    holds_live = Q(deployment=None)
    if latest and latest[0].version.state == State.DEPLOYED:
        holds_live = Q(deployment=latest[1], digest=latest[0].version.digest)
    state = Case(
        When(due_by__lt=timezone.now(), then=Value("silent")),
        When(~Q(problem=""), then=Value("failing")),
        When(holds_live, then=Value("current")),
        default=Value("behind"),
    )
    rank = Case(When(state="failing", then=0), When(state="behind", then=1), When(state="silent", then=2), default=3)
    return application.pullers.annotate(state=state).order_by(rank, "name")


@transaction.atomic
def forget_puller(actor: User, application: Application, puller_id: int) -> None:
    """Removes a puller from the list. It is listed again if it calls again."""
    permissions.require(actor, application, "maintain")
    if not (puller := application.pullers.filter(pk=puller_id).first()):
        raise NotFound(f"The application has no puller {puller_id}.")
    audit.record(actor, "puller.forgotten", application, before={"name": puller.name, "version": puller.version})
    puller.delete()
