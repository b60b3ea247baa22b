"""Requests for an application without traffic: every user, for every resource and action that the rules name."""

from collections.abc import Iterator

from evaluator.directory import Directory
from evaluator.simulation.changes import Changes
from evaluator.simulation.formats import Found

# Stands in for the id of a resource of which the directory knows none, and for the part of an action that is a `*`.
ANY = "any"
MOST_REQUESTS = 50_000_000


class SweepError(Exception):
    """The sweep would be too large."""


class Sweep:
    """A sequence in a fixed order, so that any part of it can be made on its own."""

    def __init__(self, changes: Changes, directory: Directory) -> None:
        self._users = sorted(directory.users)
        self._targets = sorted(
            {
                (kind, identifier, action.replace("**", "*").replace("*", ANY))
                for version in (changes.old, changes.new)
                for kind, named, action in version.outline.targets
                for identifier in ([named] if named else directory.data.get(kind) or [ANY])
            }
        )
        if len(self) > MOST_REQUESTS:
            raise SweepError(
                f"{len(self._users):,} users and {len(self._targets):,} pairs of a resource and an action "
                f"make more than the limit of {MOST_REQUESTS:,} requests"
            )

    def __len__(self) -> int:
        return len(self._users) * len(self._targets)

    def between(self, start: int, stop: int) -> Iterator[Found]:
        for number in range(start, min(stop, len(self))):
            user, target = divmod(number, len(self._targets))
            kind, identifier, action = self._targets[target]
            subject = {"type": "user", "id": self._users[user]}
            request = {"subject": subject, "action": {"name": action}, "resource": {"type": kind, "id": identifier}}
            yield number + 1, request, None
