"""Stores when each part of a rule, and each membership, was last needed."""

from collections import defaultdict

from evaluator.replay.unused.needs import ACTION, OTHER_ACTIONS
from policies.models import Application
from policies.usage.models import LastNeeded

USER = "user/"
# Under a wildcard, callers choose the names of actions, so there is a limit to those that a rule keeps.
_MOST_ACTIONS, _LONGEST_PART = 200, 300
_ROWS_AT_ONCE = 500


class NewNeeds:
    """Times that are not yet stored."""

    def __init__(self) -> None:
        self._times: dict[str, dict[str, int]] = defaultdict(dict)

    def add(self, holder: str, part: str, time_ns: int) -> None:
        times, seconds = self._times[holder], time_ns // 10**9
        times[part] = max(seconds, times.get(part, seconds))

    def save(self, application: Application) -> None:
        holders = list(self._times)
        for start in range(0, len(holders), _ROWS_AT_ONCE):
            some = holders[start : start + _ROWS_AT_ONCE]
            stored = dict(
                LastNeeded.objects.filter(application=application, holder__in=some).values_list("holder", "times")
            )
            rows = [
                LastNeeded(
                    application=application, holder=holder, times=_merged(stored.get(holder, {}), self._times[holder])
                )
                for holder in some
            ]
            LastNeeded.objects.bulk_create(
                rows, update_conflicts=True, unique_fields=["application", "holder"], update_fields=["times"]
            )


def needs_of_rules(application: Application) -> dict[str, dict[str, int]]:
    """By a rule's id and a part of it, the second at which that was last needed."""
    rows = LastNeeded.objects.filter(application=application).exclude(holder__startswith=USER)
    return dict(rows.values_list("holder", "times"))


def needed_since(application: Application, seconds: int) -> dict[str, set[str]]:
    """What each rule, by its id, and each `user/NAME` has needed since a time."""
    rows = LastNeeded.objects.filter(application=application).values_list("holder", "times")
    return {holder: {part for part, time in times.items() if time >= seconds} for holder, times in rows}


def _merged(stored: dict[str, int], new: dict[str, int]) -> dict[str, int]:
    for part, seconds in new.items():
        has_no_room = part not in stored and (len(stored) >= _MOST_ACTIONS or len(part) > _LONGEST_PART)
        kept = OTHER_ACTIONS if has_no_room and part.startswith(ACTION) else part
        stored[kept] = max(seconds, stored.get(kept, seconds))
    return stored
