"""The installation's Ed25519 keys, one per purpose. They are files, so that the database alone cannot sign."""

from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from evaluator.signing.public_keys import key_text
from policies.keys.secret_files import write_secret

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey


def key_file(purpose: str) -> Path:
    return Path(settings.KEYS_FOLDER, f"{purpose}.pem")


def private_key(purpose: str) -> "Ed25519PrivateKey":
    """The purpose's key, made on first use. It is read on every call, so a replaced file takes effect at once."""
    if key := existing_key(purpose):
        return key
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    path, made = key_file(purpose), Ed25519PrivateKey.generate()
    try:
        write_secret(path, made.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        # Another process may have written first.
        return _parsed(path, path.read_bytes())
    except OSError as error:
        raise _unusable(path, error) from None


def existing_key(purpose: str) -> "Ed25519PrivateKey | None":
    path = key_file(purpose)
    try:
        return _parsed(path, path.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise _unusable(path, error) from None


def public_key_text(purpose: str) -> str:
    return key_text(private_key(purpose).public_key())


@lru_cache(maxsize=8)
def _parsed(path: Path, pem: bytes) -> "Ed25519PrivateKey":
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
    from cryptography.hazmat.primitives.serialization import load_pem_private_key

    try:
        key = load_pem_private_key(pem, password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise ImproperlyConfigured(f"{path} is not an Ed25519 private key in PEM form without a password")
    return key


def _unusable(path: Path, error: OSError) -> ImproperlyConfigured:
    return ImproperlyConfigured(f"the signing key {path} cannot be used: {error.strerror}")
