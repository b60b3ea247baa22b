"""The sign-in page, signing in with a passkey, the demo's one-click sign-in and the lockout response."""

from typing import Any
from urllib.parse import urlencode, urlsplit

from django.conf import settings
from django.contrib import messages
from django.contrib.auth.forms import AuthenticationForm
from django.contrib.auth.models import User
from django.contrib.auth.views import LoginView
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from console.config.sign_in import LOCKOUT_MINUTES, PROVIDER
from console.demo import ACCOUNTS
from console.signing_in import sessions
from console.signing_in.sessions import local_path, start_session
from policies.accounts import sign_in_rules, sign_ins
from policies.accounts.second_factors import passkeys
from policies.accounts.second_factors.selectors import anyone_has_a_passkey
from policies.errors import Forbidden, Invalid

_JOBS = (
    ("pencil", "Writes a change and submits it"),
    ("scan-search", "Reviews the impact and approves. Start here."),
    ("rocket", "Puts a version live, or rolls back"),
    ("scroll-text", "Reads everything, changes nothing"),
    ("settings", "Manages applications, accounts and keys"),
)


class _SignInForm(AuthenticationForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, label_suffix="", **kwargs)


class SignIn(LoginView):
    form_class = _SignInForm
    template_name = "sign_in.html"
    http_method_names = ["get", "head", "post"]

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(**_choices(), **kwargs)

    def post(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        # Before the password is looked at, so that the answer does not tell whether it was right.
        if sign_in_rules.passwords_are_off():
            raise Forbidden(sessions.PASSWORDS_ARE_OFF)
        return super().post(request, *args, **kwargs)

    def form_valid(self, form: AuthenticationForm) -> HttpResponse:
        onward = urlsplit(self.get_success_url())._replace(scheme="", netloc="").geturl()
        return start_session(self.request, form.get_user(), onward)


def _choices() -> dict[str, Any]:
    takes_passwords = not sign_in_rules.passwords_are_off()
    return {
        "takes_passwords": takes_passwords,
        "takes_passkeys": takes_passwords and anyone_has_a_passkey(),
        "demo_accounts": [(name, *job) for name, job in zip(ACCOUNTS, _JOBS, strict=True)],
        "no_accounts": not User.objects.exists(),
        "provider": PROVIDER if settings.OIDC_ISSUER else "",
    }


@require_POST
def as_demo_account(request: HttpRequest) -> HttpResponse:
    name, onward = request.POST.get("account"), request.POST.get("next", "")
    if not settings.DEMO or name not in ACCOUNTS:
        raise Http404
    return start_session(request, get_object_or_404(User, username=name, is_active=True), onward)


@require_POST
def with_passkey(request: HttpRequest) -> HttpResponse:
    """Signs in with a passkey alone. It counts as both factors, since it checks a PIN or a fingerprint."""
    if sign_in_rules.passwords_are_off():
        raise Forbidden(sessions.PASSWORDS_ARE_OFF)
    if "begin" in request.POST:
        return challenge(request, None)
    onward = local_path(request.POST.get("next", ""), "home")
    if not (account := passkey_owner(request, None)):
        return redirect(f"{reverse('sign-in')}?{urlencode({'next': onward})}")
    try:
        # Or the account would keep its roles after the provider withdrew them.
        if hasattr(account, "identity"):
            raise Forbidden("Your account signs in through single sign-on. Your passkey is asked for after that.")
        sessions.begin(request, account, with_second_factor=True)
    except Forbidden as refusal:
        sign_ins.record_failure(account.username, request.META.get("REMOTE_ADDR", ""), str(refusal))
        raise
    return redirect(onward)


def challenge(request: HttpRequest, account: User | None) -> HttpResponse:
    """Begins to ask for one of the account's passkeys, or for anyone's."""
    options, request.session[_challenge_key(account)] = passkeys.begin_authentication(account)
    return JsonResponse({"options": options})


def passkey_owner(request: HttpRequest, account: User | None) -> User | None:
    """The account whose passkey answered the challenge, which can be answered once. A refusal becomes a message."""
    state = request.session.pop(_challenge_key(account), None)
    try:
        return passkeys.complete_authentication(account, state, request.POST.get("credential", ""))
    except Invalid as refusal:
        messages.error(request, str(refusal))
        if account and state:
            address = request.META.get("REMOTE_ADDR", "")
            sign_ins.record_failure(account.username, address, "The passkey was not accepted.", once_a_minute=True)
        return None


def _challenge_key(account: User | None) -> str:
    """A second step's challenge asks for no PIN, so it must not serve for signing in with a passkey alone."""
    return f"passkey_challenge_{account.pk if account else 'anyone'}"


def locked_out(request: HttpRequest, *others: Any) -> HttpResponse:
    messages.error(request, f"Too many failed attempts. Try again in {LOCKOUT_MINUTES} minutes.")
    form = _SignInForm(initial={"username": request.POST.get("username", "")})
    context = _choices() | {"form": form, "next": request.POST.get("next", "")}
    response = render(request, "sign_in.html", context, status=429)
    response["Retry-After"] = LOCKOUT_MINUTES * 60
    return response
