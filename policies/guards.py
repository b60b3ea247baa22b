"""Locking, permission checks and input validation that the services share."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Model

from policies import audit, permissions
from policies.errors import Conflict, Invalid, NotFound
from policies.models import Application, AuditEvent, Version

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def lock(application: Application) -> None:
    """Locks and reloads the application, which serializes its changes. On SQLite the transaction has the lock."""
    # A full row lock would block the foreign key checks of a change that already holds the audit trail's lock.
    application.refresh_from_db(from_queryset=Application.objects.select_for_update(no_key=True))


@contextmanager
def changing(actor: User, version: Version, action: str, digest: str | None = None) -> Iterator[None]:
    """A transaction in which the version is fresh, locked, and open to this action by this actor."""
    with transaction.atomic():
        lock(version.application)
        try:
            version.refresh_from_db()
        except Version.DoesNotExist:
            raise NotFound(f"Version {version.number} was deleted.") from None
        if refusal := permissions.obstacle(actor, version, action):
            raise refusal
        if digest is not None and digest != version.digest:
            raise Conflict(f"Version {version.number} has changed since you saw it. Look at it again first.")
        yield


def save_changes(
    actor: User, action: str, application: Application, row: Model, wanted: Mapping[str, object]
) -> AuditEvent | None:
    """Saves a row of the application's settings, with an event, unless nothing would change."""
    after = {field: value for field, value in wanted.items() if getattr(row, field) != value}
    before = {field: getattr(row, field) for field in after}
    if not after:
        return None
    for field, value in after.items():
        setattr(row, field, value)
    row.save()
    return audit.record(actor, action, application, before=before, after=after)


def checked_text(text: str, field: str, longest: int = 10_000, *, required: bool = False) -> str:
    """The text, stripped. Raises Invalid if it is too long, cannot be stored, or is required and empty."""
    text = text.strip()
    if required and not text:
        raise Invalid(f"A {field} is required.", field=field)
    if len(text) > longest:
        raise Invalid(f"The {field} is longer than the limit of {longest:,} characters.", field=field)
    if _UNSTORABLE.search(text):
        raise Invalid(f"The {field} holds a character that cannot be stored.", field=field)
    return text


def checked_reason(comment: str) -> str:
    """A comment that must be given, as for a rejection or a rollback. Raises Invalid."""
    if not comment.strip():
        raise Invalid("Give the reason as a comment.", field="comment")
    return checked_text(comment, "comment")
