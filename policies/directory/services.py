"""Adds, changes and deletes directory entries and memberships.

With no application, only what all applications share is seen and changed. Each service raises `Held` if its
change waits for a checker, and has a `plan_to_…` from which its impact can be shown first.
"""

from functools import partial
from typing import Any

from django.contrib.auth.models import User

from evaluator import Directory, DirectoryError
from evaluator.core.problems import suggestion
from policies import permissions
from policies.directory import planning
from policies.directory.entries import (
    NAME_FIELDS,
    SECTIONS,
    Form,
    Key,
    form_of,
    forms_of,
    principal_key,
    role_of,
    scope_for,
)
from policies.directory.models import DirectoryEntry
from policies.directory.planning import Plan
from policies.directory.proposing import submit
from policies.directory.selectors import entry_at, get_entry
from policies.errors import Conflict, Invalid, NotFound
from policies.models import Application


def load_directory(actor: User | None, application: Application | None, directory: Directory) -> None:
    """Add or replace these entries, and add the groups and roles that they name. Nothing is removed."""
    permissions.require_admin(actor)
    scope = scope_for(application)
    forms = forms_of(directory, scope)
    submit(actor, scope, lambda: Plan.of_import(planning.plan(scope, forms), "directory")).raise_if_held()


def save_entry(
    actor: User,
    application: Application | None,
    kind: str,
    written: dict[str, Any],
    *,
    must_be_new: bool = False,
    revision: int | None = None,
) -> DirectoryEntry:
    """Add or replace an entry, written as a file has it. An item of data is `{type, id, attributes}`."""
    scope = scope_for(application)
    plan = partial(plan_to_save, scope, kind, written, must_be_new=must_be_new, revision=revision)
    submit(actor, scope, plan).raise_if_held()
    return get_entry(_checked(scope, kind, written)[0])


def delete_entry(actor: User, application: Application | None, key: Key, *, revision: int | None = None) -> None:
    """Delete an entry. A group's or a role's memberships go with it."""
    scope = scope_for(application)
    submit(actor, scope, partial(plan_to_delete, scope, key, revision=revision)).raise_if_held()


def add_membership(
    actor: User, application: Application | None, member: str, of: str, attributes: dict[str, Any] | None = None
) -> None:
    """Make `member` a member of `of`.

    Both are spelt as rules spell them: `user/ines` or `group/finance`, of `group/finance` or `role/admin`.
    """
    scope = scope_for(application)
    submit(actor, scope, partial(plan_to_join, scope, member, of, attributes)).raise_if_held()


def remove_membership(actor: User, application: Application | None, member: str, of: str) -> None:
    """Take `member` out of `of`. If a role is held several times, every membership goes."""
    scope = scope_for(application)
    submit(actor, scope, partial(plan_to_leave, scope, member, of)).raise_if_held()


def plan_to_save(
    scope: str, kind: str, written: dict[str, Any], *, must_be_new: bool = False, revision: int | None = None
) -> Plan:
    key, form = _checked(scope, kind, written)
    entry = entry_at(key)
    if must_be_new and entry:
        raise Conflict(f"There is already {key}.")
    _require_unchanged(key, entry, revision)
    return _plan(scope, key, form)


def plan_to_delete(scope: str, key: Key, *, revision: int | None = None) -> Plan:
    _require_unchanged(key, get_entry(key), revision)
    return _plan(scope, key, None)


def plan_to_join(scope: str, member: str, of: str, attributes: dict[str, Any] | None = None) -> Plan:
    key, form = _member(scope, member)
    if of.startswith("group/") and (attributes or key.kind == "group"):
        raise Invalid(
            "Only a user can join a group, and only a membership of a role can have attributes.", field="member"
        )
    field, name = _membership_field(of)
    held = {"role": name, "attributes": attributes} if attributes else name
    if held in form.get(field, ()):
        raise Conflict(f"{key} is already a member of {of}.")
    written = form | {NAME_FIELDS[key.kind]: key.name, field: [*form.get(field, ()), held]}
    return _plan(scope, *_checked(scope, key.kind, written))


def plan_to_leave(scope: str, member: str, of: str) -> Plan:
    key, form = _member(scope, member)
    field, name = _membership_field(of)
    kept = [held for held in form.get(field, ()) if role_of(held) != name]
    if len(kept) == len(form.get(field, ())):
        raise NotFound(f"{key} is not a member of {of}.")
    written = form | {NAME_FIELDS[key.kind]: key.name, field: kept}
    return _plan(scope, *_checked(scope, key.kind, written))


def _member(scope: str, member: str) -> tuple[Key, Form]:
    key = principal_key(scope, member)
    if key.kind == "role":
        raise Invalid("A member is written as user/NAME or group/NAME.", field="member")
    return key, form_of(get_entry(key).body, scope)


def _membership_field(of: str) -> tuple[str, str]:
    return ("groups", of.removeprefix("group/")) if of.startswith("group/") else ("roles", of)


def _checked(scope: str, kind: str, written: dict[str, Any]) -> tuple[Key, Form]:
    section = SECTIONS[kind]
    try:
        if kind == "data":
            directory = Directory(data={written["type"]: {written["id"]: written.get("attributes", {})}})
        else:
            directory = Directory.from_json({section: [written]})
    except DirectoryError as error:
        place, _, cause = str(error).removeprefix(f"{section}[0]").lstrip(".").partition(": ")
        raise Invalid(f"{place or kind}: {cause}.", field=place.partition("[")[0]) from None
    return forms_of(directory, scope).popitem()


def _require_unchanged(key: Key, entry: DirectoryEntry | None, revision: int | None) -> None:
    if revision is not None and (entry is None or entry.revision != revision):
        raise Conflict(f"{key} was {'changed' if entry else 'deleted'} after you opened it. Look at it again first.")


def _plan(scope: str, key: Key, form: Form | None) -> Plan:
    changes = planning.plan(scope, {key: form})
    for other in changes:
        # An import shows such additions in its preview. Here a slip of the hand would pass unseen.
        if other.key != key and other.before is None:
            names = DirectoryEntry.objects.filter(kind=other.key.kind, scope__in=("", scope))
            hint = suggestion(other.key.name, names.values_list("name", flat=True)[:5000]) or "; add it first."
            raise Invalid(f"There is no {other.key.kind} '{other.key.name}'{hint}", field=SECTIONS[other.key.kind])
    return Plan.of_entry(changes, key, scope)
