"""The two WebAuthn ceremonies, registration and authentication, for the host of the current request.

Each begins with options for the browser and a state, which the caller keeps until the browser has answered.
"""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from allauth.mfa.webauthn.internal import auth as webauthn
from django.contrib.auth.models import User
from django.db import Error as DatabaseError

from policies.errors import Invalid

Json = dict[str, Any]
_LONGEST_ANSWER = 20_000

logger = logging.getLogger(__name__)


def begin_registration(account: User) -> tuple[Json, Json]:
    """A security key that has no PIN or storage is taken too. It then serves only as a second factor."""
    options, state = webauthn.get_server().register_begin(
        webauthn.build_user_payload(account),
        credentials=webauthn.get_credentials(account),
        resident_key_requirement="preferred",
        user_verification="preferred",
    )
    return dict(options)["publicKey"], state


def complete_registration(account: User, state: Json, answer: str) -> Json:
    """The credential to store. Raises Invalid."""
    with _checking():
        credential = _parsed(answer)
        made = webauthn.get_server().register_complete(state, credential).credential_data
        # Written out again, so that nothing that was not checked is stored.
        checked = dict(webauthn.parse_registration_response(credential)) | {"clientExtensionResults": {}}
    if webauthn.get_authenticator_by_credential_id(account, made.credential_id):
        raise Invalid("You have already added this passkey.")
    return checked


def begin_authentication(account: User | None) -> tuple[Json, Json]:
    """Without an account the passkey stands alone, so it must check a PIN or a fingerprint."""
    options, state = webauthn.get_server().authenticate_begin(
        webauthn.get_credentials(account) if account else [],
        user_verification="discouraged" if account else "required",
    )
    return dict(options)["publicKey"], state


def complete_authentication(account: User | None, state: Json | None, answer: str) -> User:
    """The account whose passkey signed the challenge. Raises Invalid."""
    with _checking():
        credential = _parsed(answer)
        owner: User = account or webauthn.extract_user_from_response(credential)
        used = webauthn.get_server().authenticate_complete(state, webauthn.get_credentials(owner), credential)
        webauthn.get_authenticator_by_credential_id(owner, used.credential_id).record_usage()
    return owner


def _parsed(answer: str) -> Json:
    if len(answer) > _LONGEST_ANSWER:
        raise ValueError("The passkey's reply is too long.")
    return dict(json.loads(answer))


@contextmanager
def _checking() -> Iterator[None]:
    """fido2 reports a malformed answer with whichever error its parsers run into."""
    try:
        yield
    except DatabaseError:
        raise
    except Exception as error:
        logger.info("A passkey was refused: %r", error)
        raise Invalid("The passkey was not accepted. Try again, or use another.") from None
