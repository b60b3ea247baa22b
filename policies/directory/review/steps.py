"""Stores and reads the content of a held change.

The content is a list of steps, each an edit that is not applied. For each entry the last step counts. So adding to a
held change costs the same however large it is, and no stored row that an event vouches for is ever altered.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence

from django.db import connection
from django.utils import timezone

from policies import audit
from policies.database import lookups
from policies.directory import storage
from policies.directory.entries import Body, Key, named_by
from policies.directory.merging import is_same, merged
from policies.directory.models import DirectoryChange, DirectoryEdit, HeldChange
from policies.directory.review.announcements import announce_change
from policies.directory.storage import Change

# These do not start with "directory.", which marks the events that apply an edit.
HELD, EXTENDED = STEP_EVENTS = "directory_change.held", "directory_change.extended"
APPROVED = "directory_change.approved"
_NAMES_AT_ONCE = 900


def add_step(actor: str, held: HeldChange, edit: DirectoryEdit) -> None:
    """Makes a stored edit the next step of a held change, which is saved if it is new."""
    action = EXTENDED if held.pk else HELD
    held.digest, held.updated_at = chained(held.digest, edit.digest), timezone.now()
    lookups.save(held, *(("digest", "updated_at") if held.pk else ()))
    after = {"change": held.pk, "digest": held.digest, "counts": edit.counts}
    event = audit.record(actor, action, audit.Target(held.scope, held.title, edit.digest), after=after)
    edit.step_of, edit.event_id, edit.actor, edit.time = held, event.pk, event.actor, event.time
    lookups.save(edit, "step_of", "event_id", "actor", "time")
    if action == HELD:
        announce_change(actor, action, held)


def close(actor: str, held: HeldChange, state: HeldChange.State, comment: str, **details: object) -> None:
    """Ends a held change's wait."""
    held.state, held.closed_by, held.comment = state.value, actor, comment
    held.save()
    action, target = f"directory_change.{state.value}", audit.Target(held.scope, held.title, held.digest)
    audit.record(actor, action, target, comment=comment, after={"change": held.pk, **details})
    announce_change(actor, action, held, comment)


def chained(digest: str, step_digest: str) -> str:
    """The digest of a held change after one more step. With one step, it is that of the step's changes."""
    return hashlib.sha256(f"{digest}{step_digest}".encode()).hexdigest() if digest else step_digest


def changes_of(held: HeldChange) -> list[Change]:
    """What the held change would do, in the order of a plan."""
    return sorted(_latest(held).values(), key=lambda one: one.key)


def size_of(held: HeldChange) -> int:
    """How many changes its steps hold, without reading them."""
    return held.steps.filter(changes__isnull=False).count()


class Overlay:
    """The entries as they would be if a held change were applied. Without one, as they are."""

    def __init__(self, held: HeldChange | None) -> None:
        self._held = held

    def pending(self, keys: Iterable[Key]) -> dict[Key, Change]:
        """The held changes to those of the entries that have one."""
        if self._held is None:
            return {}
        wanted, found = set(keys), dict[Key, Change]()
        names = sorted({key.name for key in wanted})
        for start in range(0, len(names), _NAMES_AT_ONCE):
            found |= _latest(self._held, names[start : start + _NAMES_AT_ONCE])
        return {key: change for key, change in found.items() if key in wanted}

    def bodies_of(self, keys: Iterable[Key]) -> dict[Key, Body]:
        keys = list(keys)
        stored = storage.bodies_of(keys)
        pending = {key: merged(one.before, one.after, stored.get(key)) for key, one in self.pending(keys).items()}
        return {key: body for key, body in (stored | pending).items() if body is not None}

    def members_of(self, targets: Iterable[Key]) -> set[Key]:
        targets = set(targets)
        pending = changes_of(self._held) if self._held else ()
        return storage.members_of(targets) | {one.key for one in pending if named_by(one.after or {}) & targets}


def _latest(held: HeldChange, names: Sequence[str] = ()) -> dict[Key, Change]:
    """The last step's change to each entry. A step that leaves an entry as it is takes back the earlier ones."""
    # CROSS JOIN makes SQLite start from the names, and not from all the steps of a large change.
    join, among = ("CROSS JOIN", f"AND name IN ({', '.join(['%s'] * len(names))})") if names else (",", "")
    with connection.cursor() as cursor:
        cursor.execute(
            f'SELECT kind, part.scope, type, name, "before", "after" '
            f"FROM {DirectoryChange._meta.db_table} part {join} {DirectoryEdit._meta.db_table} step "
            f"WHERE step.id = part.edit_id AND step.step_of_id = %s {among} ORDER BY step.event_id, part.id",
            [held.pk, *names],
        )
        latest = {Key(*row[:4]): row[4:] for row in cursor.fetchall()}
    changes = (Change(key, *map(json.loads, bodies)) for key, bodies in latest.items())
    return {one.key: one for one in changes if not is_same(one.before, one.after)}
