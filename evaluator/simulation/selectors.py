"""Reads the decision log."""

from collections.abc import Iterable
from datetime import datetime
from functools import reduce
from operator import or_

from django.db.models import Count, Q, QuerySet

from evaluator.models import LoggedDecision
from evaluator.simulation.log import searchable


def search_decisions(
    application: str,
    *,
    subject: str | None = None,
    action: str | None = None,
    resource: str | None = None,
    outcome: str | bool | None = None,
    version: int | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> QuerySet[LoggedDecision]:
    """Newest first. `resource` is a type, an id or `type:id`; `outcome` is "allow", "deny", a reason or a boolean."""
    found = LoggedDecision.objects.filter(application=application)
    if subject:
        found = found.filter(subject=searchable(subject))
    if action:
        found = found.filter(action=searchable(action))
    if resource:
        name = searchable(resource)
        kind, _, identifier = name.rpartition(":")
        readings = [Q(resource_type=name), Q(resource_id=name), Q(resource_type=kind, resource_id=identifier)]
        # Each reading has an index of its own, which an OR of them all would not use. Mostly just one matches.
        logged = LoggedDecision.objects.filter(application=application)
        matching = [reading for reading in readings if logged.filter(reading).exists()]
        found = found.filter(reduce(or_, matching)) if matching else found.none()
    if outcome in (True, "allow", "allowed"):
        found = found.filter(decision=True)
    elif outcome in (False, "deny", "denied"):
        found = found.filter(decision=False)
    elif isinstance(outcome, str) and outcome:
        found = found.filter(reason=searchable(outcome))
    if version is not None:
        found = found.filter(version=version)
    if since:
        found = found.filter(time__gte=since)
    if until:
        found = found.filter(time__lte=until)
    return found.order_by("-time", "-id")


def traffic_counts(applications: Iterable[str], since: datetime) -> dict[str, dict[str, int]]:
    """For each application, how many decisions there were in `total`, `allowed` and `denied`."""
    counts = {slug: {"total": 0, "allowed": 0, "denied": 0} for slug in applications}
    logged = LoggedDecision.objects.filter(application__in=list(counts), time__gte=since)
    for slug, allowed, number in logged.values_list("application", "decision").annotate(number=Count("id")):
        counts[slug]["total"] += number
        if allowed is not None:
            counts[slug]["allowed" if allowed else "denied"] += number
    return counts
