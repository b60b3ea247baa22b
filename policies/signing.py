"""The installation's Ed25519 keys, one a purpose. They are files, so that the database alone cannot sign."""

import contextlib
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from evaluator.signatures import key_text

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey


def private_key(purpose: str) -> "Ed25519PrivateKey":
    """Made on first use. Read on every call, so that a replaced file takes effect at once."""
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, load_pem_private_key

    path = Path(settings.KEYS_FOLDER, f"{purpose}.pem")
    try:
        if not path.exists():
            _create(path, Ed25519PrivateKey.generate().private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        key = load_pem_private_key(path.read_bytes(), password=None)
    except OSError as error:
        raise ImproperlyConfigured(f"the signing key {path} cannot be used: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise ImproperlyConfigured(f"{path} is not an Ed25519 private key in PEM form without a password")
    return key


def public_key_text(purpose: str) -> str:
    return key_text(private_key(purpose).public_key())


def _create(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Linking a finished file, which is made with mode 0600, lets processes that start together agree on one key.
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".") as draft, contextlib.suppress(FileExistsError):
        draft.write(content)
        draft.flush()
        os.fsync(draft.fileno())
        os.link(draft.name, path)
