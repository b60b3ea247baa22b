"""The page of an application's own engines: which version each holds, and how to add one."""

from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import path
from django.views.decorators.http import require_POST, require_safe

from console.pages.paging import page_of
from console.pages.parameters import actor_of
from evaluator.languages import LANGUAGES
from policies import permissions, selectors
from policies.engines import pullers, releases
from policies.keys import signing
from policies.models import Application

_ON_THE_OVERVIEW = 5


def overview_of(application: Application) -> dict[str, Any]:
    """The summary of pullers that the application's overview page shows."""
    everyone = list(pullers.pullers_of(application))
    current = sum(vars(puller)["state"] == "current" for puller in everyone)
    return {"first": everyone[:_ON_THE_OVERVIEW], "count": len(everyone), "current": current}


@login_required
@require_safe
def engines(request: HttpRequest, slug: str) -> HttpResponse:
    actor = actor_of(request)
    application = selectors.get_application(actor, slug)
    context = {
        "application": application,
        "page": page_of(request, pullers.pullers_of(application)),
        "obstacle": permissions.role_obstacle(actor, application, "maintain"),
        "address": request.build_absolute_uri("/").removesuffix("/"),
        "public_key": signing.public_key_text(releases.KEY_PURPOSE),
        "language": LANGUAGES[application.language],
    }
    return render(request, "engines/engines.html", context)


@login_required
@require_POST
def forget(request: HttpRequest, slug: str, puller_id: int) -> HttpResponse:
    pullers.forget_puller(actor_of(request), selectors.get_application(actor_of(request), slug), puller_id)
    messages.success(request, "The puller is removed from the list. It is listed again if it calls again.")
    return redirect("engines", slug)


urlpatterns = [
    path("", engines, name="engines"),
    path("<int:puller_id>/forget/", forget, name="puller-forget"),
]
