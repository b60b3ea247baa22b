"""The review page: what a version would change, and the workflow's actions on it."""

from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe

from console.pages.versions.actions import buttons_for, perform
from console.pages.versions.impact import BRIEF_GROUPS, groups_of, impact_of
from console.pages.versions.lookups import actor_of, number_in, version_url
from console.pages.versions.text_diff import text_changes
from policies import permissions, selectors
from policies.errors import NotFound, Refusal
from policies.models import Deployment, State, Version
from policies.services.review import problems_of

_DOCUMENTS_PER_PAGE = 25
_SHOWN_EVENTS = 30


@login_required
@require_safe
def review(request: HttpRequest, slug: str, number: int) -> HttpResponse:
    version = selectors.get_version(actor_of(request), slug, number)
    return render(request, "versions/review.html", _page(request, version))


@login_required
@require_POST
def act(request: HttpRequest, slug: str, number: int, action: str) -> HttpResponse:
    actor = actor_of(request)
    version = selectors.get_version(actor, slug, number)
    typed = {
        name: request.POST[name].replace("\r\n", "\n") for name in ("comment", "description") if name in request.POST
    }
    try:
        shown, outcome = perform(actor, version, action, request.POST.get("digest", ""), **typed)
    except NotFound:
        raise
    except Refusal as refusal:
        # Read again: the refused step may have left changes on the object that were never stored.
        page = _page(request, selectors.get_version(actor, slug, number))
        return render(request, "versions/review.html", {**page, **typed, "refusal": refusal}, status=refusal.status)
    messages.success(request, outcome)
    if shown is None:
        return redirect("application", slug)
    return redirect(version_url("version" if shown.number == number else "editor", shown))


def _page(request: HttpRequest, version: Version) -> dict[str, Any]:
    actor, application = actor_of(request), version.application
    problems = problems_of(version) if version.state == State.DRAFT else []
    broken = any(problem.severity == "error" for problem in problems)
    stale = version.state not in (State.DEPLOYED, State.UNDEPLOYED) and permissions.is_stale(version)
    live = selectors.live_version(application)
    events = selectors.audit_events(actor, application=application.slug).filter(version=version.number)
    return {
        "application": application,
        "version": version,
        "live": live,
        "stale": stale,
        "problems": problems,
        "broken": broken,
        "editor_url": version_url("editor", version),
        "description": version.message,
        "can_describe": not permissions.obstacle(actor, version, "update"),
        "impact": impact_of(actor, version),
        "groups": Paginator(groups_of(version.simulation), BRIEF_GROUPS).get_page(1),
        "brief": True,
        "buttons": buttons_for(actor, version, stale=stale, broken=broken),
        "approvers": version.approvals.values_list("approver__username", flat=True),
        "authors": version.authors.order_by("username"),
        "replaced": _replaced_by(version),
        "story": [(event, event.action.partition(".")[2].replace("_", " ")) for event in events[:_SHOWN_EVENTS]][::-1],
        **_comparison(request, version, live),
    }


def _comparison(request: HttpRequest, version: Version, live: Version | None) -> dict[str, Any]:
    asked = request.GET.get("against")
    if asked is None:
        # Whoever looks at a version that was once live is weighing a rollback, which replaces the live one.
        against = live if version.state == State.UNDEPLOYED else version.base
    elif asked:
        against = selectors.get_version(actor_of(request), version.application.slug, number_in(asked, "version"))
    else:
        against = None
    old, new = selectors.documents_of(against) if against else {}, selectors.documents_of(version)
    paths = sorted(path for path in old.keys() | new.keys() if old.get(path) != new.get(path))
    page = Paginator(paths, _DOCUMENTS_PER_PAGE).get_page(request.GET.get("page"))
    old, new = ({path: side[path] for path in page if path in side} for side in (old, new))
    return {
        "against": against,
        "others": version.application.versions.exclude(pk=version.pk),
        "changed_paths": page,
        "changes": text_changes(old, new),
    }


def _replaced_by(version: Version) -> Version | None:
    """The version that was live before this live one: where a rollback most often goes."""
    if version.state != State.DEPLOYED:
        return None
    earlier = Deployment.objects.filter(version__application=version.application).exclude(version=version).first()
    return earlier.version if earlier else None
