"""Turns Django's clock back, so that the demo's history is made by the real workflow and is signed at its own times."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta, tzinfo
from types import SimpleNamespace

from django.utils import timezone


@contextmanager
def days_ago(days: int) -> Iterator[None]:
    """It holds for the whole process, so use it only before anything is served."""

    def now(tz: tzinfo | None = None) -> datetime:
        return datetime.now(tz) - timedelta(days)

    # Fields hold `timezone.now` itself as their default, so what it reads is replaced, and not the function.
    vars(timezone)["datetime"] = SimpleNamespace(now=now)
    try:
        yield
    finally:
        vars(timezone)["datetime"] = datetime
