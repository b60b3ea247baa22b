"""Adds, removes and resets second factors.

An account that has a factor must have just used one to change them, which callers attest with `is_confirmed`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from allauth.mfa.adapter import get_adapter
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal import auth as totp
from allauth.mfa.webauthn.internal.auth import WebAuthn
from django.contrib.auth.models import User
from django.db import transaction

from policies import audit, permissions
from policies.accounts import sign_in_rules
from policies.accounts.models import WrongCodes
from policies.accounts.roles import require_unlimited
from policies.accounts.second_factors import codes, passkeys
from policies.accounts.second_factors.encryption import read_ticket, ticket_for
from policies.accounts.second_factors.selectors import LAST_STEP, PASSKEY, RECOVERY_CODES, TOTP, factors_of, state_of
from policies.accounts.services import end_sessions, lock_account
from policies.errors import Conflict, Forbidden, Invalid, NotFound
from policies.guards import checked_text
from policies.webhooks.administration import announce_event

_MOST_PASSKEYS = 20


def begin_enrolment(account: User, kind: str) -> dict[str, Any]:
    """What the authenticator needs, and the `ticket` with which `add_factor` completes it. Nothing is stored."""
    require_unlimited(account, "change second factors")
    if kind == PASSKEY:
        options, state = passkeys.begin_registration(account)
        return {"ticket": ticket_for(account, {"state": state}), "options": options}
    return totp_enrolment(account, ticket_for(account, {"secret": totp.generate_totp_secret()}))


def totp_enrolment(account: User, ticket: str) -> dict[str, Any]:
    """The enrolment that a ticket stands for, so that a mistyped code does not mean scanning another secret."""
    if not (secret := read_ticket(account, ticket).get("secret")):
        raise Invalid("This enrolment is for a passkey.", field="ticket")
    return {"ticket": ticket, "secret": secret, "uri": get_adapter().build_totp_url(account, secret)}


def add_factor(account: User, ticket: str, answer: str, name: str = "", *, is_confirmed: bool) -> list[str]:
    """Completes an enrolment with the app's first code or the passkey's JSON. A first factor gets recovery codes."""
    with _changing(account, "added", is_confirmed):
        begun = read_ticket(account, ticket)
        if "secret" in begun:
            _add_totp(account, begun["secret"], answer)
        elif factors_of(account).filter(type=PASSKEY).count() >= _MOST_PASSKEYS:
            raise Conflict(f"An account is limited to {_MOST_PASSKEYS} passkeys. Remove one first.")
        else:
            credential = passkeys.complete_registration(account, begun["state"], answer)
            WebAuthn.add(account, checked_text(name, "name", 100) or "Passkey", credential)
        return [] if factors_of(account).filter(type=RECOVERY_CODES).exists() else _new_codes(account)


def remove_factor(account: User, factor_id: int, *, is_confirmed: bool) -> None:
    """The recovery codes go with the last factor."""
    with _changing(account, "removed", is_confirmed):
        removable = factors_of(account).exclude(type=RECOVERY_CODES)
        if not removable.filter(pk=factor_id).delete()[0]:
            raise NotFound(f"You have no passkey or authenticator app {factor_id}.")
        if not removable.exists():
            if sign_in_rules.requires_second_factor(account):
                raise Conflict("Your role requires a second factor. Add another before you remove this one.")
            factors_of(account).delete()


def renew_recovery_codes(account: User, *, is_confirmed: bool) -> list[str]:
    with _changing(account, "recovery_codes_renewed", is_confirmed):
        if not factors_of(account).filter(type=RECOVERY_CODES).delete()[0]:
            raise Conflict("Add a passkey or an authenticator app first.")
        return _new_codes(account)


@transaction.atomic
def reset_factors(actor: User | None, account: User) -> None:
    """Removes all of an account's factors, and ends its sessions, one of which may be on the lost device."""
    permissions.require_admin(actor)
    require_unlimited(actor, "reset second factors")
    if actor == account:
        raise Forbidden("Your own second factors are reset by another administrator, or from the command line.")
    lock_account(account)
    before = state_of(account)
    if not factors_of(account).delete()[0]:
        raise Conflict(f"The account '{account.username}' has no second factor.")
    WrongCodes.objects.filter(user=account).delete()
    end_sessions(account)
    announce_event(audit.record(actor, "second_factor.reset", account, before=before, after=state_of(account)))


@contextmanager
def _changing(account: User, change: str, is_confirmed: bool) -> Iterator[None]:
    require_unlimited(account, "change second factors")
    with transaction.atomic():
        lock_account(account)
        before = state_of(account)
        if before["second_factors"] and not is_confirmed:
            raise Forbidden("To change your second factors, first confirm with one that you have.")
        yield
        announce_event(
            audit.record(account, f"second_factor.{change}", account, before=before, after=state_of(account))
        )


def _add_totp(account: User, secret: str, code: str) -> None:
    if factors_of(account).filter(type=TOTP).exists():
        raise Conflict("You already have an authenticator app. Remove it before you add another.")
    if (step := codes.step_of(secret, code)) is None:
        raise Invalid("That is not the code that the app should show now. Check the device's clock.", field="code")
    factor = totp.TOTP.activate(account, secret).instance
    factor.data[LAST_STEP] = step
    factor.save(update_fields=["data"])


def _new_codes(account: User) -> list[str]:
    return [f"{code[:4]}-{code[4:8]}-{code[8:]}" for code in RecoveryCodes.activate(account).get_unused_codes()]
