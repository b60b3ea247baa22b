"""An event's hash and signature. Stored trails depend on these bytes, so they must never change."""

import base64
import hashlib
import json
from datetime import UTC
from typing import TYPE_CHECKING, Any

from evaluator.signatures import is_signed_by
from policies import signing

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

PURPOSE = "audit"
_FIELDS = ("id", "previous", "actor", "action", "application", "version", "target", "digest", "comment")
_SIGNED_PREFIX = b"countersign audit event\n"


def content_of(event: Any) -> dict[str, Any]:
    return {
        **{name: getattr(event, name) for name in _FIELDS},
        "time": f"{event.time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%f}Z",
        # As they will read back, with every key a string.
        **json.loads(json.dumps({"before": event.before, "after": event.after})),
    }


def hash_of(event: Any) -> str:
    return hashlib.sha256(json.dumps(content_of(event), sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def seal(event: Any, previous: str) -> None:
    event.previous = previous
    event.hash = hash_of(event)
    event.signature = base64.b64encode(signing.private_key(PURPOSE).sign(_SIGNED_PREFIX + event.hash.encode())).decode()


def public_key() -> "Ed25519PublicKey":
    return signing.private_key(PURPOSE).public_key()


def is_signed(event_hash: str, signature: str, key: "Ed25519PublicKey") -> bool:
    try:
        return is_signed_by(key, base64.b64decode(signature, validate=True), _SIGNED_PREFIX + event_hash.encode())
    except ValueError:
        return False


def is_genuine(event: Any) -> bool:
    return hash_of(event) == event.hash and is_signed(event.hash, event.signature, public_key())
