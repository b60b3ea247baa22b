"""Follows each application's decision log, and adds what is new to its usage rollups."""

import logging
import math
import time
from datetime import timedelta

from django.db import InterfaceError, OperationalError, transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.utils import timezone

from evaluator.decision_log.models import LogBlock, LoggedDecision
from evaluator.decision_log.search import Search
from evaluator.decision_log.stream import columns_after
from policies.models import Application, Deployment, State, Version
from policies.selectors import live_version
from policies.usage.attribution import Attribution
from policies.usage.days import Days
from policies.usage.models import UsageCursor, VersionRules
from policies.usage.rule_history import tracked_rules

# Applications take turns, so that one with a long backlog does not keep the others behind.
_TURN_SECONDS = 2
_LEASE = timedelta(seconds=30)

logger = logging.getLogger(__name__)


def count_usage(seconds: float = math.inf) -> None:
    """Counts until each log is caught up, or for about so many seconds. Any number of processes may call it."""
    passed_over: list[int] = []
    has_more, deadline = True, time.monotonic() + seconds
    while has_more and time.monotonic() < deadline:
        has_more = False
        for application in behind().exclude(pk__in=passed_over):
            try:
                has_more |= _take_turn(application)
            except (OperationalError, InterfaceError):
                raise
            except Exception:
                # A damaged version of one application must not stop the counts of the others.
                logger.exception("The usage of %s cannot be counted", application.slug)
                passed_over.append(application.pk)


def behind() -> QuerySet[Application]:
    """The applications with decisions, or a live version, that the rollups do not have yet."""
    cursors = UsageCursor.objects.filter(application=OuterRef("pk"))
    is_deployed = Exists(Deployment.objects.filter(version__application=OuterRef("pk")))
    untracked = Version.objects.filter(application=OuterRef("pk"), state=State.DEPLOYED).exclude(
        Exists(VersionRules.objects.filter(version=OuterRef("pk")))
    )
    applications = Application.objects.annotate(
        counted=Coalesce(Subquery(cursors.values("traffic")), 0),
        credited=Coalesce(Subquery(cursors.values("rules")), 0),
    )
    blocks = LogBlock.objects.filter(application=OuterRef("slug"), last_id__gt=OuterRef("counted"))
    rows = LoggedDecision.rows.filter(application=OuterRef("slug"), id__gt=OuterRef("counted"))
    awaits_rules = is_deployed & Q(credited__lt=F("counted"))
    return applications.filter(Exists(blocks) | Exists(rows) | Exists(untracked) | awaits_rules)


def _take_turn(application: Application) -> bool:
    """Returns whether the turn ended before the log did."""
    UsageCursor.objects.get_or_create(application=application)
    own, now = UsageCursor.objects.filter(application=application), timezone.now()
    if not own.filter(leased_until__lte=now).update(leased_until=now + _LEASE):
        return False
    start, days, attribution = own.get(), Days(), Attribution(application)
    if (live := live_version(application)) and not VersionRules.objects.filter(version=live).exists():
        tracked_rules(live, store=True)
    cursor = start.rules if attribution.has_rules else start.traffic
    deadline, has_more = time.monotonic() + _TURN_SECONDS, False
    for batch in columns_after(Search(application.slug), cursor):
        # A version that went live during this turn is for the next one.
        if has_more := attribution.is_out_of_date(batch):
            break
        days.add(batch, after=start.traffic)
        if attribution.has_rules:
            attribution.add(batch, days)
        cursor = batch.column("id")[-1]
        if has_more := time.monotonic() > deadline:
            break
    attribution.settle()
    traffic = max(cursor, start.traffic)
    # At the log's end, whatever lies between the two cursors was deleted by retention.
    rules = (cursor if has_more else traffic) if attribution.has_rules else start.rules
    with transaction.atomic():
        # If the lease ran out and another process counted these entries, the cursors have moved.
        unmoved = own.filter(traffic=start.traffic, rules=start.rules)
        if unmoved.update(traffic=traffic, rules=rules, leased_until=timezone.now()):
            days.save(application)
            attribution.save()
    return has_more
