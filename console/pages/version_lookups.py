"""Lookups that many pages share: a version's URL, related versions, and a request to start from."""

from typing import Any

from django.contrib.auth.models import User
from django.db.models import Q
from django.urls import reverse

from evaluator.decision_log.selectors import latest_decisions
from evaluator.languages import LANGUAGES
from policies import permissions
from policies.models import Application, Deployment, State, Version

_OFFERED = 100


def version_url(name: str, version: Version) -> str:
    return reverse(name, args=[version.application.slug, version.number])


def offered_versions(application: Application, *asked: object) -> dict[int, Version]:
    """For a list to choose from: the newest, the live one, and those whose numbers were asked for."""
    newest = Q(pk__in=application.versions.values("pk")[:_OFFERED])
    named = Q(number__in=[int(text) for text in map(str, asked) if text.isdecimal() and len(text) < 10])
    return {one.number: one for one in application.versions.filter(newest | named | Q(state=State.DEPLOYED))}


def starting_request(application: Application) -> dict[str, Any]:
    """A request to begin trying from: the application's latest, which fits its policies better than an example."""
    latest = latest_decisions(application.slug, 1)
    request = latest[0].request if latest else LANGUAGES[application.language].example_request
    return {key: value for key, value in request.items() if key != "time"}


def version_holding(version: Version, bundle_id: int | None) -> Version | None:
    """Which of a version's siblings a simulation's baseline was. Several may hold the same content."""
    if bundle_id is None:
        return None
    if version.base and version.base.bundle_id == bundle_id:
        return version.base
    once_live = version.application.versions.filter(state__in=[State.DEPLOYED, State.UNDEPLOYED])
    return once_live.filter(bundle_id=bundle_id).order_by("-number").first()


def replaced_by(version: Version) -> Version | None:
    """The version that was live before this live one: where a rollback most often goes."""
    if version.state != State.DEPLOYED:
        return None
    earlier = Deployment.objects.filter(version__application=version.application)
    latest = earlier.exclude(version=version).select_related("version").first()
    return latest.version if latest else None


def rollback_offered(actor: User, version: Version) -> Version | None:
    """The version that this live one replaced, if the actor may roll back to it."""
    replaced = replaced_by(version)
    return None if replaced is None or permissions.obstacle(actor, replaced, "rollback") else replaced


def last_live(application: Application) -> Version | None:
    """The version that is live or, since the application was archived, that last was."""
    latest = Deployment.objects.filter(version__application=application).select_related("version").first()
    return latest.version if latest else None
