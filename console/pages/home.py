"""The home page: the versions and directory changes that wait for the viewer, and the list of applications."""

from datetime import timedelta

from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_safe

from console.pages.paging import page_of, paged
from console.pages.parameters import actor_of
from console.pages.promotion import chains_part
from evaluator.decision_log.traffic import traffic_counts
from evaluator.simulation.proofs.services import findings_of
from policies import permissions, selectors
from policies.directory.review.selectors import waiting_for as changes_waiting_for
from policies.models import State, Version

_WAITING_ROWS = 10
_NEXT_STEP = (("Review", "version"), ("Deploy", "version"), ("Edit", "editor"))


@login_required
@require_safe
def home(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    visible, shows_archived = selectors.visible_applications(actor), "archived" in request.GET
    page = page_of(request, visible.filter(is_archived=shows_archived))
    traffic = traffic_counts([application.slug for application in page], timezone.now() - timedelta(days=1))
    waiting = paged(request, selectors.waiting_for(actor), "waiting", _WAITING_ROWS)
    listed = {application.pk for application in page} | {version.application_id for version in waiting["page"]}
    live = {one.application_id: one for one in Version.objects.filter(state=State.DEPLOYED, application__in=listed)}
    context = {
        "waiting": [(*_NEXT_STEP[version.turn], version) for version in waiting["page"]],
        "held_changes": changes_waiting_for(actor),
        "proofs": findings_of(version.simulation_id for version in waiting["page"]),
        "live_bundles": {application: version.bundle_id for application, version in live.items()},
        "waiting_pages": waiting,
        "page": page,
        "applications": [(application, live.get(application.pk), traffic[application.slug]) for application in page],
        "chains": chains_part(actor, [application.slug for application in page]),
        "shows_archived": shows_archived,
        "archived": visible.filter(is_archived=True).count(),
        "is_admin": permissions.is_admin(actor),
    }
    return render(request, "home.html", context)
