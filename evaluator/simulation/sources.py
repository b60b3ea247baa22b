"""Splits a simulation's requests into chunks, and replays one."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.db.models import Count, Sum

from evaluator.decision_log.blocks import Logged
from evaluator.decision_log.buffer import wait_until_written
from evaluator.decision_log.entries import INGESTED
from evaluator.decision_log.gaps import gaps_between
from evaluator.decision_log.models import LogSettings
from evaluator.decision_log.search import Search
from evaluator.decision_log.selectors import Matches, start_of_newest
from evaluator.decision_log.spelling import spelt
from evaluator.decision_log.stream import batches_after, id_ranges
from evaluator.decision_log.traffic import sampled_out
from evaluator.replay.engine import Replay
from evaluator.replay.log_files import Block
from evaluator.replay.log_formats import Found
from evaluator.replay.tally import Tally
from evaluator.simulation.models import Chunk, Simulation, UploadPart

CHUNK_REQUESTS = 10_000
LOG_WAIT_SECONDS = 60


@dataclass
class Plan:
    """The ranges of requests into which a simulation is split, one for each chunk."""

    # Each chunk's start, stop and number of requests.
    ranges: list[tuple[int, int, int]] = field(default_factory=list)
    # What is known to be missing before any request is replayed.
    tally: Tally = field(default_factory=Tally)
    # Where the replay begins, if the log holds more than its limit.
    newest_since: datetime | None = None

    def add(self, start: int, stop: int, requests: int) -> None:
        """Ranges come in order. Small ones join the one before."""
        if self.ranges and self.ranges[-1][2] + requests <= CHUNK_REQUESTS:
            start, _, earlier = self.ranges.pop()
            requests += earlier
        self.ranges.append((start, stop, requests))


def plan_of(simulation: Simulation, replay: Replay) -> Plan:
    plan = Plan()
    if simulation.source == Simulation.Source.SWEEP:
        total = len(replay.sweep)
        for start in range(0, total, CHUNK_REQUESTS):
            plan.add(start, start + CHUNK_REQUESTS, min(CHUNK_REQUESTS, total - start))
    elif upload := simulation.upload:
        plan.tally = Tally.from_json(upload.tally)
        for first, requests in upload.parts.order_by("first").values_list("first", "requests"):
            plan.add(first, first + requests, requests)
        if sum(requests for _, _, requests in plan.ranges) != upload.requests:
            raise LookupError("the uploaded requests are past the log's retention; upload them again")
    else:
        _plan_log(simulation, plan)
    return plan


def replay_chunk(simulation: Simulation, chunk: Chunk, replay: Replay) -> Tally:
    """It writes nothing, and may be called again, with any replay: a chunk keeps its requests until they expire."""
    tally = Tally()
    if simulation.source == Simulation.Source.SWEEP:
        tally = replay.swept(chunk.start, chunk.stop)
    elif simulation.upload_id:
        parts = UploadPart.objects.filter(upload=simulation.upload_id, first__gte=chunk.start, first__lt=chunk.stop)
        for first, content in parts.order_by("first").values_list("first", "content"):
            tally.add(replay.block(Block("request", first + 1, zlib.decompress(content))))
    else:
        window = Search(
            simulation.application, since=simulation.newest_since or simulation.since, until=simulation.until
        )
        for some in batches_after(window, chunk.start - 1, before=chunk.stop):
            # The nesting of a request was checked before it was logged.
            replay.run(found_in(some), "decision ", tally, withheld=any(one.redacted for one in some), shallow=True)
    # Retention may have taken some since the plan was made.
    tally.counts["unlogged"] += max(0, chunk.requests - tally.counts["requests"] - tally.counts["unreadable"])
    return tally


def _plan_log(simulation: Simulation, plan: Plan) -> None:
    if not wait_until_written(simulation.created_at, LOG_WAIT_SECONDS):
        raise TimeoutError("a server has not yet written its latest decisions to the log")
    application, since, until = simulation.application, simulation.since, simulation.until
    limit = None if since or until else LogSettings.of(application).replay_limit
    if limit and Matches(Search(application), limit + 1).count() > limit:
        since = plan.newest_since = start_of_newest(application, limit)
        plan.tally.counts["beyond_limit"] = Matches(
            Search(application, until=since - timedelta(microseconds=1))
        ).count()
    for start, stop, requests in id_ranges(Search(application, since=since, until=until), CHUNK_REQUESTS):
        plan.add(start, stop, requests)
    missing = gaps_between(application, since, until).aggregate(
        unlogged=Sum("decisions", default=0), lines=Sum("unreadable", default=0), writers=Count("writer")
    )
    plan.tally.counts.update(
        unlogged=missing["unlogged"], unreadable=missing["lines"], unclean_stops=missing["writers"]
    )
    plan.tally.counts["sampled_out"] = sampled_out(application, since, until)
    if missing["lines"]:
        cause = f"{missing['lines']:,} could not be read; the replies to the shipper said why"
        plan.tally.faults.append({"where": "ingested lines", "cause": cause})


def found_in(entries: list[Logged]) -> Iterator[Found]:
    """Logged decisions as a replay takes them."""
    for logged in entries:
        request = logged.request if "time" in logged.request else logged.request | {"time": spelt(logged.time_ns)}
        # Our own answers came from whichever version was live at the time, so they are no check on the baseline.
        yield logged.id, request, logged.decision if logged.reason == INGESTED else None
