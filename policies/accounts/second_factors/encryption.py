"""Encrypts the secrets of second factors. A copy of the database alone then yields no code.

The key is derived from the installation's secret key, which all of its servers and backups hold.
"""

import base64
import hmac
import json
from typing import Any

from allauth.mfa.adapter import DefaultMFAAdapter
from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings
from django.contrib.auth.models import User

from policies.errors import Conflict, Invalid

TICKET_MINUTES = 15


class Adapter(DefaultMFAAdapter):  # type: ignore[misc]
    """Tells allauth how to encrypt, and what authenticators should call an account."""

    def encrypt(self, text: str) -> str:
        return _cipher("stored").encrypt(text.encode()).decode()

    def decrypt(self, encrypted_text: str) -> str:
        try:
            return _cipher("stored").decrypt(encrypted_text).decode()
        except InvalidToken:
            raise Conflict(
                "Codes cannot be checked, because this server's secret key is not the one that encrypted them. "
                "An administrator can put that key back, or reset your second factors."
            ) from None

    def get_totp_label(self, user: User) -> str:
        return user.username

    def get_public_key_credential_user_entity(self, user: User) -> dict[str, Any]:
        return {**super().get_public_key_credential_user_entity(user), "name": user.username}


def ticket_for(account: User, content: dict[str, Any]) -> str:
    """Seals an enrolment that has begun. The client keeps it, so that an unconfirmed secret is stored nowhere."""
    return _cipher(f"ticket {account.pk}").encrypt(json.dumps(content).encode()).decode()


def read_ticket(account: User, ticket: str) -> dict[str, Any]:
    try:
        return dict(json.loads(_cipher(f"ticket {account.pk}").decrypt(ticket, ttl=60 * TICKET_MINUTES)))
    except (InvalidToken, ValueError):
        message = f"This enrolment is over {TICKET_MINUTES} minutes old, or another account began it. Start again."
        raise Invalid(message, field="ticket") from None


def _cipher(use: str) -> Fernet:
    key = hmac.digest(settings.SECRET_KEY.encode(), f"second factors: {use}".encode(), "sha256")
    return Fernet(base64.urlsafe_b64encode(key))
