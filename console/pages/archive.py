"""The page that says what archiving an application does, archives it, and brings it back."""

from datetime import timedelta

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import path
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST

from console.pages.forms import Form
from console.pages.parameters import actor_of
from console.pages.version_lookups import last_live
from evaluator.decision_log.traffic import traffic_counts
from policies import permissions, selectors
from policies.models import UNDER_REVIEW, still_working
from policies.workflow import archive as archiving


class ArchiveForm(Form):
    comment = forms.CharField(label="Reason", help_text="It goes into the audit trail.")


@login_required
@require_http_methods(["GET", "HEAD", "POST"])
def archive(request: HttpRequest, slug: str) -> HttpResponse:
    actor = actor_of(request)
    application = selectors.get_application(actor, slug)
    form = ArchiveForm(request.POST if request.method == "POST" else None)
    if form.is_bound:
        permissions.require(actor, application, "manage")
    if form.is_valid():
        with form.keeping_input():
            archiving.archive_application(actor, application, **form.cleaned_data)
            return redirect("application-archive", slug)
    if application.is_archived:
        obstacle = permissions.role_obstacle(actor, application, "maintain")
    else:
        obstacle = archiving.archive_obstacle(actor, application)
    context = {
        "application": application,
        "form": form,
        "obstacle": obstacle,
        "archiving": archiving.archiving_of(application),
        "last_live": last_live(application),
        "traffic": traffic_counts([slug], timezone.now() - timedelta(days=1))[slug],
        "keys": application.keys.filter(still_working()).count(),
        "pullers": application.pullers.count(),
        "under_review": application.versions.filter(state__in=UNDER_REVIEW).count(),
    }
    return render(request, "applications/archive.html", context, status=400 if form.errors else 200)


@login_required
@require_POST
def unarchive(request: HttpRequest, slug: str) -> HttpResponse:
    application = selectors.get_application(actor_of(request), slug)
    archiving.unarchive_application(actor_of(request), application)
    messages.success(request, f"{application.name} is back. It denies every request until a version goes live.")
    return redirect("application", slug)


urlpatterns = [
    path("applications/<slug:slug>/archive/", archive, name="application-archive"),
    path("applications/<slug:slug>/unarchive/", unarchive, name="application-unarchive"),
]
