"""Appends events to the audit trail, inside the transaction that makes the change, and rotates its key."""

import base64
import json
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

from evaluator.signing.public_keys import key_text
from policies.database import lookups
from policies.errors import Archived, Conflict
from policies.keys import signing
from policies.models import Application, AuditEvent, AuditHead, Version
from policies.trail import seals

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

# Account names cannot hold a space, so no account can pass for this.
COMMAND_LINE = "command line"
# All that may happen to an archived application. None of it can cause an allow.
_WHILE_ARCHIVED = frozenset(
    {
        *("application.archived", "application.unarchived", "application.log_changed"),
        *("key.revoked", "puller.forgotten", "directory_change.withdrawn"),
    }
)
_ENDORSED = b"countersign audit key\n"


class Target(NamedTuple):
    """The subject of an event, when that is not a version, an application or an account."""

    application: str
    name: str
    digest: str = ""


def record(
    actor: User | str | None,
    action: str,
    about: Version | Application | User | Target,
    *,
    comment: str = "",
    before: dict[str, Any] | None = None,
    after: dict[str, Any] | None = None,
) -> AuditEvent:
    """Appends a signed event. An actor that is not an account is named by a phrase with a space in it.

    Raises Archived for a change to an archived application. Every change has an event, so this stops them all.
    """
    event = AuditEvent(actor=str(actor or COMMAND_LINE), action=action, comment=comment)
    event.before, event.after = before or {}, after or {}
    if isinstance(about, Version):
        event.application, event.version, event.digest = about.application.slug, about.number, about.digest
        event.target = f"version {about.number}"
    elif isinstance(about, Application):
        event.application, event.target = about.slug, about.name
    elif isinstance(about, Target):
        event.application, event.target, event.digest = about
    else:
        event.target = about.username
    _append(event)
    return event


def rotate_key() -> str:
    """Replaces the audit key, and returns the new public key. The old private key is destroyed.

    If it is cut short, both keys are still there and the trail verifies. Running it again completes it.
    """
    with transaction.atomic():
        head, old = _locked_head(), _key_in_use()
        new = signing.private_key(seals.NEXT_PURPOSE)
        before, after = ({"public_key": key_text(key.public_key())} for key in (old, new))
        if before != after:
            # So that whoever knows only the old public key can follow the trail to the new one.
            after["endorsement"] = base64.b64encode(old.sign(_ENDORSED + after["public_key"].encode())).decode()
            event = AuditEvent(actor=COMMAND_LINE, action=seals.ROTATED, target="audit key", before=before, after=after)
            _chain(event, head, new)
    with transaction.atomic(), suppress(FileNotFoundError):
        _locked_head()
        signing.key_file(seals.NEXT_PURPOSE).replace(signing.key_file(seals.PURPOSE))
    return after["public_key"]


@transaction.atomic(savepoint=False)
def _append(event: AuditEvent) -> None:
    head = _locked_head()
    # Archiving holds the same lock until it commits, so no change can slip in behind it.
    if event.application and event.action not in _WHILE_ARCHIVED:
        for (name,) in lookups.values(Application, "name", slug=event.application, is_archived=True):
            raise Archived(name)
    _chain(event, head, _key_in_use())


def _locked_head() -> AuditHead:
    head = lookups.instance(AuditHead, lock=True, id=1)
    return head or AuditHead.objects.select_for_update().get_or_create(pk=1)[0]


def _key_in_use() -> "Ed25519PrivateKey":
    """Raises Conflict on a server that missed a rotation: what it signed would never verify."""
    key = seals.audit_key()
    rotations = lookups.values(AuditEvent, "before", action=seals.ROTATED)
    if any(json.loads(before).get("public_key") == key_text(key.public_key()) for (before,) in rotations):
        raise Conflict("This server still has an audit key that was rotated out. Copy the new audit.pem to it.")
    return key


def _chain(event: AuditEvent, head: AuditHead, key: "Ed25519PrivateKey") -> None:
    # Both are taken under the lock, so that numbers, times and the chain agree on the order.
    event.pk, event.time = head.event + 1, timezone.now()
    seals.seal(event, head.hash, key)
    event.save()
    head.event, head.hash = event.pk, event.hash
    lookups.save(head)
