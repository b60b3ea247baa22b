"""Adds logged decisions to the rollups by day: outcomes by the hour, and the names that are denied."""

from bisect import bisect
from collections import Counter, defaultdict

from evaluator.decision_log.batches import Batch
from evaluator.decision_log.entries import INGESTED
from policies.models import Application
from policies.usage.models import UsageDay

HOUR_NS = 3600 * 10**9
DAY_NS = 24 * HOUR_NS
# An error is a deny too. A decision is unknown if it was ingested from a log that does not say.
OUTCOMES = ("allowed", "denied", "errors", "unknown")
# Each list of names, and the log's column that has them.
DENIED_PARTS = {
    "subjects": "subject",
    "actions": "action",
    "resource_types": "resource_type",
    "resources": "resource_id",
}
# A day keeps so many names in each list, so that reading a period costs the same however many were denied.
NAMES_KEPT = 500
_OUTCOME_OF = {True: "allowed", False: "denied", None: "unknown"}


class Days:
    """Counts that are not yet stored. An allow from a sample counts for its weight."""

    def __init__(self) -> None:
        self._hours: Counter[tuple[int, str]] = Counter()
        self._denied: dict[int, dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
        self.notes: dict[int, Counter[str]] = defaultdict(Counter)

    def add(self, batch: Batch, after: int) -> None:
        """Counts the entries whose ids are above `after`."""
        first = bisect(batch.column("id"), after)
        times, decisions, reasons, weights = (
            batch.column(name)[first:] for name in ("time_ns", "decision", "reason", "weight")
        )
        hours = [time_ns // HOUR_NS for time_ns in times]
        for (hour, decision, reason, weight), count in Counter(
            zip(hours, decisions, reasons, weights, strict=True)
        ).items():
            self._hours[hour, _OUTCOME_OF[decision]] += count * weight
            if weight > 1:
                self.notes[hour // 24]["sampled_out"] += count * (weight - 1)
            if reason == INGESTED:
                self.notes[hour // 24]["ingested"] += count * weight
            elif reason == "error":
                self._hours[hour, "errors"] += count * weight
        denied: dict[int, list[int]] = defaultdict(list)
        for position, (hour, decision) in enumerate(zip(hours, decisions, strict=True), first):
            if decision is False:
                denied[hour // 24].append(position)
        for day, positions in denied.items():
            for part, column in DENIED_PARTS.items():
                # Release 48678e6 stored some requests that lack a name.
                self._denied[day][part].update(filter(None, map(batch.column(column).__getitem__, positions)))

    def save(self, application: Application) -> None:
        """Call it in the transaction that moves the cursor."""
        days = {hour // 24 for hour, _ in self._hours} | self.notes.keys()
        rows = {day: UsageDay(application=application, day=day) for day in days}
        rows |= {row.day: row for row in UsageDay.objects.filter(application=application, day__in=days)}
        for (hour, outcome), count in self._hours.items():
            rows[hour // 24].hours.setdefault(outcome, [0] * 24)[hour % 24] += count
        for day, row in rows.items():
            row.notes = dict(self.notes[day] + Counter(row.notes))
            for part, names in self._denied[day].items():
                counts = Counter(row.denied.get(part, {}))
                counts.update(names)
                row.denied[part] = dict(counts.most_common(NAMES_KEPT))
                if len(counts) > NAMES_KEPT:
                    row.notes[f"trimmed_{part}"] = 1
            row.save()
