"""Begins sessions, and ends those that the sign-in rules no longer admit.

Every way of signing in ends in `begin`. An account that needs a second factor only waits there, not signed in.
"""

import time
from typing import Any
from urllib.parse import urlencode

from allauth.mfa.models import Authenticator
from django.contrib import auth, messages
from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.middleware import AuthenticationMiddleware
from django.contrib.auth.models import AnonymousUser, User
from django.db.models import Exists, OuterRef
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.functional import SimpleLazyObject
from django.utils.http import url_has_allowed_host_and_scheme

from console.config.sign_in import BACKEND
from policies.accounts import sign_in_rules
from policies.accounts.models import SignInRules
from policies.accounts.second_factors.selectors import factors_of
from policies.errors import Forbidden
from policies.models import RoleGrant

PASSWORDS_ARE_OFF = "This console takes only single sign-on."
_WAITING, _CONFIRMED_AT = "waiting_for_second_factor", "second_factor_at"
_WAITING_SECONDS, _CONFIRMED_SECONDS = 15 * 60, 10 * 60
# Sessions name their backend, and those from before an upgrade name Django's.
_DJANGOS_BACKEND = "django.contrib.auth.backends.ModelBackend"


def start_session(request: HttpRequest, account: User, onward: str) -> HttpResponse:
    """Signs the account in, after its second factor if it needs one, and redirects to `onward` or else home."""
    onward = local_path(onward, "home")
    if begin(request, account):
        return redirect(onward)
    return redirect(f"{reverse('second-step')}?{urlencode({'next': onward})}")


def local_path(given: str, otherwise: str) -> str:
    """The path, if it is one on this site, or else that of the page named `otherwise`."""
    return given if given.startswith("/") and url_has_allowed_host_and_scheme(given, None) else reverse(otherwise)


def begin(request: HttpRequest, account: User, *, with_second_factor: bool = False) -> bool:
    """Signs the account in and returns True, or leaves it waiting for its second factor. Raises Forbidden."""
    if sign_in_rules.is_shut_out(account):
        raise Forbidden(PASSWORDS_ARE_OFF)
    if not account.is_active:
        raise Forbidden("Your account is deactivated.")
    if not with_second_factor and _needs_second_factor(account):
        auth.logout(request)
        request.session[_WAITING] = [account.pk, account.get_session_auth_hash(), time.time()]
        return False
    request.session.pop(_WAITING, None)
    auth.login(request, account, BACKEND)
    if with_second_factor:
        confirm(request)
    return True


def waiting_account(request: HttpRequest) -> User | None:
    """The account that lately passed its first step in this browser, unless its password has changed since."""
    account_id, password_hash, since = request.session.get(_WAITING, (None, "", 0))
    if time.time() - since > _WAITING_SECONDS:
        return None
    account = User.objects.filter(pk=account_id, is_active=True).first()
    if account is None or account.get_session_auth_hash() != password_hash or sign_in_rules.is_shut_out(account):
        return None
    return account


def confirm(request: HttpRequest) -> None:
    """Notes that the session's account has just used a second factor."""
    request.session[_CONFIRMED_AT] = time.time()


def is_confirmed(request: HttpRequest) -> bool:
    """Whether the session used a second factor recently enough to change the account's factors."""
    return bool(time.time() - request.session.get(_CONFIRMED_AT, 0) < _CONFIRMED_SECONDS)


class Backend(ModelBackend):
    """Django's backend, which learns, as it loads a session's account, whether it has a role or a rule may apply."""

    def get_user(self, user_id: Any) -> User | None:
        has_factor = Exists(Authenticator.objects.filter(user=OuterRef("pk")))
        accounts = User.objects.annotate(
            may_have_rules=has_factor | Exists(SignInRules.objects.all()),
            has_no_role=~Exists(RoleGrant.objects.filter(user=OuterRef("pk"))),
        )
        return accounts.filter(pk=user_id, is_active=True).first()


class Middleware(AuthenticationMiddleware):
    """Sets `request.user`. A session is judged at each request, since rules, roles and factors change under it."""

    def process_request(self, request: HttpRequest) -> None:
        request.user = SimpleLazyObject(lambda: _admitted(request))  # type: ignore[assignment]


def _admitted(request: HttpRequest) -> User | AnonymousUser:
    if request.session.get(auth.BACKEND_SESSION_KEY) == _DJANGOS_BACKEND:
        request.session[auth.BACKEND_SESSION_KEY] = BACKEND
    account = auth.get_user(request)
    if not isinstance(account, User) or not getattr(account, "may_have_rules", True):
        return account
    has_passed = _CONFIRMED_AT in request.session and factors_of(account).exists()
    if sign_in_rules.is_shut_out(account):
        reason = PASSWORDS_ARE_OFF
    elif not has_passed and _needs_second_factor(account):
        reason = "Your account needs a second factor."
    else:
        return account
    request.session.flush()
    messages.warning(request, f"{reason} Sign in again.", fail_silently=True)
    return AnonymousUser()


def _needs_second_factor(account: User) -> bool:
    return factors_of(account).exists() or sign_in_rules.requires_second_factor(account)
