"""Creates and updates console accounts: their roles, passwords and email addresses."""

import re
from collections.abc import Iterable
from typing import Any

from django.contrib.auth import SESSION_KEY
from django.contrib.auth.models import User
from django.contrib.auth.password_validation import validate_password
from django.contrib.sessions.models import Session
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from policies import audit, permissions
from policies.accounts import sign_in_rules
from policies.accounts.roles import checked_role, require_unlimited
from policies.errors import Conflict, Invalid
from policies.guards import checked_text
from policies.models import Application, Identity, Role, RoleGrant, text_digest
from policies.webhooks.administration import announce_event


@transaction.atomic
def save_account(
    actor: User | None,
    username: str,
    *,
    roles: Iterable[str] | None = None,
    password: str | None = None,
    is_active: bool | None = None,
    email: str | None = None,
    must_be_new: bool = False,
    by: str | None = None,
    identity: dict[str, str] | None = None,
) -> User:
    """Create or update an account. `roles`, each `ROLE` or `ROLE:APPLICATION`, replace those it has.

    Without an actor, `by` names what made the change, if that was not the command line.
    `identity` is the `issuer` and `subject` of an account that single sign-on creates.
    """
    # Locked first, so that two administrators cannot each remove the other.
    had_admin = bool(list(_working_admins().select_for_update(no_key=True)))
    permissions.require_admin(actor)
    if not re.fullmatch(r"\w[\w.@+-]{0,149}", username, re.ASCII):
        raise Invalid(
            "An account's name can have up to 150 letters, digits and the characters . @ + - _", field="username"
        )
    account, created = User.objects.get_or_create(username=username)
    if must_be_new and not created:
        raise Conflict(f"There is already an account '{username}'.")
    if created and (twin := User.objects.filter(username__iexact=username).exclude(pk=account.pk).first()):
        # One person with two accounts could approve their own work, and the trail's readers would mix two people up.
        raise Conflict(f"There is already an account '{twin.username}', which differs only in case.")
    before = {} if created else _details(account)
    if password:
        require_unlimited(actor, "set a password")
        _set_password(account, password)
    elif created:
        account.set_unusable_password()
    account.is_active = account.is_active if is_active is None else is_active
    account.email = account.email if email is None else checked_email(email)
    account.save()
    if identity:
        Identity.objects.create(user=account, **identity)
    if before.get("active") and not account.is_active:
        _end_access(account)
    if roles is not None:
        account.grants.all().delete()
        RoleGrant.objects.bulk_create(_grant(account, written) for written in set(roles))
    if actor is not None and had_admin and not _working_admins().exists():
        raise Conflict("This would leave no administrator. Give someone else that role first.")
    after = _details(account) | (_password_details(account) if password else {}) | (identity or {})
    if after != before:
        announce_event(
            audit.record(
                actor or by, "account.created" if created else "account.updated", account, before=before, after=after
            )
        )
    return account


@transaction.atomic
def change_password(account: User, current: str, new: str) -> None:
    require_unlimited(account, "set a password")
    if account.has_usable_password() and not account.check_password(current):
        raise Invalid("That is not your current password.", field="current")
    _set_password(account, new)
    account.save(update_fields=["password"])
    announce_event(audit.record(account, "account.updated", account, after=_password_details(account)))


@transaction.atomic
def change_email(account: User, email: str) -> None:
    """Sets the account's address. An empty one stops its mail."""
    require_unlimited(account, "change the account's address")
    before, account.email = account.email, checked_email(email)
    if account.email != before:
        account.save(update_fields=["email"])
        announce_event(
            audit.record(account, "account.updated", account, before={"email": before}, after={"email": account.email})
        )


def checked_email(email: str) -> str:
    try:
        if email := checked_text(email, "email", 254):
            validate_email(email)
    except ValidationError:
        raise Invalid("An email address looks like ines@corp.example.", field="email") from None
    return email


def lock_account(account: User) -> None:
    """Serializes changes to how the account signs in. On SQLite the transaction has the lock."""
    User.objects.select_for_update(no_key=True).get(pk=account.pk)


def end_sessions(account: User) -> None:
    for session in Session.objects.filter(expire_date__gt=timezone.now()):
        if session.get_decoded().get(SESSION_KEY) == str(account.pk):
            session.delete()


def _end_access(account: User) -> None:
    """Revokes tokens and sessions for good: whoever stole one must not get in again when its owner does."""
    account.tokens.filter(revoked_at=None).update(revoked_at=timezone.now())
    end_sessions(account)


def _working_admins() -> QuerySet[RoleGrant]:
    return RoleGrant.objects.filter(role=Role.ADMIN, user__is_active=True)


def _details(account: User) -> dict[str, Any]:
    roles = sorted(map(str, account.grants.select_related("application")))
    return {"roles": roles, "active": account.is_active} | ({"email": account.email} if account.email else {})


def _password_details(account: User) -> dict[str, Any]:
    """The digest is of the salted hash, so it is no help in guessing the password."""
    return {"password": "set", "password_digest": text_digest(account.password)}


def _set_password(account: User, password: str) -> None:
    if Identity.objects.filter(user=account).exists():
        raise Invalid("This account signs in through single sign-on, so it has no password.", field="password")
    if sign_in_rules.passwords_are_off():
        raise Invalid("Passwords are turned off: this console takes only single sign-on.", field="password")
    try:
        validate_password(password, account)
    except ValidationError as error:
        raise Invalid(" ".join(error.messages), field="password") from None
    account.set_password(password)


def _grant(account: User, written: str) -> RoleGrant:
    role, colon, slug = checked_text(written, "roles").partition(":")
    role = checked_role(role, "roles")
    if colon and role == Role.ADMIN:
        raise Invalid("Administrators manage all applications; write `admin` alone.", field="roles")
    application = Application.objects.filter(slug=slug).first()
    if colon and application is None:
        raise Invalid(f"There is no application '{slug}'.", field="roles")
    return RoleGrant(user=account, role=role, application=application)
