"""Checks on roles that the account services share: their names, and the limits that a token puts on them."""

from collections.abc import Iterable

from django.contrib.auth.models import User

from policies import permissions
from policies.errors import Forbidden, Invalid
from policies.governance import Limits, grants_of
from policies.guards import checked_text
from policies.models import Role


def checked_role(role: str, field: str) -> str:
    if checked_text(role, field) not in Role.values:
        raise Invalid(f"There is no role '{role}'. The roles are {', '.join(Role.values)}.", field=field)
    return role.strip()


def require_unlimited(actor: User | None, deed: str) -> None:
    """Keeps a limited token from whatever leads to a session, which would have all of an account's roles."""
    if actor is not None and Limits.on(actor):
        raise Forbidden(f"A token that is limited to applications or roles cannot {deed}.")


def limits_for_new_token(account: User, applications: Iterable[str], roles: Iterable[str]) -> Limits:
    """The limits asked for. Where none is, the limit of the token that asks is passed on."""
    own = Limits.on(account)
    slugs = frozenset(checked_text(slug, "applications") for slug in applications)
    names = frozenset(checked_role(role, "roles") for role in roles)
    limits = Limits(slugs or own.applications, names or own.roles)
    if not own.cover(limits):
        raise Forbidden("A limited token can only create tokens with the same limits, or narrower ones.")
    if slugs and (unknown := slugs - {it.slug for it in permissions.applications_for(account, "read")}):
        raise Invalid(f"The account has no role on an application '{min(unknown)}'.", field="applications")
    if limits:
        held = {role for role, _ in limits.narrow(grants_of(account))}
        if lacking := names - held:
            where = f" on {', '.join(sorted(limits.applications))}" if limits.applications else ""
            raise Invalid(f"The account does not have the role '{min(lacking)}'{where}.", field="roles")
    return limits
