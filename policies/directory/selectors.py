"""Queries on the directory. Whoever holds a role on an application reads it as that application sees it."""

from collections.abc import Iterable
from typing import Any

from django.contrib.auth.models import User
from django.db.models import Count, Q, QuerySet

from evaluator.directory.files.faults import name_fault
from evaluator.directory.files.mapping import ColumnMapping, Taken
from policies import permissions, selectors
from policies.directory.entries import Key, form_of, role_of
from policies.directory.in_use import Use, uses_of
from policies.directory.models import (
    DirectoryChange,
    DirectoryEdit,
    DirectoryEntry,
    DirectoryJob,
    DirectoryLink,
    ImportedTable,
)
from policies.directory.ownership import owner_name
from policies.directory.storage import bodies_of, searchable
from policies.errors import Forbidden, NotFound
from policies.models import Application, AuditEvent

_MOST_WORDS = 10


def viewed_application(actor: User, slug: str | None) -> Application | None:
    """Check that the actor may read this view of the directory; None is the global one."""
    if slug:
        return selectors.get_application(actor, slug)
    if not permissions.is_overseer(actor) and not selectors.visible_applications(actor).exists():
        raise Forbidden("This needs a role on some application.")
    return None


def key_at(row: DirectoryEntry | DirectoryChange) -> Key:
    return Key(row.kind, row.scope, row.type, row.name)


def entry_at(key: Key) -> DirectoryEntry | None:
    if name_fault(key.name) or (key.type and name_fault(key.type)):
        return None
    return DirectoryEntry.objects.filter(**key._asdict()).annotate(owner=owner_name()).first()


def get_entry(key: Key) -> DirectoryEntry:
    if entry := entry_at(key):
        return entry
    raise NotFound(f"The directory has no {key.kind} {key.name!r}.")


def entries(scope: str, kind: str, q: str = "", data_type: str = "") -> QuerySet[DirectoryEntry]:
    """Searches the entries of one kind.

    Each word of `q` is part of a name, an id, an attribute's value or a membership.
    """
    found = DirectoryEntry.objects.filter(kind=kind, scope__in=("", scope)).order_by("type", "name")
    for word in searchable(q).split()[:_MOST_WORDS]:
        matches = Q(search__contains=word)
        if scope and kind in ("user", "group"):
            links = DirectoryLink.objects.filter(scope=scope, kind=kind, target__icontains=word)
            matches |= Q(name__in=links.values("name"))
        found = found.filter(matches)
    found = found.annotate(owner=owner_name())
    return found.filter(type=data_type) if data_type else found


def entry_counts(scope: str) -> dict[str, int]:
    return dict(DirectoryEntry.objects.filter(scope__in=("", scope)).values_list("kind").annotate(Count("kind")))


def data_types(scope: str) -> list[str]:
    return list(entries(scope, "data").order_by("type").values_list("type", flat=True).distinct())


def memberships(scope: str, of: str = "", member: str = "", q: str = "") -> QuerySet[DirectoryLink]:
    links = DirectoryLink.objects.filter(scope__in=("", scope)).order_by("target", "kind", "name")
    if member:
        kind, _, name = member.partition("/")
        links = links.filter(kind=kind, name=name)
    for word in q.split()[:_MOST_WORDS]:
        links = links.filter(Q(name__icontains=word) | Q(target__icontains=word))
    return links.filter(target=of) if of else links


def described(links: Iterable[DirectoryLink], scope: str) -> list[dict[str, Any]]:
    """Describes each link as `member`, `of`, and the `attributes` of each time that the role is held."""
    pairs = [(Key(link.kind, "", "", link.name), link.target) for link in links]
    bodies = bodies_of({member for member, _ in pairs})
    return [
        {
            "member": str(member),
            "of": target,
            "attributes": [
                {} if isinstance(held, str) else held["attributes"]
                for held in form_of(bodies.get(member, {}), scope).get("roles", ())
                if role_of(held) == target
            ],
        }
        for member, target in pairs
    ]


def member_counts(scope: str, targets: list[str]) -> dict[str, int]:
    return dict(memberships(scope).filter(target__in=targets).order_by().values_list("target").annotate(Count("pk")))


def visible_uses(actor: User, key: Key) -> list[Use]:
    """The deployed rules that name this group or role, in applications that the actor may read."""
    visible = set(selectors.visible_applications(actor).values_list("pk", flat=True))
    return [use for use in uses_of([key]) if use.version.application_id in visible]


def get_import(actor: User, scope: str, import_id: int) -> DirectoryEdit:
    permissions.require_admin(actor)
    if edit := DirectoryEdit.objects.exclude(file_name="").filter(scope=scope, pk=import_id).first():
        return edit
    raise NotFound(f"There is no import {import_id}. A preview is kept for a day.")


def get_job(actor: User, scope: str, job_id: int) -> DirectoryJob:
    """A job that reads or applies an import, for administrators, or that approves a change, for its checker too."""
    job = DirectoryJob.objects.defer("upload").filter(scope=scope, pk=job_id, key=None).first()
    if not (job and "held" in job.given and job.actor == actor.username):
        permissions.require_admin(actor)
    if job:
        return job
    raise NotFound(f"There is no job {job_id}. A job is kept for a day.")


def mapping_of(preview: DirectoryEdit) -> ColumnMapping:
    """Empty unless it is the preview of a file of tables."""
    for chosen, taken in ImportedTable.objects.filter(preview=preview).values_list("chosen", "taken"):
        return ColumnMapping(chosen, list(map(Taken._make, taken)))
    return ColumnMapping()


def get_audited_edit(actor: User, event_id: int) -> tuple[AuditEvent, DirectoryEdit]:
    event = selectors.audit_events(actor).filter(pk=event_id).first()
    if event and (edit := DirectoryEdit.objects.filter(event_id=event_id).first()):
        return event, edit
    raise NotFound(f"There is no change to the directory with the event number {event_id}.")


def changes_in(edit: DirectoryEdit, q: str = "", **filters: Any) -> QuerySet[DirectoryChange]:
    """An edit's changes whose names contain `q`. Filters are `kind` and `outcome`."""
    changes = edit.changes.filter(**{name: value for name, value in filters.items() if value}).order_by("pk")
    return changes.filter(name__icontains=q) if q else changes


def audited_scope(actor: User, scope: str) -> str | None:
    """The scope in which the actor sees an audited change.

    Administrators and auditors see a change with the memberships of every application, which None stands for.
    """
    return None if permissions.is_overseer(actor) else scope


def history_of(actor: User, key: Key) -> QuerySet[DirectoryChange]:
    changes = DirectoryChange.objects.filter(**key._asdict()).exclude(edit__revision=None)
    if not permissions.is_overseer(actor):
        changes = changes.filter(edit__scope__in=selectors.visible_applications(actor).values("slug"))
    return changes.select_related("edit").order_by("-edit__revision")
