"""Counts a simulation's changed requests into the rows of its proof, and checks the proof against them."""

import time
from typing import TYPE_CHECKING

from django.utils import timezone

from evaluator.replay.engine import Replay
from evaluator.simulation.models import Chunk, Simulation
from evaluator.simulation.sources import LOG_WAIT_SECONDS, replay_chunk

if TYPE_CHECKING:
    from evaluator.proof.comparison import Comparison


def count_replayed(simulation: Simulation, comparison: "Comparison", replay: Replay) -> None:
    """A simulation keeps its findings but not their requests, so the chunks that found a change are replayed again."""
    _wait_for_plan(simulation)
    if not simulation.chunks.filter(step=Chunk.Step.PLAN, done=True).exists():
        return
    replay.keeps_flips = True
    chunks = simulation.chunks.filter(step=Chunk.Step.REPLAY).order_by("pk")
    for pk in list(chunks.values_list("pk", flat=True)):
        chunk = chunks.filter(pk=pk).first()
        if chunk is None or Simulation.objects.filter(pk=simulation.pk, state=Simulation.State.CANCELLED).exists():
            return
        counts = chunk.tally.get("counts", {})
        if not chunk.done or counts.get("gained") or counts.get("lost"):
            for request, gains in replay_chunk(simulation, chunk, replay).flips:
                comparison.count(request, gains)
    comparison.table.is_counted = chunks.exists()


def _wait_for_plan(simulation: Simulation) -> None:
    """Waits until the simulation is split into chunks, which another worker may be doing."""
    deadline = time.monotonic() + 2 * LOG_WAIT_SECONDS
    planning = simulation.chunks.filter(step=Chunk.Step.PLAN, done=False)
    while planning.filter(held_until__gt=timezone.now()).exists() and time.monotonic() < deadline:
        time.sleep(0.1)
