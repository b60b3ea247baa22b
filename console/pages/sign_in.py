from typing import Any

from django.conf import settings
from django.contrib.auth import login
from django.contrib.auth.models import User
from django.contrib.auth.views import LoginView
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from console.demo import ACCOUNTS

_JOBS = (
    ("pencil", "Writes a change and submits it"),
    ("scan-search", "Reviews the impact and approves. Start here."),
    ("rocket", "Puts a version live, or rolls back"),
    ("scroll-text", "Reads everything, changes nothing"),
    ("settings", "Manages applications, accounts and keys"),
)


class SignIn(LoginView):
    template_name = "sign_in.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        offered = [(name, *job) for name, job in zip(ACCOUNTS, _JOBS, strict=True)]
        return super().get_context_data(demo_accounts=offered, no_accounts=not User.objects.exists(), **kwargs)


@require_POST
def as_demo_account(request: HttpRequest) -> HttpResponse:
    name, onward = request.POST.get("account"), request.POST.get("next", "")
    if not settings.DEMO or name not in ACCOUNTS:
        raise Http404
    login(request, get_object_or_404(User, username=name, is_active=True))
    return redirect(onward if onward.startswith("/") and url_has_allowed_host_and_scheme(onward, None) else "home")
