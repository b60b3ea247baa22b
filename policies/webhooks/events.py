"""The webhook outbox: stores a delivery for each subscribed webhook, in the transaction that makes the change.

The database is the record of what is owed. A message on the queue only says "this delivery may be due".
"""

from datetime import timedelta
from typing import Any

import orjson
from celery import current_app
from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Q, QuerySet
from django.urls import reverse_lazy
from django.utils import timezone
from django.utils.text import format_lazy

from policies.models import Version
from policies.webhooks.models import Delivery, Webhook

TASK = "countersign.deliver"
# What a webhook gets when it names no event.
EVENTS = {
    "version.created": "A draft is started",
    "version.promoted": "A draft is promoted from the earlier stage",
    "version.submitted": "A version is submitted",
    "version.withdrawn": "A version is withdrawn",
    "version.approved": "Someone approves a version",
    "version.approval_retracted": "Someone takes an approval back",
    "version.rejected": "A version is rejected",
    "version.deployed": "A version is deployed",
    "version.rolled_back": "A deployer rolls back to an earlier version",
    "version.undeployed": "The live version is taken out of service",
    "comment.added": "Someone comments",
    "directory_change.held": "A change to the directory waits for a checker",
    "directory_change.applied": "A held change is approved and applied",
    "directory_change.rejected": "A held change is rejected",
    "directory_change.withdrawn": "A held change is withdrawn",
    "directory_review.updated": "The directory's review is turned on or off, or changed",
    "rollout.unpredicted": "A deploy causes losses or errors that its review did not predict",
}
# These and the next go only to webhooks that name them: a receiver made for the others may be a chat room.
APPLICATION_EVENTS = {
    "application.created": "An application is created",
    "application.updated": "An application's approval rules, name or other settings change",
    "application.log_changed": "The settings of a decision log change",
    "application.archived": "An application is archived",
    "application.unarchived": "An archived application is brought back",
    "key.created": "An application key is created",
    "key.revoked": "An application key is revoked",
}
# These concern no single application.
CONSOLE_EVENTS = {
    "account.created": "An account is created",
    "account.updated": "An account's roles, password or address change, or it is deactivated",
    "token.created": "An account token is created",
    "token.revoked": "An account token is revoked",
    "second_factor.added": "A second factor is added",
    "second_factor.removed": "A second factor is removed",
    "second_factor.recovery_codes_renewed": "Recovery codes are replaced",
    "second_factor.reset": "An account's second factors are reset",
    "sign_in_rules.updated": "The sign-in rules change",
    "source.created": "A directory source is added",
    "source.token_replaced": "A directory source's token is replaced",
    "source.deleted": "A directory source is deleted",
}
ALL_EVENTS = EVENTS | APPLICATION_EVENTS | CONSOLE_EVENTS
_LOST_AFTER = timedelta(minutes=1)
_KEPT = timedelta(days=30)


def announce(actor: User | None, event: str, version: Version, comment: str = "", **details: Any) -> None:
    """Stores a delivery for each active webhook that subscribes to the event."""
    if event not in EVENTS:
        return
    application = version.application
    data = {
        "application": application.slug,
        "version": version.number,
        "state": version.state,
        "digest": version.digest,
        "message": version.message,
        "actor": actor.username if actor else None,
        "comment": comment,
        "url": link_to("version", application.slug, version.number),
    }
    audience = Q(application=None) | Q(application=application)
    owe_subscribers(audience, event, f"{application.slug}, version {version.number}", data | details)


def link_to(route: str, *arguments: object, query: str = "") -> object:
    """A page's address for `url`. It is worked out only for a subscriber, since that loads every page's code."""
    return format_lazy("{}{}{}", settings.CONSOLE_URL, reverse_lazy(route, args=arguments), query and f"?{query}")


def owe_subscribers(audience: Q, event: str, about: str, data: dict[str, Any]) -> None:
    """Stores a delivery for each active webhook in `audience` that subscribes to the event."""
    for webhook in Webhook.objects.filter(audience, is_active=True):
        if event in (webhook.events or EVENTS):
            owe(webhook, event, about, data | {"url": str(data["url"])})


def owe(webhook: Webhook, event: str, about: str, data: dict[str, Any]) -> Delivery:
    """Stores one delivery, and queues it when the transaction commits."""
    body = orjson.dumps({"type": event, "timestamp": timezone.now(), "data": data}, option=orjson.OPT_UTC_Z)
    delivery = webhook.deliveries.create(event=event, about=about, body=body.decode())
    queue_on_commit(delivery)
    return delivery


def queue_on_commit(delivery: Delivery) -> None:
    # A queue that is down must not fail the step: workers look for due deliveries too.
    transaction.on_commit(lambda: _queue(delivery.pk), robust=True)


def due_deliveries() -> QuerySet[Delivery]:
    now = timezone.now()
    due = Delivery.objects.filter(state=Delivery.State.PENDING, due_at__lte=now, webhook__is_active=True)
    return due.exclude(webhook__throttled_until__gt=now)


def queue_due() -> None:
    """Call a worker for each retry whose time has come, and for each delivery whose message was lost."""
    unqueued = due_deliveries().filter(Q(queued_at=None) | Q(queued_at__lt=timezone.now() - _LOST_AFTER))
    for delivery_id in list(unqueued.order_by("pk").values_list("pk", flat=True)):
        _queue(delivery_id)


def prune_deliveries() -> None:
    if (old := Delivery.objects.filter(created_at__lt=timezone.now() - _KEPT)).exists():
        old.exclude(state=Delivery.State.PENDING, webhook__is_active=True).delete()


def _queue(delivery_id: int) -> None:
    current_app.send_task(TASK, (delivery_id,), retry=False)
    # Not once its attempt has begun, which would hold up the retry.
    due_deliveries().filter(pk=delivery_id).update(queued_at=timezone.now())
