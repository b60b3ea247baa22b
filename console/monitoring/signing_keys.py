"""A server that lacks the installation's keys would make its own, and sign events that no other can verify."""

from django.conf import settings

from policies import signing
from policies.engines.releases import KEY_PURPOSE
from policies.models import AuditEvent
from policies.trail import seals


def check_keys() -> list[str]:
    """Warns rather than refuses, since a lost key must not stop decisions or a rollback."""
    if not (latest := AuditEvent.objects.first()):
        return []
    if not seals.is_signed(latest.hash, latest.signature, seals.public_key()):
        return [
            f"Warning: the audit key in {settings.KEYS_FOLDER} did not sign the latest event. Give every server and "
            "worker the same keys (COUNTERSIGN_KEYS) before anyone uses this one, or the trail will not verify."
        ]
    # Made now rather than on first use, so that the folder is whole when it is copied to another machine.
    for purpose in (KEY_PURPOSE, "webhooks"):
        signing.private_key(purpose)
    return []
