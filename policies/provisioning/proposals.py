"""Turns a change in a source's view into a proposal to the directory.

Only the difference between two views is proposed. So what was added by hand stays, and what a checker rejected does
not come back with the source's next call.
"""

from collections.abc import Iterable, Mapping

from policies.directory.edits import Source
from policies.directory.entries import Form, Key, form_of, scope_of
from policies.directory.merging import merged
from policies.directory.proposing import change_directory, wanted_by
from policies.sources.models import DirectorySource

DEACTIVATED: Form = {"deactivated": True}


def user_key(name: str) -> Key:
    return Key("user", "", "", name)


def group_key(name: str) -> Key:
    return Key("group", "", "", name)


def current_forms(source: DirectorySource, keys: Iterable[Key]) -> dict[Key, Form]:
    """The entries as they would be once the source's waiting change is applied."""
    return {key: form_of(body, "") for key, body in wanted_by(Source(source.name), "", list(keys)).items()}


def propose(source: DirectorySource, forms: Mapping[Key, Form | None]) -> None:
    if forms:
        change_directory(Source(source.name), "", forms)


def followed(before: Form, after: Form, current: Form | None) -> Form:
    """The entry's `current` form, changed as the source's view of it was. It keeps an id that it has."""
    if current is None:
        return after
    kept_id = {"id": current.get("id", after["id"])} if "id" in after else {}
    return (merged(before, after, current) or {}) | kept_id


def with_roles_carried(source: DirectorySource, form: Form, old_key: Key, key: Key) -> Form:
    """The form of an entry that is being renamed, with every application's roles of both of its names."""
    bodies = wanted_by(Source(source.name), "", [old_key, key])
    old, own = (bodies.get(one, {}).get("roles", []) for one in (old_key, key))
    # The directory keeps the application roles that the new name has, whatever the form says.
    roles = [*(held for held in own if not scope_of(held)), *(held for held in old if held not in own)]
    return form | {"roles": roles} if roles else form


def with_groups(form: Form, groups: Iterable[str]) -> Form:
    names = list(dict.fromkeys(groups))
    return form | {"groups": names} if names else {field: value for field, value in form.items() if field != "groups"}


def deactivate(source: DirectorySource, names: Iterable[str]) -> None:
    """Denies these users at once, whatever the review setting, and applies nothing else that is waiting.

    A user who has no entry gets one, since a request can bring roles of its own.
    """
    keys = [user_key(name) for name in names]
    wanted = current_forms(source, keys)
    for key in keys:
        change_directory(Source(source.name), "", {key: wanted.get(key, {}) | DEACTIVATED}, at_once=True)
