"""A simulation in one sentence. It claims no more than the replay saw."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from evaluator.models import Simulation


def verdict_of(simulation: "Simulation") -> str:
    if simulation.state == "queued":
        return "The simulation is waiting for a worker."
    if simulation.state == "running":
        return f"Replaying logged requests: {simulation.requests:,} of {simulation.total:,} so far."
    if simulation.state == "failed":
        return f"The simulation failed, so the impact is unknown: {simulation.failure}"
    clauses = [_access(simulation)]
    for count, one, many in (
        (simulation.changed, "keeps its decision with other outputs", "keep their decision with other outputs"),
        (simulation.erroring, "meets a new error", "meet a new error"),
        (simulation.unreadable, "could not be replayed faithfully", "could not be replayed faithfully"),
        (simulation.unlogged, "more was answered but not logged", "more were answered but not logged"),
    ):
        if count:
            clauses.append(f"{count:,} {one if count == 1 else many}")
    return "; ".join(clauses) + "."


def _access(simulation: "Simulation") -> str:
    gained, lost = simulation.gained, simulation.lost
    if simulation.requests == 0:
        return "No requests have been logged, so there is nothing to go on"
    if gained or lost:
        return (
            f"{gained:,} of {_requests(simulation.requests)} {'gains' if gained == 1 else 'gain'} access, "
            f"{lost:,} {'loses' if lost == 1 else 'lose'} it"
        )
    replayed = simulation.requests - simulation.unreadable
    if replayed == 0:
        return "There is nothing to go on"
    return f"No access is gained or lost in the {_requests(replayed)} replayed"


def _requests(count: int) -> str:
    return f"{count:,} request{'' if count == 1 else 's'}"
