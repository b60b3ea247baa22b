"""The review page: what a version would change, and the workflow's actions on it."""

from itertools import groupby
from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe

from console.pages.audit_sentences import sentence_of
from console.pages.paging import link
from console.pages.parameters import actor_of
from console.pages.proof.section import proof_part
from console.pages.review.actions import buttons_for, perform
from console.pages.review.approvals import approvals_part
from console.pages.review.comparison import comparison_of
from console.pages.review.provenance import provenance_part
from console.pages.rollout.alarm import rollout_part
from console.pages.simulation.impact import brief_groups, impact_of
from console.pages.version_lookups import rollback_offered, version_url
from policies import permissions, selectors
from policies.errors import NotFound, Refusal
from policies.models import State, Version
from policies.usage.removals import check_removal

_READ_EVENTS = 1000


@login_required
@require_safe
def review(request: HttpRequest, slug: str, number: int) -> HttpResponse:
    return review_page(request, selectors.get_version(actor_of(request), slug, number), {}, 200)


@login_required
@require_POST
def act(request: HttpRequest, slug: str, number: int, action: str) -> HttpResponse:
    """Runs one workflow action. A refusal shows the review page again, with what was typed."""
    actor = actor_of(request)
    version = selectors.get_version(actor, slug, number)
    typed = {
        name: request.POST[name].replace("\r\n", "\n") for name in ("comment", "description") if name in request.POST
    }
    seen = ".".join(request.POST.getlist("reports")) if "reports" in request.POST else None
    digest, acknowledge = request.POST.get("digest", ""), "acknowledge" in request.POST
    try:
        shown, outcome = perform(actor, version, action, digest, **typed, reports=seen, acknowledge=acknowledge)
    except NotFound:
        raise
    except Refusal as refusal:
        # Read again: the refused step may have left changes on the object that were never stored.
        stored = selectors.get_version(actor, slug, number)
        return review_page(request, stored, {**typed, "refusal": refusal}, refusal.status)
    messages.success(request, outcome)
    if shown is None:
        return redirect("application", slug)
    return redirect(version_url("version" if shown.number == number else "editor", shown))


def review_page(request: HttpRequest, version: Version, typed: dict[str, Any], status: int) -> HttpResponse:
    """Renders the review page. `typed` is what a refused form held, and why it was refused."""
    return render(request, "review/review.html", _page(request, version) | typed, status=status)


def _page(request: HttpRequest, version: Version) -> dict[str, Any]:
    actor, application = actor_of(request), version.application
    live = selectors.live_version(application)
    comparison = comparison_of(request, version, live)
    broken = any(problem.severity == "error" for problem in comparison.get("problems", ()))
    failing = comparison.get("tests", {}).get("blocks")
    unfit = ""
    if broken:
        unfit = "Fix the errors first."
    elif failing:
        unfit = "The tests must pass first."
    stale = version.state not in (State.DEPLOYED, State.UNDEPLOYED) and permissions.is_stale(version)
    return {
        "application": application,
        "version": version,
        "live": live,
        "stale": stale,
        "here": version_url("version", version),
        "query": link(request),
        "broken": broken,
        "editor_url": version_url("editor", version),
        "description": version.message,
        "can_describe": not permissions.obstacle(actor, version, "update"),
        "impact": impact_of(actor, version),
        "groups": brief_groups(version.simulation),
        "brief": True,
        "removal": check_removal(version),
        "proof": proof_part(request, version, brief=True),
        "buttons": buttons_for(actor, version, stale=stale, unfit=unfit),
        "approval": approvals_part(request, version, may_prove="awaited" not in comparison),
        "authors": version.authors.order_by("username"),
        "provenance": provenance_part(actor, version),
        "replaced": rollback_offered(actor, version),
        "story": _story(actor, version),
        **rollout_part(actor, version),
        **comparison,
    }


def _story(actor: User, version: Version) -> list[dict[str, Any]]:
    """Oldest first. Autosave makes an event every few seconds, so a run of the same is told once."""
    events = selectors.audit_events(actor, application=version.application.slug)
    own = events.filter(version=version.number, action__startswith="version.")
    story = []
    for (sentence, _), run in groupby(own[:_READ_EVENTS], lambda one: (sentence_of(one, "this version"), one.comment)):
        newest, *earlier = run
        story.append({"sentence": sentence, "event": newest, "count": 1 + len(earlier)})
    return story[::-1]
