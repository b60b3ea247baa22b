from datetime import timedelta

from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_safe

from console.pages.paging import page_of
from console.pages.versions.lookups import actor_of
from evaluator.simulation.selectors import traffic_counts
from policies import permissions, selectors
from policies.models import State, Version


@login_required
@require_safe
def home(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    page = page_of(request, selectors.visible_applications(actor))
    deployed = Version.objects.filter(state=State.DEPLOYED, application__in=list(page))
    live = {version.application_id: version for version in deployed}
    traffic = traffic_counts([application.slug for application in page], timezone.now() - timedelta(days=1))
    waiting = [
        ("Review", "version", selectors.versions_to_review(actor)),
        ("Deploy", "version", selectors.versions_to_deploy(actor)),
        ("Edit", "editor", selectors.my_drafts(actor)),
    ]
    context = {
        "waiting": [(verb, page_name, version) for verb, page_name, versions in waiting for version in versions],
        "page": page,
        "applications": [(application, live.get(application.pk), traffic[application.slug]) for application in page],
        "is_admin": permissions.is_admin(actor),
    }
    return render(request, "home.html", context)
