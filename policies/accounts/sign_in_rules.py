"""Reads and changes the sign-in rules: which roles need a second factor, and whether passwords are allowed."""

from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction

from policies import audit, permissions
from policies.accounts.models import SignInRules
from policies.accounts.roles import checked_role, require_unlimited
from policies.errors import Conflict
from policies.models import Identity, Role
from policies.webhooks.administration import announce_event


def current() -> SignInRules:
    return SignInRules.objects.order_by("pk").first() or SignInRules(pk=1)


def requires_second_factor(account: User) -> bool:
    return account.grants.filter(role__in=current().second_factor_roles).exists()


def passwords_are_off() -> bool:
    """The rule holds only while single sign-on is set up, so that an operator can always get back in."""
    return bool(settings.OIDC_ISSUER) and not current().passwords_allowed


def is_shut_out(account: User) -> bool:
    """Whether only single sign-on is allowed, and the account is not linked to it."""
    return passwords_are_off() and not Identity.objects.filter(user=account).exists()


@transaction.atomic
def change_rules(
    actor: User, *, second_factor_roles: Iterable[str] | None = None, passwords_allowed: bool | None = None
) -> SignInRules:
    """Changes the rules that are given. Sessions that do not meet them end at their next request."""
    permissions.require_admin(actor)
    require_unlimited(actor, "change the sign-in rules")
    rules = SignInRules.objects.select_for_update().get_or_create(pk=1)[0]
    before = state_of(rules)
    if second_factor_roles is not None:
        rules.second_factor_roles = sorted({checked_role(role, "second_factor_roles") for role in second_factor_roles})
    if passwords_allowed is not None:
        if rules.passwords_allowed and not passwords_allowed:
            _require_another_way_in()
        rules.passwords_allowed = passwords_allowed
    if state_of(rules) != before:
        rules.save()
        announce_event(
            audit.record(
                actor, "sign_in_rules.updated", audit.Target("", "sign-in"), before=before, after=state_of(rules)
            )
        )
    return rules


def state_of(rules: SignInRules) -> dict[str, Any]:
    return {"second_factor_roles": rules.second_factor_roles, "passwords_allowed": rules.passwords_allowed}


def _require_another_way_in() -> None:
    if not settings.OIDC_ISSUER:
        raise Conflict("Passwords can be turned off only when single sign-on is set up.")
    linked = Identity.objects.filter(issuer=settings.OIDC_ISSUER, user__is_active=True)
    if not linked.filter(user__grants__role=Role.ADMIN).exists():
        raise Conflict("No administrator uses single sign-on yet, so turning passwords off would lock them all out.")
