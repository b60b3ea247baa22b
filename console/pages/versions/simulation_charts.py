"""The geometry of a simulation's charts, in percentages, for templates/versions/charts.html."""

from collections import Counter
from datetime import datetime, timedelta
from typing import Any

_ACTIONS_SHOWN = 6
# So that a single request is still seen beside thousands.
_SMALLEST = 3


def over_time(timeline: dict[str, Any]) -> dict[str, Any] | None:
    """Gains rise from the middle line and losses hang from it, on one scale. Requests have their own, below."""
    requests = timeline.get("requests", ())
    if len(requests) < 2:
        return None
    start, step = datetime.fromisoformat(timeline["start"]), timedelta(minutes=timeline["minutes"])
    most, busiest, width = max(*timeline["gained"], *timeline["lost"]), max(requests), 100 / len(requests)
    bars = []
    for number, (asked, gained, lost) in enumerate(zip(requests, timeline["gained"], timeline["lost"], strict=True)):
        up, down, traffic = _share(gained, most) / 2, _share(lost, most) / 2, _share(asked, busiest)
        bars.append(
            {
                "x": round(number * width, 3),
                "gained": (50 - up, up),
                "lost": down,
                "requests": (100 - traffic, traffic),
                "title": f"{start + number * step:%d %b %H:%M}: {asked:,} requests, {gained:,} gain, {lost:,} lose",
            }
        )
    return {"bars": bars, "width": round(width * 0.82, 3), "most": most, "busiest": busiest, "step": _length(step)}


def by_action(groups: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Losses reach left from the middle and gains right. The actions with gains come first."""
    counts: dict[str, Counter[str]] = {}
    for group in groups:
        if group["kind"] in ("gained", "lost"):
            counts.setdefault(group["action"], Counter())[group["kind"]] += group["count"]
    most = max((count for one in counts.values() for count in one.values()), default=0)
    rows = []
    for action in sorted(counts, key=lambda one: (-counts[one]["gained"], -counts[one]["lost"]))[:_ACTIONS_SHOWN]:
        gained, lost = counts[action]["gained"], counts[action]["lost"]
        left, right = _share(lost, most) / 2, _share(gained, most) / 2
        rows.append({"action": action, "gained": gained, "lost": lost, "left": (50 - left, left), "right": right})
    return rows


def _share(count: int, most: int) -> int:
    return max(_SMALLEST, round(100 * count / most)) if count else 0


def _length(step: timedelta) -> str:
    minutes = step // timedelta(minutes=1)
    size, unit = next(one for one in ((1440, "day"), (60, "hour"), (1, "minute")) if minutes >= one[0])
    return unit if minutes == size else f"{minutes // size} {unit}s"
