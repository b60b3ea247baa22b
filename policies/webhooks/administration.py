"""Tells webhooks of changes to accounts, credentials and applications' settings, from their audit events."""

from typing import Any
from urllib.parse import urlencode

from django.db.models import Q

from policies.models import AuditEvent
from policies.webhooks.events import link_to, owe_subscribers

# An event also holds digests of passwords, keys and second factors, and addresses. Only these details leave.
_TOLD = {
    *("roles", "active", "password"),
    *("id", "name", "expires_at", "applications"),
    *("second_factor_roles", "passwords_allowed"),
}
# Of these, a receiver learns only that they changed.
_NAMED = {"email", "issuer", "subject", "second_factors"}


def announce_event(event: AuditEvent | None) -> None:
    """Stores a delivery for each webhook that names the event. None stands for a change that changed nothing."""
    if event is None:
        return
    is_setting = event.action.startswith("application.")
    known = event.before.keys() | event.after.keys()
    told = known if is_setting else known & _TOLD
    query = urlencode({"application": event.application, "action": event.action})
    data: dict[str, Any] = {
        "event": event.pk,
        "application": event.application or None,
        "target": event.target,
        "actor": event.actor,
        "comment": event.comment,
        "changed": sorted(name for name in told | _NAMED if event.before.get(name) != event.after.get(name)),
        "before": {name: value for name, value in event.before.items() if name in told},
        "after": {name: value for name, value in event.after.items() if name in told},
        "url": link_to("audit", query=query),
    }
    # One application's receiver may belong to its team, which cannot read about accounts in the console either.
    audience = Q(application=None) | Q(application__slug=event.application)
    owe_subscribers(audience, event.action, event.target[:100], data)
