"""Sends webhooks' deliveries, and treats their replies as Standard Webhooks recommends."""

import random
import time
from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple

from celery import shared_task
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db import transaction
from django.utils import timezone
from django.utils.http import parse_http_date

from console.notifications.lanes import Lanes
from evaluator.core import http_client
from policies.models import text_digest
from policies.webhooks import services
from policies.webhooks.events import TASK, due_deliveries
from policies.webhooks.models import Delivery, Webhook
from policies.webhooks.signatures import overlapping_secrets, secret_of, signed_headers

REPLY_SECONDS = 15
PAUSES = [
    *(timedelta(seconds=seconds) for seconds in (5, 30, 120, 600)),
    *(timedelta(hours=hours) for hours in (1, 4, 8, 12, 24, 24)),
]
# Longer than an attempt can take. If its worker dies, another makes it again after this.
_LEASE = timedelta(minutes=1)
# Each attempt under way holds one of the database's connections.
_AT_ONCE = 4
_GONE = 410
_OVERLOADED = (429, 502, 504)
_LONGEST_THROTTLE = timedelta(days=1)


class _Outcome(NamedTuple):
    """`error` is empty on success. `throttle` is how long the receiver is to be left alone."""

    status: int | None
    error: str
    throttle: timedelta = timedelta()


@shared_task(name=TASK)
def deliver(delivery_id: int) -> None:
    """Makes an attempt at a delivery if it is due. A worker leaves that to a thread, and takes its next task."""
    if deliver.request.called_directly:
        _attempt(delivery_id)
    elif webhook_id := due_deliveries().filter(pk=delivery_id).values_list("webhook", flat=True).first():
        _senders.add(webhook_id, delivery_id)


def _attempt(delivery_id: int) -> None:
    """Sends a delivery if it is due, records the attempt, and schedules a retry if it failed and any are left."""
    delivery = due_deliveries().select_related("webhook").filter(pk=delivery_id).first()
    if delivery is None:
        return
    row, began, clock = Delivery.objects.filter(pk=delivery_id), timezone.now(), time.monotonic()
    # Of several workers, the one whose update moves the due time makes the attempt.
    if not row.filter(due_at=delivery.due_at).update(due_at=began + _LEASE, tries=delivery.tries + 1, queued_at=None):
        return
    status, error, throttle = _send(delivery)
    milliseconds, now = round((time.monotonic() - clock) * 1000), timezone.now()
    if not error:
        state, due_at = Delivery.State.DELIVERED, None
    elif status != _GONE and delivery.tries < len(PAUSES):
        # At random, so that deliveries which failed together do not all come back together.
        state, due_at = Delivery.State.PENDING, now + max(PAUSES[delivery.tries] * random.uniform(1, 1.25), throttle)
    else:
        state, due_at = Delivery.State.FAILED, None
    with transaction.atomic():
        # What the receiver asked for does not bind an address that has replaced its own meanwhile.
        asking = Webhook.objects.filter(pk=delivery.webhook_id, url=delivery.webhook.url)
        if status == _GONE and (webhook := asking.select_for_update(no_key=True).first()):
            services.pause_for_receiver(webhook)
        elif throttle and asking.update(throttled_until=now + throttle):
            # The messages of its other deliveries now find nothing due, so those must be queued again.
            delivery.webhook.deliveries.filter(state=Delivery.State.PENDING).update(queued_at=None)
        # Meanwhile its webhook may have been deleted, or someone may have asked for it to be sent again.
        if row.select_for_update().first():
            delivery.attempts.create(time=began, status=status, error=error[:300], milliseconds=milliseconds)
            row.filter(due_at=began + _LEASE).update(state=state, due_at=due_at)


_senders = Lanes("Sending a webhook", _attempt, _AT_ONCE)


def _send(delivery: Delivery) -> _Outcome:
    webhook, body = delivery.webhook, delivery.body.encode()
    try:
        if text_digest(secret := secret_of(webhook)) != webhook.secret_hash:
            return _Outcome(None, "not sent: this worker's webhooks.pem is not the key that the secret was made with")
        message_id = f"msg_{delivery.message_id.hex}"
        headers = signed_headers(secret, message_id, int(time.time()), body, overlapping_secrets(webhook))
        headers["Content-Type"] = "application/json"
        reply = http_client.response_to(
            "POST", webhook.url, headers, body, seconds=REPLY_SECONDS, ca_file=settings.CA_FILE
        )
    except (http_client.Unreachable, ImproperlyConfigured) as error:
        return _Outcome(None, str(error))
    if 200 <= reply.status < 300:
        return _Outcome(reply.status, "")
    if reply.status == _GONE:
        return _Outcome(reply.status, "the receiver wants no more calls, so the webhook was paused")
    fault = "redirects are not followed" if 300 <= reply.status < 400 else "the receiver did not accept it"
    return _Outcome(reply.status, fault, _throttle_in(reply))


def _throttle_in(reply: http_client.Response) -> timedelta:
    """`Retry-After` is a number of seconds or a date. Without it, a receiver under load gets the first pause."""
    asked = reply.headers.get("Retry-After", "").strip()
    with suppress(ValueError):
        seconds = int(asked) if asked.isdecimal() else parse_http_date(asked) - time.time()
        return timedelta(seconds=min(max(seconds, 0), _LONGEST_THROTTLE.total_seconds()))
    return PAUSES[0] if reply.status in _OVERLOADED else timedelta()
