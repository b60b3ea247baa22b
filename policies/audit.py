"""Appending to the audit trail. Call it inside the transaction that makes the change."""

from typing import Any

from django.contrib.auth.models import User

from policies.models import Application, AuditEvent, Version

# Account names cannot hold a space, so no account can pass for this.
COMMAND_LINE = "command line"


def record(
    actor: User | None,
    action: str,
    about: Version | Application | User,
    *,
    comment: str = "",
    before: dict[str, Any] | None = None,
    after: dict[str, Any] | None = None,
) -> None:
    event = AuditEvent(actor=actor.username if actor else COMMAND_LINE, action=action, comment=comment)
    event.before, event.after = before or {}, after or {}
    if isinstance(about, Version):
        event.application, event.version, event.digest = about.application.slug, about.number, about.digest
        event.target = f"version {about.number}"
    elif isinstance(about, Application):
        event.application, event.target = about.slug, about.name
    else:
        event.target = about.username
    event.save()
