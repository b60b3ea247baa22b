"""The pages of the directory's sources: their tokens, their last sync and their errors."""

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import path, reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe

from console.pages.directory.viewing import Viewing
from console.pages.forms import Form
from console.pages.paging import page_of
from console.pages.parameters import actor_of
from policies import permissions
from policies.provisioning.resync import latest_change, resync_source
from policies.sources import services
from policies.sources.models import DirectorySource


class SourceForm(Form):
    name = forms.CharField(widget=forms.TextInput({"placeholder": "Okta"}))


@login_required
@never_cache
def listing(request: HttpRequest) -> HttpResponse:
    viewing, form = Viewing(request, None), SourceForm(request.POST if request.method == "POST" else None)
    sources = services.sources_for(viewing.actor)
    if form.is_bound:
        permissions.require_admin(viewing.actor)
    if form.is_valid():
        with form.keeping_input():
            return _shown(viewing, *services.create_source(viewing.actor, form.cleaned_data["name"]))
    context = {"kind": "source", "page": page_of(request, sources), "form": form}
    return viewing.render("sources", context, 400 if form.errors else 200)


@login_required
@require_safe
def show(request: HttpRequest, source_id: int) -> HttpResponse:
    return _shown(Viewing(request, None), services.get_source(actor_of(request), source_id))


@login_required
@require_POST
@never_cache
def replace_token(request: HttpRequest, source_id: int) -> HttpResponse:
    source = services.get_source(actor_of(request), source_id)
    return _shown(Viewing(request, None), source, services.replace_token(actor_of(request), source))


@login_required
@require_POST
def resync(request: HttpRequest, source_id: int) -> HttpResponse:
    applied, held = resync_source(actor_of(request), services.get_source(actor_of(request), source_id))
    if held:
        return redirect("held-change", held.pk)
    messages.success(request, "The directory now matches the source." if applied else "There was nothing to change.")
    return redirect("source", source_id)


@login_required
@require_POST
def delete(request: HttpRequest, source_id: int) -> HttpResponse:
    services.delete_source(actor_of(request), services.get_source(actor_of(request), source_id))
    messages.success(request, "The source is deleted. Its users and groups stay, and can be edited by hand.")
    return redirect("sources")


def _shown(viewing: Viewing, source: DirectorySource, token: str = "") -> HttpResponse:
    context = {
        "kind": "source",
        "source": services.get_source(viewing.actor, source.pk) if token else source,
        "token": token,
        "address": viewing.request.build_absolute_uri(reverse("scim")),
        "change": latest_change(source),
        "errors": source.errors.all(),
    }
    return viewing.render("source", context)


urlpatterns = [
    path("", listing, name="sources"),
    path("<int:source_id>/", show, name="source"),
    path("<int:source_id>/token/", replace_token, name="source-token"),
    path("<int:source_id>/resync/", resync, name="source-resync"),
    path("<int:source_id>/delete/", delete, name="source-delete"),
]
