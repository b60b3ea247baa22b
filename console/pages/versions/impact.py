"""A version's simulation, arranged for templates/versions/impact.html."""

from typing import Any

from django.contrib.auth.models import User
from django.core.paginator import Page, Paginator

from console.pages.lookups import version_holding
from evaluator.models import Simulation
from evaluator.simulation.report import LABELS
from policies import simulation_reports as reports
from policies.models import Version
from policies.services import simulations

_BRIEF_GROUPS = 5


def impact_of(actor: User, version: Version) -> dict[str, Any]:
    simulation, obstacle = version.simulation, simulations.obstacle(actor, version)
    if simulation is None:
        sentence = "Not simulated yet. A simulation shows who would gain or lose access, and submitting starts one."
        return {"tone": "unknown", "sentence": sentence, "obstacle": obstacle}
    baseline, outdated = version_holding(version, simulation.baseline_id), reports.outdated_by(version)
    tone = _tone(simulation)
    return {
        "simulation": simulation,
        "sentence": simulation.verdict,
        "tone": "unknown" if outdated and tone == "calm" else tone,
        "running": simulation.state in Simulation.ACTIVE,
        "stopped": simulation.state in (Simulation.State.FAILED, Simulation.State.CANCELLED),
        "baseline": f"version {baseline.number}" if baseline else "no live version",
        "outdated": outdated,
        "obstacle": obstacle,
        "figures": _figures(simulation),
    }


def groups_of(simulation: Simulation | None, **filters: str) -> list[dict[str, Any]]:
    found = reports.groups_of(simulation, **filters)
    largest = max((group["count"] for group in found), default=1)
    groups = [{**one, "label": LABELS[one["kind"]], "share": max(2, 100 * one["count"] // largest)} for one in found]
    return sorted(groups, key=lambda group: (list(LABELS).index(group["kind"]), -group["count"]))


def brief_groups(simulation: Simulation | None) -> "Page[Any]":
    return Paginator(groups_of(simulation), _BRIEF_GROUPS).get_page(1)


def _tone(simulation: Simulation) -> str:
    if simulation.state == Simulation.State.FAILED:
        return "broken"
    if simulation.gained:
        return "risk"
    if simulation.lost or simulation.changed or simulation.erroring:
        return "change"
    unseen = (getattr(simulation, name) for name in ("uncertain", "disagreed", "unreadable", "unlogged", "unreached"))
    return (
        "calm" if simulation.state == Simulation.State.DONE and simulation.requests and not any(unseen) else "unknown"
    )


def _figures(simulation: Simulation) -> list[dict[str, Any]]:
    if not simulation.requests or simulation.state in (Simulation.State.FAILED, Simulation.State.CANCELLED):
        return []
    return [{"kind": "", "label": "Requests", "count": simulation.requests}] + [
        {"kind": kind, "label": label, "count": getattr(simulation, kind)}
        for kind, label in LABELS.items()
        if kind in ("gained", "lost") or getattr(simulation, kind)
    ]
