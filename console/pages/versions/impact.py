"""A version's simulation, arranged for templates/versions/impact.html."""

from typing import Any

from django.contrib.auth.models import User

from console.pages.versions.lookups import version_holding
from evaluator.models import Simulation
from policies import permissions
from policies.models import Version
from policies.selectors import live_version

BRIEF_GROUPS = 5
# In the order that a reviewer should read them.
_KINDS = {
    "gained": "Gain access",
    "lost": "Lose access",
    "erroring": "New errors",
    "changed": "Other outputs",
    "unreadable": "Not replayed",
}


def impact_of(actor: User, version: Version) -> dict[str, Any]:
    simulation = version.simulation
    if simulation is None:
        return {"tone": "unknown", "sentence": "Not simulated yet. Submitting shows who would gain or lose access."}
    live = live_version(version.application)
    baseline = version_holding(version, simulation.baseline_id)
    running = simulation.state in (Simulation.State.QUEUED, Simulation.State.RUNNING)
    return {
        "simulation": simulation,
        "sentence": simulation.verdict,
        "tone": _tone(simulation),
        "running": running,
        "baseline": f"version {baseline.number}" if baseline else "no live version",
        "outdated": live != version and simulation.baseline_id != (live.bundle_id if live else None),
        "can_repeat": not running and not permissions.obstacle(actor, version, "resimulate"),
        "figures": _figures(simulation),
    }


def groups_of(simulation: Simulation | None) -> list[dict[str, Any]]:
    """Each group keeps, as `number`, its place in the stored list: that is what links to its examples name."""
    stored = simulation.groups if simulation else []
    largest = max((group["count"] for group in stored), default=1)
    groups = [
        {**group, "number": number, "label": _KINDS[group["kind"]], "share": max(2, 100 * group["count"] // largest)}
        for number, group in enumerate(stored, start=1)
    ]
    return sorted(groups, key=lambda group: (list(_KINDS).index(group["kind"]), -group["count"]))


def _tone(simulation: Simulation) -> str:
    if simulation.state == Simulation.State.FAILED:
        return "broken"
    if simulation.gained:
        return "risk"
    if simulation.lost or simulation.changed or simulation.erroring:
        return "change"
    saw_everything = simulation.requests and not simulation.unreadable and not simulation.unlogged
    return "calm" if simulation.state == Simulation.State.DONE and saw_everything else "unknown"


def _figures(simulation: Simulation) -> list[dict[str, Any]]:
    if not simulation.requests or simulation.state == Simulation.State.FAILED:
        return []
    return [{"kind": "all", "label": "Requests", "count": simulation.requests}] + [
        {"kind": kind, "label": label, "count": getattr(simulation, kind)}
        for kind, label in _KINDS.items()
        if kind in ("gained", "lost") or getattr(simulation, kind)
    ]
