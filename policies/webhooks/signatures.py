"""Signs webhook calls as Standard Webhooks defines, so that its libraries verify them."""

import base64
import hmac
import time
from collections.abc import Iterable
from typing import Any

from policies.keys import signing
from policies.webhooks.models import Webhook

_PREFIX = "whsec_"
_OVERLAP_SECONDS = 24 * 3600
_MOST_OVERLAPPING = 5


def secret_of(webhook: Webhook) -> str:
    """The signing secret. It is derived and not stored, so that a copy of the database cannot forge a call."""
    return _derived(webhook.salt)


def begin_overlap(webhook: Webhook) -> None:
    """Keeps the present secret signing for a day, so that its receiver has time to take the next one."""
    salts = [*_overlapping(webhook), [webhook.salt, int(time.time()) + _OVERLAP_SECONDS]]
    webhook.replaced_salts = salts[-_MOST_OVERLAPPING:]


def overlapping_secrets(webhook: Webhook) -> list[str]:
    return [_derived(salt) for salt, _ in _overlapping(webhook)]


def signed_headers(
    secret: str, message_id: str, seconds: int, body: bytes, replaced_secrets: Iterable[str] = ()
) -> dict[str, str]:
    signed = f"{message_id}.{seconds}.".encode() + body
    keys = [base64.b64decode(one.removeprefix(_PREFIX)) for one in (secret, *replaced_secrets)]
    signatures = [base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys]
    return {
        "webhook-id": message_id,
        "webhook-timestamp": str(seconds),
        "webhook-signature": " ".join(f"v1,{signature}" for signature in signatures),
    }


def _overlapping(webhook: Webhook) -> list[list[Any]]:
    return [[salt, until] for salt, until in webhook.replaced_salts if until > time.time()]


def _derived(salt: str) -> str:
    key = signing.private_key("webhooks").private_bytes_raw()
    return _PREFIX + base64.b64encode(hmac.digest(key, salt.encode(), "sha256")).decode()
