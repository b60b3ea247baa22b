"""An application's header: its pages, grouped into tabs by job. Features that it does not use wait under More."""

from typing import Any, NamedTuple

from django import template
from django.db.models import Exists
from django.urls import reverse

from console.templatetags.console import has_realms
from policies.directory.models import DirectoryEntry
from policies.models import Application, State

register = template.Library()


class Page(NamedTuple):
    route: str
    label: str
    # The feature that the application must use for the page to be in its tab, and what More says of it until then.
    feature: str = ""
    purpose: str = ""


TABS = {
    "Overview": [Page("application", "Overview")],
    "Explore": [
        Page("playground", "Playground"),
        Page("access", "Permissions"),
        Page("access-user", "What can this user do?"),
        Page("access-resource", "Who can do this?"),
    ],
    "Realms": [Page("realms", "Realms")],
    "Activity": [
        Page("decisions", "Decisions"),
        Page("usage", "Rule usage", "live", "How often each live rule decides"),
        Page("unused", "Unused access", "live", "Grants that no request has needed"),
    ],
    "Directory": [Page("directory", "Directory", "directory", "Give this application its own roles and data")],
    "Setup": [
        Page("application-settings", "Keys and approvals"),
        Page("log-settings", "Decision log"),
        Page("stages", "Stages", "stages", "Promote versions from an earlier stage, such as staging"),
        Page("engines", "Engines", "engines", "Deploy to your own engine, or submit from a pipeline"),
        Page("application-archive", "Archive", "archive", "Retire this application, and keep its history"),
    ],
}


@register.inclusion_tag("parts/application_header.html")
def application_header(application: Application, route: str) -> dict[str, Any]:
    """The name and tabs of the application, on the page of this route."""
    used = _features_in_use(application)
    tabs, siblings, more = [], [], []
    for name, pages in TABS.items():
        shown = []
        for page in pages:
            if page.route == "realms" and not has_realms(application):
                continue
            link = {
                "page": page,
                "url": reverse(page.route, args=[application.slug]),
                "is_current": page.route == route,
            }
            is_used = not page.feature or page.feature in used
            if is_used or page.route == route:
                shown.append(link)
            if not is_used:
                more.append(link)
        is_current = any(link["is_current"] for link in shown)
        if shown:
            tabs.append({"name": name, "url": shown[0]["url"], "is_current": is_current})
        if is_current and len(pages) > 1:
            siblings = shown
    return {"application": application, "tabs": tabs, "siblings": siblings, "more": more, "route": route}


def _features_in_use(application: Application) -> set[str]:
    signs = {
        "live": application.versions.filter(state=State.DEPLOYED),
        "directory": DirectoryEntry.objects.filter(kind__in=("role", "data"), scope=application.slug),
        "engines": application.pullers.all(),
        "stages": Application.objects.filter(pk=application.pk).exclude(earlier_stage=""),
        "archive": Application.objects.filter(pk=application.pk, is_archived=True),
    }
    found = Application.objects.filter(pk=application.pk).values_list(*(Exists(rows) for rows in signs.values())).get()
    return {feature for feature, is_used in zip(signs, found, strict=True) if is_used}
