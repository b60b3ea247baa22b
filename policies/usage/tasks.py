"""The Celery task that counts usage, and the code with which the server schedules it."""

from datetime import datetime, timedelta

from celery import current_app, shared_task
from django.utils import timezone

from policies.usage.counting import behind, count_usage
from policies.usage.models import UsageCursor

TASK = "policies.usage.count"
# How often it is called for. It stops after as long, so that other work gets the worker too.
SECONDS = 10
_PATIENCE = timedelta(seconds=15)


@shared_task(name=TASK)
def count() -> None:
    count_usage(SECONDS)


class Reminder:
    """Calls a worker while counts are behind, since counting in a server process slows its decisions.

    If no worker comes, it counts there after all.
    """

    def __init__(self) -> None:
        self._waiting_since: datetime | None = None

    def __call__(self) -> None:
        now, since = timezone.now(), self._waiting_since
        if not behind().exists():
            self._waiting_since = None
            return
        if since is None or UsageCursor.objects.filter(leased_until__gt=since).exists():
            self._waiting_since = since = now
        if now - since > _PATIENCE:
            count_usage(SECONDS)
        else:
            current_app.send_task(TASK, retry=False)
