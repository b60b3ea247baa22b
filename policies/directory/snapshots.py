"""This process's in-memory cache of the directory. It is read whole once, and then updated from the changes."""

import threading
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any
from uuid import UUID

import orjson
from django.db import connection

from evaluator.directory import EMPTY, Directory, Group, Membership, Role, User
from policies.database import lookups
from policies.directory import storage
from policies.directory.entries import SECTIONS, Body, Key, role_of, scope_for, scope_of
from policies.directory.models import DirectoryChange, DirectoryEdit, DirectoryEntry
from policies.directory.storage import Change
from policies.models import Application

Mark = tuple[int, UUID]
# As SQL, since they are asked at every poll and every judged write.
_EDITS, _CHANGES = DirectoryEdit._meta.db_table, DirectoryChange._meta.db_table
_MARKS_SINCE = f"SELECT revision, token FROM {_EDITS} WHERE revision >= %s ORDER BY revision"
_CHANGES_BETWEEN = (
    f'SELECT kind, part.scope, type, name, "after" FROM {_EDITS} edit JOIN {_CHANGES} part ON part.edit_id = edit.id '
    "WHERE revision > %s AND revision <= %s ORDER BY revision"
)


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The directory at one revision, as each application sees it."""

    # The last edit that it holds.
    mark: Mark | None = None
    # By scope. An application with nothing of its own has no view, and sees the global one.
    views: dict[str, Directory] = field(default_factory=lambda: {"": EMPTY})

    @property
    def revision(self) -> int:
        return self.mark[0] if self.mark else 0

    def of(self, slug: str) -> Directory:
        return self.views.get(slug) or self.views[""]

    def after(self, changes: Iterable[Change]) -> "Snapshot":
        """The directory as the changes would leave it."""
        return Snapshot(None, _changed(self.views, ((*one.key, one.after) for one in changes)))


class Follower:
    """Keeps a snapshot up to date with the database. Threads may share it."""

    def __init__(self, *, with_users: bool = True) -> None:
        self._kinds = [kind for kind in SECTIONS if with_users or kind != "user"]
        self._snapshot = Snapshot()
        self._lock = threading.Lock()

    def current(self) -> Snapshot:
        """The latest snapshot. Costs one query if nothing has changed."""
        with self._lock:
            known = self._snapshot
            self._snapshot = (_caught_up(known, self._kinds) if known.mark else None) or _read_whole(self._kinds)
            return self._snapshot


current_snapshot = Follower().current
_without_users = Follower(with_users=False).current


def latest_mark() -> Mark | None:
    """The `mark` of a snapshot taken now."""
    mark: Mark | None = _marks().last()
    return mark


def snapshot_around(keys: Collection[Key]) -> Snapshot:
    """The latest snapshot, though of the users it may hold only those whom a change to these entries affects.

    So a process need not load a large directory to judge a small edit. A change to data affects everyone.
    """
    if any(key.kind == "data" for key in keys):
        return current_snapshot()
    shared = _without_users()
    affected = {*keys, *storage.members_of(key for key in keys if key.kind == "role")}
    affected |= storage.members_of(key for key in affected if key.kind == "group")
    users = storage.bodies_of(key for key in affected if key.kind == "user")
    read = Snapshot(shared.mark, _changed(shared.views, ((*key, body) for key, body in users.items())))
    latest = _without_users()
    if latest is shared:
        return read
    # Replaying brings in every user who changed meanwhile, but not the members of a group that got a role.
    return (latest.views is shared.views and _caught_up(read, list(SECTIONS))) or current_snapshot()


def directory_of(application: Application | None) -> Directory:
    """The directory as the application's policies see it; for None, what all applications share."""
    return current_snapshot().of(scope_for(application))


def _marks() -> Any:
    return DirectoryEdit.objects.exclude(revision=None).order_by("revision").values_list("revision", "token")


def _read_whole(kinds: list[str]) -> Snapshot:
    while mark := _marks().last():
        rows = _parsed(lookups.values(DirectoryEntry, *Key._fields, "body", kind=kinds))
        # The rows may be newer than the mark. Replaying what came after it puts the two in step.
        if snapshot := _caught_up(Snapshot(mark, _changed(Snapshot().views, rows)), kinds):
            return snapshot
    return Snapshot()


def _caught_up(known: Snapshot, kinds: list[str]) -> Snapshot | None:
    """None if the database no longer has the history that the snapshot came from."""
    with connection.cursor() as cursor:
        cursor.execute(_MARKS_SINCE, [known.revision])
        marks = [(revision, UUID(str(token))) for revision, token in cursor.fetchall()]
    if not marks or marks[0] != known.mark:
        return None
    if len(marks) == 1:
        return known
    with connection.cursor() as cursor:
        cursor.execute(_CHANGES_BETWEEN, [known.revision, marks[-1][0]])
        rows = [row for row in cursor.fetchall() if row[0] in kinds]
    return Snapshot(marks[-1], _changed(known.views, _parsed(rows)) if rows else known.views)


def _parsed(rows: Iterable[Any]) -> Iterator[Any]:
    return ((kind, scope, data_type, name, orjson.loads(body)) for kind, scope, data_type, name, body in rows)


def _changed(views: dict[str, Directory], rows: Iterable[Any]) -> dict[str, Directory]:
    """New views, which share with the old ones every table that no row touches."""
    touched: dict[tuple[str, str, str], dict[str, Body | None]] = {}
    scopes = set(views)
    for kind, scope, data_type, name, body in rows:
        touched.setdefault((kind, scope, data_type), {})[name] = body
        scopes.add(scope)
        if body and "roles" in body:
            scopes.update(map(scope_of, body["roles"]))
    views = {scope: views.get(scope) or views[""] for scope in scopes}
    for (kind, scope, data_type), bodies in touched.items():
        gone = [name for name, body in bodies.items() if body is None]
        kept = {name: body for name, body in bodies.items() if body is not None}
        shared = {name: _entry(kind, body, "") for name, body in kept.items()}
        own: dict[str, dict[str, Any]] = {}
        for name, body in kept.items():
            for slug in filter(None, map(scope_of, body.get("roles", ()))):
                own.setdefault(slug, {})[name] = _entry(kind, body, slug)
        for slug in [scope] if scope else scopes:
            views[slug] = _with_entries(views[slug], kind, data_type, shared | own.get(slug, {}), gone)
    return views


def _with_entries(view: Directory, kind: str, data_type: str, entries: dict[str, Any], gone: list[str]) -> Directory:
    table = (view.data.get(data_type, {}) if kind == "data" else getattr(view, f"{kind}s")) | entries
    for name in gone:
        table.pop(name, None)
    if kind == "data":
        return replace(view, data={name: items for name, items in (view.data | {data_type: table}).items() if items})
    return replace(view, **{f"{kind}s": table})


def _entry(kind: str, body: Body, scope: str) -> Any:
    attributes = body.get("attributes", {})
    if kind == "data":
        return attributes
    if kind == "role":
        return Role(attributes, body.get("id"))
    memberships = tuple(
        Membership(role_of(held), {} if isinstance(held, str) else held.get("attributes", {}))
        for held in body.get("roles", ())
        if scope_of(held) in ("", scope)
    )
    if kind == "group":
        return Group(attributes, memberships, body.get("id"))
    groups = tuple(body.get("groups", ()))
    return User(attributes, memberships, groups, body.get("id"), body.get("org"), body.get("deactivated", False))
