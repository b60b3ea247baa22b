"""The pages of the decision log: search, and the log's settings."""

from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.forms import model_to_dict
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_safe

from console.decisions.ingest import INGEST
from console.pages.forms import DecisionSearch, Form
from console.pages.paging import page_of, rows_before
from console.pages.parameters import actor_of
from evaluator.decision_log.gaps import gaps_between
from evaluator.decision_log.pruning import stored_size
from evaluator.decision_log.search import Search
from evaluator.decision_log.selectors import Matches
from policies import permissions, selectors
from policies.simulations.services import change_log_settings, log_settings_of

# Matches are counted only some way past the page that is shown, since there may be millions.
_COUNTED = 10_000
_GAPS_SHOWN = 3


class LogSearch(DecisionSearch):
    outcome = forms.ChoiceField(
        choices=[("", "Any"), ("allow", "Allow"), ("deny", "Deny"), ("error", "Error")], required=False
    )
    request_id = forms.CharField(label="Request id", required=False)


class LogSettingsForm(Form):
    retention_days = forms.IntegerField(
        label="Days to keep decisions",
        required=False,
        help_text="Older ones are deleted. Leave it empty to keep them for ever.",
    )
    retention_megabytes = forms.IntegerField(
        label="Megabytes to keep",
        required=False,
        help_text="Past this size, the oldest are deleted. Leave it empty for no limit.",
    )
    keep_one_allow_in = forms.IntegerField(
        label="Keep one allow in",
        required=False,
        help_text="Enter 1 to keep every allow. Every deny is kept, and reports say when the log was sampled.",
    )
    replay_limit = forms.IntegerField(
        label="Decisions to replay",
        required=False,
        help_text="A simulation without dates replays this many of the newest. Leave it empty to replay them all.",
    )
    masks = forms.CharField(
        label="Attributes to mask",
        required=False,
        widget=forms.Textarea({"rows": 5, "placeholder": "email\nresource.properties.card.number"}),
        help_text="One per line: a name, which is masked at any depth, or a path. Earlier decisions stay as they are.",
    )


@login_required
@require_safe
def decisions(request: HttpRequest, slug: str) -> HttpResponse:
    application = selectors.get_application(actor_of(request), slug)
    form = LogSearch(request.GET)
    most = _COUNTED * (1 + rows_before(request) // (_COUNTED // 2))
    page = page_of(request, Matches(Search(slug, **form.cleaned_data), most) if form.is_valid() else [])
    gaps = gaps_between(slug, form.cleaned_data.get("since"), form.cleaned_data.get("until"))
    context = {
        "application": application,
        "form": form,
        "page": page,
        "may_be_more": page.paginator.count >= most,
        "gaps": gaps.filter(unreadable=0).order_by("-time")[:_GAPS_SHOWN],
        "kept": log_settings_of(application),
    }
    return render(request, "decisions/decisions.html", context, status=400 if form.errors else 200)


@login_required
@require_http_methods(["GET", "HEAD", "POST"])
def log_settings(request: HttpRequest, slug: str) -> HttpResponse:
    actor = actor_of(request)
    application = selectors.get_application(actor, slug)
    kept = log_settings_of(application)
    form = LogSettingsForm(initial=model_to_dict(kept) | {"masks": "\n".join(kept.masks)})
    if request.method == "POST":
        permissions.require(actor, application, "maintain")
        form = LogSettingsForm(request.POST)
        if form.is_valid():
            with form.keeping_input():
                change_log_settings(actor, application, **_changes(form))
                messages.success(request, "Saved.")
                return redirect("log-settings", slug)
    context = {
        "application": application,
        "form": form,
        "obstacle": permissions.role_obstacle(actor, application, "maintain"),
        "size": stored_size(slug),
        "address": request.build_absolute_uri(INGEST),
    }
    return render(request, "decisions/log_settings.html", context, status=400 if form.errors else 200)


def _changes(form: LogSettingsForm) -> dict[str, Any]:
    """A field that was not sent keeps its value, where an empty one is cleared."""
    given = form.cleaned_data | {"masks": form.cleaned_data["masks"].splitlines()}
    if given["keep_one_allow_in"] is None:
        given["keep_one_allow_in"] = 1
    return {name: value for name, value in given.items() if name in form.data}
