"""The pages of second factors: the second step of signing in, adding a factor, and managing one's own."""

import base64
from collections.abc import Callable
from functools import wraps
from typing import Any
from urllib.parse import urlencode

from allauth.mfa.adapter import get_adapter
from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import path, reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe

from console.pages.forms import Form
from console.pages.parameters import actor_of
from console.pages.sign_in import challenge, passkey_owner
from console.signing_in import sessions
from policies import permissions
from policies.accounts import sign_in_rules
from policies.accounts.second_factors import codes, services
from policies.accounts.second_factors.selectors import PASSKEY, TOTP, described, factors_of
from policies.errors import Invalid

View = Callable[..., HttpResponse]


class CodeForm(Form):
    code = forms.CharField(widget=forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric"}))


class PasskeyForm(Form):
    name = forms.CharField(required=False, max_length=100, help_text="A name to recognise it by, such as Work laptop.")


def _signed_in_or_waiting(view: View) -> View:
    """Gives the view the account that is signed in, or else the one that has passed only its first step."""

    @never_cache
    @wraps(view)
    def with_account(request: HttpRequest) -> HttpResponse:
        account = actor_of(request) if request.user.is_authenticated else sessions.waiting_account(request)
        return view(request, account, _onward(request)) if account else redirect_to_login(_onward(request))

    return with_account


def _onward(request: HttpRequest) -> str:
    return sessions.local_path(
        request.GET.get("next", ""), "second-factors" if request.user.is_authenticated else "home"
    )


def _via(page: str, onward: str) -> HttpResponse:
    return redirect(f"{reverse(page)}?{urlencode({'next': onward})}")


def _passed(request: HttpRequest, account: User) -> None:
    if request.user.is_authenticated:
        sessions.confirm(request)
    else:
        sessions.begin(request, account, with_second_factor=True)


@_signed_in_or_waiting
def second_step(request: HttpRequest, account: User, onward: str) -> HttpResponse:
    """Asks for a second factor: to finish signing in, or before a change to the account's factors."""
    if not (kinds := set(factors_of(account).values_list("type", flat=True))):
        return _via("second-factor-new", onward)
    if "begin" in request.POST:
        return challenge(request, account)
    form = CodeForm(request.POST if "code" in request.POST else None)
    if form.is_valid():
        with form.keeping_input():
            codes.check_code(account, form.cleaned_data["code"], request.META.get("REMOTE_ADDR", ""))
            _passed(request, account)
            return redirect(onward)
    if "credential" in request.POST and passkey_owner(request, account):
        _passed(request, account)
        return redirect(onward)
    context = {"form": form, "account": account, "has_passkey": PASSKEY in kinds, "has_app": TOTP in kinds}
    return render(request, "accounts/second_step.html", context, status=400 if request.POST else 200)


@_signed_in_or_waiting
def new(request: HttpRequest, account: User, onward: str) -> HttpResponse:
    """Adds a passkey or an authenticator app. An account that must have one and has none comes here to sign in."""
    kinds, is_confirmed = set(factors_of(account).values_list("type", flat=True)), sessions.is_confirmed(request)
    if kinds and not is_confirmed:
        return _via("second-step", request.path if request.user.is_authenticated else onward)
    if "begin" in request.POST:
        return JsonResponse(services.begin_enrolment(account, PASSKEY))
    app = CodeForm(request.POST if "code" in request.POST else None)
    passkey = PasskeyForm(request.POST if "credential" in request.POST else None)
    form, answer = (app, "code") if app.is_bound else (passkey, "credential")
    if form.is_valid():
        with form.keeping_input():
            given = (request.POST.get("ticket", ""), request.POST[answer], form.cleaned_data.get("name", ""))
            recovery_codes = services.add_factor(account, *given, is_confirmed=is_confirmed)
            _passed(request, account)
            messages.success(request, f"The {'authenticator app' if form is app else 'passkey'} is added.")
            return _showing(request, recovery_codes, onward) if recovery_codes else redirect(onward)
    enrolment = None if TOTP in kinds else _totp_enrolment(account, request.POST.get("ticket", ""))
    context = {"app": app, "passkey": passkey, "enrolment": enrolment}
    return render(request, "accounts/new_second_factor.html", context, status=400 if form.errors else 200)


def _totp_enrolment(account: User, ticket: str) -> dict[str, Any]:
    try:
        enrolment = services.totp_enrolment(account, ticket)
    except Invalid:
        enrolment = services.begin_enrolment(account, TOTP)
    picture = get_adapter().build_totp_svg(enrolment["uri"])
    return enrolment | {"picture": base64.b64encode(picture.encode()).decode()}


def _showing(request: HttpRequest, recovery_codes: list[str], onward: str) -> HttpResponse:
    return render(request, "accounts/recovery_codes.html", {"codes": recovery_codes, "onward": onward})


@login_required
@require_safe
def own(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    context = {
        "factors": [described(factor) for factor in factors_of(actor)],
        "is_required": sign_in_rules.requires_second_factor(actor),
        "is_confirmed": sessions.is_confirmed(request),
        "oversees": permissions.is_overseer(actor),
    }
    return render(request, "accounts/second_factors.html", context)


@login_required
@require_POST
def remove(request: HttpRequest, factor_id: int) -> HttpResponse:
    services.remove_factor(actor_of(request), factor_id, is_confirmed=sessions.is_confirmed(request))
    messages.success(request, "The second factor is removed.")
    return redirect("second-factors")


@login_required
@require_POST
@never_cache
def renew_codes(request: HttpRequest) -> HttpResponse:
    renewed = services.renew_recovery_codes(actor_of(request), is_confirmed=sessions.is_confirmed(request))
    return _showing(request, renewed, reverse("second-factors"))


urlpatterns = [
    path("sign-in/second-factor/", second_step, name="second-step"),
    path("settings/second-factors/", own, name="second-factors"),
    path("settings/second-factors/new/", new, name="second-factor-new"),
    path("settings/second-factors/<int:factor_id>/remove/", remove, name="second-factor-remove"),
    path("settings/second-factors/recovery-codes/", renew_codes, name="recovery-codes"),
]
