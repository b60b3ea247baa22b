"""Manages webhooks and their deliveries. Administrators change them; they and auditors read the log."""

import re
import secrets
from typing import Any
from urllib.parse import urlsplit

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import OuterRef, QuerySet, Subquery
from django.utils import timezone

from evaluator.core.problems import suggestion
from policies import audit, permissions
from policies.errors import Conflict, Invalid, NotFound
from policies.guards import checked_text
from policies.models import Application, text_digest
from policies.webhooks import events as announcing
from policies.webhooks.models import Delivery, Webhook
from policies.webhooks.signatures import begin_overlap, secret_of

# Account names cannot hold a space, so no account can pass for this.
_RECEIVER = "the webhook's receiver"


def webhooks_for(actor: User) -> QuerySet[Webhook]:
    """All webhooks, each with the state of its latest delivery."""
    permissions.require_overseer(actor)
    latest = Delivery.objects.filter(webhook=OuterRef("pk")).values("state")[:1]
    return Webhook.objects.select_related("application").annotate(latest_state=Subquery(latest))


def get_webhook(actor: User, webhook_id: int) -> Webhook:
    if not (webhook := webhooks_for(actor).filter(pk=webhook_id).first()):
        raise NotFound(f"There is no webhook {webhook_id}.")
    return webhook


def deliveries_of(webhook: Webhook) -> QuerySet[Delivery]:
    return webhook.deliveries.prefetch_related("attempts")


@transaction.atomic
def create_webhook(actor: User, name: str, url: str, **options: Any) -> tuple[Webhook, str]:
    """Returns the new webhook and its secret, which is shown once."""
    permissions.require_admin(actor)
    webhook = Webhook(**_checked({"name": name, "url": url, **options}))
    _require_audible(webhook)
    secret = _new_secret(webhook)
    _record(actor, "webhook.created", webhook, after=_audited(webhook))
    return webhook, secret


@transaction.atomic
def update_webhook(actor: User, webhook: Webhook, **changes: Any) -> Webhook:
    _lock(actor, webhook)
    before = _audited(webhook)
    for field, value in _checked(changes).items():
        setattr(webhook, field, value)
    _require_audible(webhook)
    if (after := _audited(webhook)) != before:
        if after["url_digest"] != before["url_digest"]:
            webhook.throttled_until = None
        webhook.save()
        _record(actor, "webhook.updated", webhook, before=before, after=after)
    return webhook


def pause_for_receiver(webhook: Webhook) -> None:
    """Pauses a locked webhook whose receiver has answered 410 Gone."""
    if webhook.is_active:
        before, webhook.is_active = _audited(webhook), False
        webhook.save()
        comment = "It answered 410 Gone, which asks for no more calls."
        _record(_RECEIVER, "webhook.updated", webhook, comment=comment, before=before, after=_audited(webhook))


@transaction.atomic
def replace_secret(actor: User, webhook: Webhook) -> str:
    """Returns the new secret. For a day, calls carry a signature by the old one too."""
    _lock(actor, webhook)
    begin_overlap(webhook)
    _record(actor, "webhook.secret_replaced", webhook)
    return _new_secret(webhook)


@transaction.atomic
def delete_webhook(actor: User, webhook: Webhook) -> None:
    _lock(actor, webhook)
    _record(actor, "webhook.deleted", webhook, before=_audited(webhook))
    webhook.delete()


@transaction.atomic
def send_test(actor: User, webhook: Webhook) -> Delivery:
    _lock(actor, webhook)
    _ready_to_send(webhook)
    _record(actor, "webhook.tested", webhook)
    return announcing.owe(webhook, "webhook.test", "", {"webhook": webhook.name, "actor": actor.username})


