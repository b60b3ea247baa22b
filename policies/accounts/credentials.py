"""Creates and revokes application keys, which ask for decisions, and account tokens, which call the API."""

import secrets
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from policies import audit, permissions
from policies.accounts.roles import limits_for_new_token
from policies.errors import Invalid, NotFound
from policies.governance import Limits
from policies.guards import checked_text
from policies.models import ApiToken, Application, ApplicationKey, text_digest
from policies.webhooks.administration import announce_event


@transaction.atomic
def create_key(
    actor: User, application: Application, name: str, expires_at: datetime | None = None
) -> tuple[ApplicationKey, str]:
    """Returns the new key and its secret, of which only the hash is stored."""
    permissions.require(actor, application, "manage")
    secret = f"csk_{secrets.token_urlsafe(32)}"
    key = application.keys.create(**_fields(name, secret, expires_at))
    announce_event(audit.record(actor, "key.created", application, after=_details(key)))
    return key, secret


@transaction.atomic
def revoke_key(actor: User, application: Application, key_id: int) -> None:
    permissions.require(actor, application, "maintain")
    if not application.keys.filter(pk=key_id, revoked_at=None).update(revoked_at=timezone.now()):
        raise NotFound(f"The application has no working key {key_id}.")
    announce_event(
        audit.record(
            actor, "key.revoked", application, before={"id": key_id, "name": application.keys.get(pk=key_id).name}
        )
    )


@transaction.atomic
def create_token(
    account: User,
    name: str,
    expires_at: datetime | None = None,
    *,
    from_command_line: bool = False,
    within: datetime | None = None,
    applications: Iterable[str] = (),
    roles: Iterable[str] = (),
) -> tuple[ApiToken, str]:
    """Returns a new token and its secret.

    Only for oneself: an administrator who could act as another account could approve their own work.

    `within` is when the token that asks for this one expires, so that no token can prolong itself.
    `applications` and `roles` limit it to those of the account's; see `limits_for_new_token`.
    """
    if within and expires_at and expires_at > within:
        limit = f"The new token cannot outlast the one that you are using, which expires at {within.isoformat()}."
        raise Invalid(limit, field="expires_at")
    secret = f"cst_{secrets.token_urlsafe(32)}"
    limits = limits_for_new_token(account, applications, roles)
    fields = _fields(name, secret, expires_at or within)
    token = account.tokens.create(**fields, applications=sorted(limits.applications), roles=sorted(limits.roles))
    actor = None if from_command_line else account
    announce_event(audit.record(actor, "token.created", account, after=_details(token) | _limits(token)))
    return token, secret


def tokens_of(account: User) -> QuerySet[ApiToken]:
    """The account's tokens. A limited token sees and revokes only those that are no wider than itself."""
    tokens = account.tokens.all()
    if own := Limits.on(account):
        return tokens.filter(pk__in=[token.pk for token in tokens if own.cover(Limits.of_token(token))])
    return tokens


@transaction.atomic
def revoke_token(account: User, token_id: int) -> None:
    if not tokens_of(account).filter(pk=token_id, revoked_at=None).update(revoked_at=timezone.now()):
        raise NotFound(f"You have no working token {token_id}.")
    announce_event(
        audit.record(
            account, "token.revoked", account, before={"id": token_id, "name": account.tokens.get(pk=token_id).name}
        )
    )


def _fields(name: str, secret: str, expires_at: datetime | None) -> dict[str, Any]:
    if expires_at and expires_at <= timezone.now():
        raise Invalid("The expiry date must be in the future.", field="expires_at")
    name = checked_text(name, "name", 100, required=True)
    return {"name": name, "key_hash": text_digest(secret), "expires_at": expires_at}


def _details(credential: ApplicationKey | ApiToken) -> dict[str, Any]:
    expiry = {"expires_at": credential.expires_at.isoformat()} if credential.expires_at else {}
    # A digest of the hash, since more people read the trail than the table.
    return {"id": credential.pk, "name": credential.name, "hash_digest": text_digest(credential.key_hash)} | expiry


def _limits(token: ApiToken) -> dict[str, Any]:
    return {"applications": token.applications, "roles": token.roles}
