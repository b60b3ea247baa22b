"""Checks a version that claims only to remove unused access: its replay must lose nothing, and its proof narrow."""

from typing import NamedTuple

from evaluator.core.problems import counted
from evaluator.simulation.models import Simulation
from evaluator.simulation.proofs.services import findings_of
from policies.models import Version

TITLE = "Remove unused access"


class RemovalCheck(NamedTuple):
    """Whether the reports bear the description out, and a sentence that says so."""

    holds: bool
    sentence: str


def check_removal(version: Version) -> RemovalCheck | None:
    """None for a version whose description does not start with the title, and until its replay has finished."""
    replay = version.simulation if version.message.startswith(TITLE) else None
    if replay is None or replay.state != Simulation.State.DONE:
        return None
    verdict = findings_of([replay.pk]).get(replay.pk, {}).get("verdict")
    faults = []
    if not replay.requests:
        faults.append("the replay had no requests")
    if replay.lost:
        faults.append(f"in the replay {counted(replay.lost, 'request')} lost access")
    if replay.uncertain:
        faults.append(f"the replay is uncertain of {counted(replay.uncertain, 'request')}")
    if verdict != "narrows":
        faults.append(
            f"the proof's verdict is '{verdict}', not 'narrows'" if verdict else "the proof has no verdict yet"
        )
    if faults:
        return RemovalCheck(False, f"This should remove only unused access, but {', and '.join(faults)}.")
    return RemovalCheck(True, "This removes only unused access: no replayed request loses any, and the proof narrows.")