@transaction.atomic
def send_again(actor: User, webhook: Webhook, delivery_id: int) -> Delivery:
    """Queues a delivery again at once, with a full set of retries."""
    _lock(actor, webhook)
    _ready_to_send(webhook)
    row = webhook.deliveries.filter(pk=delivery_id)
    if not row.update(state=Delivery.State.PENDING, tries=0, due_at=timezone.now(), queued_at=None):
        raise NotFound(f"The webhook has no delivery {delivery_id}.")
    delivery = row.get()
    _record(actor, "webhook.resent", webhook, after={"delivery": delivery.pk, "event": delivery.event})
    announcing.queue_on_commit(delivery)
    return delivery


def _lock(actor: User, webhook: Webhook) -> None:
    permissions.require_admin(actor)
    try:
        # A full row lock would block the deliveries of a change that already holds the audit trail's lock.
        webhook.refresh_from_db(from_queryset=Webhook.objects.select_for_update(no_key=True))
    except Webhook.DoesNotExist:
        raise NotFound(f"The webhook '{webhook.name}' was deleted.") from None


def _ready_to_send(webhook: Webhook) -> None:
    """An administrator who sends something by hand ends any wait that the receiver asked for."""
    if not webhook.is_active:
        raise Conflict(f"The webhook '{webhook.name}' is paused.")
    webhook.throttled_until = None
    webhook.save(update_fields=["throttled_until"])


def _require_audible(webhook: Webhook) -> None:
    """Refuses a subscription that would never be sent anything."""
    if webhook.application and (unheard := announcing.CONSOLE_EVENTS.keys() & webhook.events):
        raise Invalid(f"The event '{min(unheard)}' goes only to webhooks for all applications.", field="events")


def _new_secret(webhook: Webhook) -> str:
    webhook.salt = secrets.token_hex(16)
    secret = secret_of(webhook)
    webhook.secret_hash = text_digest(secret)
    webhook.save()
    return secret


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    if unknown := given.keys() - _CHECKS.keys():
        raise Invalid(f"The {min(unknown)} cannot be set.", field=min(unknown))
    return {field: _CHECKS[field](value) for field, value in given.items()}


def _url(text: str) -> str:
    url = checked_text(text, "url", 2000, required=True)
    try:
        parts = urlsplit(url)
        is_web = parts.scheme in ("http", "https") and parts.port != 0 and (parts.hostname or "").encode("idna")
    except ValueError:
        is_web = False
    if not is_web or not re.fullmatch(r"[!-~]+", url):
        raise Invalid("The address must look like https://host/path, with other characters escaped.", field="url")
    if "@" in parts.netloc:
        raise Invalid("The address cannot hold a user or password. Check the signature instead.", field="url")
    return url


def _application(slug: str | None) -> Application | None:
    slug = checked_text(slug or "", "application", 64)
    if slug and not Application.objects.filter(slug=slug).exists():
        raise Invalid(f"There is no application '{slug}'.", field="application")
    return Application.objects.get(slug=slug) if slug else None


def _events(names: list[str]) -> list[str]:
    for name in names:
        if name not in announcing.ALL_EVENTS:
            ending = suggestion(name, announcing.ALL_EVENTS) or "."
            raise Invalid(f"There is no event '{name}'{ending}", field="events")
    return [name for name in announcing.ALL_EVENTS if name in names]


_CHECKS: dict[str, Any] = {
    "name": lambda name: checked_text(name, "name", 100, required=True),
    "url": _url,
    "application": _application,
    "events": _events,
    "is_active": bool,
}


def _audited(webhook: Webhook) -> dict[str, Any]:
    return {
        "name": webhook.name,
        "origin": webhook.origin,
        "url_digest": text_digest(webhook.url)[:12],
        "application": webhook.application.slug if webhook.application else None,
        "events": webhook.events,
        "is_active": webhook.is_active,
    }


def _record(actor: User | str, action: str, webhook: Webhook, **details: Any) -> None:
    # With no application, the event is only for those who may see webhooks.
    audit.record(actor, action, audit.Target("", f"webhook {webhook.pk}, {webhook.name}"), **details)
