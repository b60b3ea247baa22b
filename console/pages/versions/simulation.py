"""A simulation's groups of changes, and one example with both of its explanations."""

from typing import Any

from django.contrib.auth.decorators import login_required
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from console.pages.versions.explanations import explanation_of, pretty_json
from console.pages.versions.impact import BRIEF_GROUPS, groups_of, impact_of
from console.pages.versions.lookups import actor_of, version_holding, version_url
from evaluator import PolicyError, RequestError, bundles
from evaluator.models import Bundle
from policies import selectors
from policies.errors import NotFound
from policies.models import Version

_GROUPS_PER_PAGE = 25


@login_required
@require_safe
def simulation(request: HttpRequest, slug: str, number: int) -> HttpResponse:
    actor = actor_of(request)
    version = selectors.get_version(actor, slug, number)
    is_poll = "HX-Request" in request.headers
    brief = is_poll and "brief" in request.GET
    pages = Paginator(groups_of(version.simulation), BRIEF_GROUPS if brief else _GROUPS_PER_PAGE)
    context = {
        "application": version.application,
        "version": version,
        "impact": impact_of(actor, version),
        "groups": pages.get_page(request.GET.get("page")),
        "brief": brief,
    }
    return render(request, "versions/impact.html" if is_poll else "versions/simulation.html", context)


@login_required
@require_safe
def example(request: HttpRequest, slug: str, number: int, group: int, example: int) -> HttpResponse:
    version = selectors.get_version(actor_of(request), slug, number)
    replay = version.simulation
    found = next((each for each in groups_of(replay) if each["number"] == group), None)
    if replay is None or found is None or not 1 <= example <= len(found["examples"]):
        raise NotFound(f"The simulation of version {number} has no such example.")
    asked = found["examples"][example - 1]["request"]
    context = {
        "application": version.application,
        "version": version,
        "group": found,
        "position": example,
        "asked": asked,
        "asked_json": pretty_json(asked),
        "sides": [
            _side("Before", version_holding(version, replay.baseline_id), replay.baseline, asked),
            _side("After", version, replay.candidate, asked),
        ],
    }
    return render(request, "versions/example.html", context)


def _side(title: str, version: Version | None, bundle: Bundle | None, asked: dict[str, Any]) -> dict[str, Any]:
    side: dict[str, Any] = {"title": title}
    if version:
        side = {"title": f"{title}: version {version.number}", "editor_url": version_url("editor", version)}
    if bundle is None:
        return {**side, "failure": "Denied: nothing was deployed."}
    try:
        return {**side, "explanation": explanation_of(bundles.policy_set_of(bundle).decide(asked, explain=True))}
    except (PolicyError, RequestError) as error:
        return {**side, "failure": str(error)}
