"""Audits sign-ins, and maps single sign-on identities to accounts."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta

from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

from policies import audit
from policies.accounts.services import checked_email, save_account
from policies.errors import Conflict, Forbidden, Invalid
from policies.guards import checked_text
from policies.models import Application, AuditEvent, Identity, text_digest
from policies.webhooks.administration import announce_event

_SINGLE_SIGN_ON, _NOBODY = "single sign-on", "not signed in"
_FAILED = "account.sign_in_failed"


def record_sign_in(account: User, address: str) -> None:
    audit.record(account, "account.signed_in", account, after={"address": address})


def record_rehash(account: User) -> None:
    """Audits that the account's stored password is about to be replaced by a stronger hash of the same password."""
    stored = User.objects.get(pk=account.pk)
    before, after = ({"password_digest": text_digest(one.password)} for one in (stored, account))
    audit.record(account, "account.password_rehashed", account, before=before, after=after)


def record_failure(name: str, address: str, reason: str, *, once_a_minute: bool = False) -> None:
    """Audits a failed sign-in.

    A throttled attempt costs its sender nothing, so those must not each add to a trail that is never pruned.
    """
    target = re.sub(r"[^\w.@+ -]", "?", name[:150])
    latest = AuditEvent.objects.values_list("action", "target", "comment", "time")[:100] if once_a_minute else ()
    recently = timezone.now() - timedelta(minutes=1)
    if not any(event[:3] == (_FAILED, target, reason) and event[3] > recently for event in latest):
        audit.record(_NOBODY, _FAILED, audit.Target("", target), comment=reason, after={"address": address})


def admit(issuer: str, subject: str, name: str, email: str, roles: Iterable[str]) -> User:
    """Finds or creates the account of a single sign-on identity, and sets its roles to exactly these.

    A role on an application that does not exist is left out until it does.
    """
    slugs = {"", *Application.objects.values_list("slug", flat=True)}
    held = [role for role in roles if role.partition(":")[2] in slugs]
    subject, address = checked_text(subject, "subject", 255), None
    with suppress(Invalid):
        address = checked_email(email)
    with transaction.atomic():
        identity = Identity.objects.filter(issuer=issuer, subject=subject).select_related("user").first()
        if identity:
            account = save_account(None, identity.user.username, roles=held, by=_SINGLE_SIGN_ON)
        elif held:
            linked = {"issuer": issuer, "subject": subject}
            account = _new_account(re.sub(r"[^\w.@+-]", "_", name, flags=re.ASCII), address, held, linked)
    if not held:
        raise Forbidden("None of your groups has a role in this console. Ask an administrator.")
    if not account.is_active:
        raise Forbidden("Your account is deactivated.")
    return account


@transaction.atomic
def link_identity(account: User, issuer: str, subject: str) -> None:
    """Links an account to a single sign-on identity, for the command line.

    The account's password is removed, or it would still work after the provider withdrew access.
    """
    if Identity.objects.filter(issuer=issuer, subject=subject).exclude(user=account).exists():
        raise Conflict(f"The subject '{subject}' already has another account.")
    linked = {"issuer": issuer, "subject": checked_text(subject, "subject", 255, required=True)}
    Identity.objects.update_or_create(user=account, defaults=linked)
    account.set_unusable_password()
    account.save(update_fields=["password"])
    announce_event(audit.record(None, "account.updated", account, after=linked))


def _new_account(name: str, email: str | None, roles: list[str], identity: dict[str, str]) -> User:
    """A name is whatever the provider lets people choose, so it never opens an account that exists."""
    try:
        return save_account(
            None, name, roles=roles, email=email, must_be_new=True, by=_SINGLE_SIGN_ON, identity=identity
        )
    except Conflict:
        raise Conflict(f"Another account is named '{name}'. If it is yours, an administrator can link it.") from None
