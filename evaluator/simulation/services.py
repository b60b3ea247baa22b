"""Starts simulations, and runs them in a worker."""

import logging
import time
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from celery import current_app
from django.db import transaction
from django.db.models import Q, Sum
from django.utils import timezone

from evaluator.bundles import policy_set_of
from evaluator.models import Bundle, LogGap, LoggedDecision, Simulation
from evaluator.simulation.log import searchable
from evaluator.simulation.log_buffer import wait_until_written
from evaluator.simulation.replay import Replay

TASK = "countersign.simulate"
REPLAYED_REQUESTS = 100_000
LOG_WAIT_SECONDS = 60
_ABANDONED_AFTER = timedelta(minutes=2)
_PROGRESS_SECONDS = 0.5
_READ_AT_ONCE = 500

logger = logging.getLogger(__name__)


class _TakenOver(Exception):
    """Another worker took this one for dead, and now holds the simulation."""


def start_simulation(application: str, baseline: Bundle | None, candidate: Bundle) -> Simulation:
    simulation = Simulation.objects.create(application=application, baseline=baseline, candidate=candidate)
    # A queue that is down must not fail the submit: workers look for unclaimed simulations too.
    transaction.on_commit(lambda: _queue(simulation.pk), robust=True)
    return simulation


def requeue_unclaimed() -> None:
    """Queue again each simulation whose message was lost or whose worker died."""
    for simulation_id in Simulation.objects.filter(_unclaimed()).values_list("pk", flat=True):
        _queue(simulation_id)


def run_simulation(simulation_id: int) -> None:
    """Safe to call twice: only the caller that claims the simulation runs it."""
    claim = _Claim(simulation_id)
    if not claim.take():
        return
    try:
        _replay(Simulation.objects.get(pk=simulation_id), claim)
    except _TakenOver:
        logger.warning("Simulation %d was taken over by another worker", simulation_id)
    except Exception as error:
        logger.exception("Simulation %d failed", simulation_id)
        failure = searchable(str(error) or type(error).__name__)
        claim.report(state=Simulation.State.FAILED, failure=failure, finished_at=timezone.now())


def _queue(simulation_id: int) -> None:
    current_app.send_task(TASK, (simulation_id,), retry=False)


def _unclaimed() -> Q:
    abandoned = Q(state=Simulation.State.RUNNING, heartbeat__lt=timezone.now() - _ABANDONED_AFTER)
    return Q(state=Simulation.State.QUEUED) | abandoned


class _Claim:
    """The right to write to a simulation. It lasts while the stored heartbeat is the one that this claim wrote."""

    def __init__(self, simulation_id: int) -> None:
        self._row = Simulation.objects.filter(pk=simulation_id)
        self._heartbeat = timezone.now()

    def take(self) -> bool:
        return bool(self._row.filter(_unclaimed()).update(state=Simulation.State.RUNNING, heartbeat=self._heartbeat))

    def report(self, **fields: Any) -> None:
        now = timezone.now()
        if not self._row.filter(heartbeat=self._heartbeat).update(heartbeat=now, **fields):
            raise _TakenOver
        self._heartbeat = now


def _replay(simulation: Simulation, claim: _Claim) -> None:
    baseline = policy_set_of(simulation.baseline) if simulation.baseline else None
    replay = Replay(baseline, policy_set_of(simulation.candidate))
    if not wait_until_written(simulation.created_at, LOG_WAIT_SECONDS):
        raise TimeoutError("a server has not yet written its latest decisions to the log; run the simulation again")
    logged = LoggedDecision.objects.filter(application=simulation.application)
    window = list(logged.order_by("-time").values_list("pk", "time")[:REPLAYED_REQUESTS])
    start, end = (window[-1][1], window[0][1]) if window else (None, None)
    gaps = LogGap.objects.filter(Q(time__gte=start) if start else Q(), application=simulation.application)
    unlogged = gaps.aggregate(count=Sum("decisions"))["count"] or 0
    claim.report(total=len(window), window_start=start, window_end=end, unlogged=unlogged, **replay.counts)
    reported = time.monotonic()
    for request, redacted in _requests([pk for pk, _ in window]):
        replay.add(request, redacted)
        if time.monotonic() - reported > _PROGRESS_SECONDS:
            claim.report(**replay.counts)
            reported = time.monotonic()
    claim.report(state=Simulation.State.DONE, finished_at=timezone.now(), groups=replay.groups(), **replay.counts)


def _requests(ids: list[int]) -> Iterator[tuple[dict[str, Any], bool]]:
    for start in range(0, len(ids), _READ_AT_ONCE):
        rows = LoggedDecision.objects.filter(pk__in=ids[start : start + _READ_AT_ONCE]).order_by("-time")
        for request, answered_at, redacted in rows.values_list("request", "time", "redacted"):
            yield {"time": answered_at.isoformat(), **request}, redacted
