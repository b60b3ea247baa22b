"""Reads a Keycloak realm export, or one of its files of users. A group is named by its path: `finance/payables`."""

import re
from collections.abc import Iterator
from typing import Any

from evaluator.directory import Directory, DirectoryError
from evaluator.directory.files.contents import Contents
from evaluator.directory.files.exports.entries import Entries, checked, listed, objects, with_ancestors

# Keycloak can be set to write a slash within a name as `~/`.
_SEPARATOR = re.compile(r"(?<!~)/")


def read(raw: Any, base: Directory) -> Contents | None:
    if isinstance(raw, list) and raw and all(map(_is_realm, raw)):
        raise DirectoryError("this is a list of Keycloak realms; export one, with --realm")
    if not _is_realm(raw):
        return None
    entries = Entries(base, "a Keycloak export, without its clients' roles")
    if raw.get("federatedUsers"):
        entries.notes.append("Federated users are left out, since the export has no names for them.")
    if raw.get("users") and "roles" not in raw:
        entries.notes.append(
            "The file does not define the roles, so a composite role gives none of its parts. "
            "An export with --users realm_file has them."
        )
    parts: dict[str, list[str]] = {}
    for where, role in objects(_object(raw, "roles", "realm").get("realm"), "roles.realm"):
        entries.add_role(where, role.get("name"), role.get("id"))
        parts[role["name"]] = _names(_object(role, "composites", where).get("realm"), where)

    def roles_of(holder: dict[str, Any], where: str) -> list[str]:
        return with_ancestors(_names(holder.get("realmRoles"), where), lambda name: parts.get(name, ()))

    parents: dict[str, str] = {}
    for where, path, group in _groups(raw.get("groups"), "groups", ""):
        parents[path] = path.removesuffix(group["name"]).removesuffix("/")
        entries.add_group(where, path, group.get("id"), _attributes(group, where), roles_of(group, where))
    for where, user in objects(raw.get("users"), "users"):
        own = {key: user.get(key) for key in ("email", "firstName", "lastName")}
        paths = [_noted(path, parents) for path in _names(user.get("groups"), f"{where}.groups")]
        entries.add_user(
            f"{where}.username",
            user.get("username"),
            user.get("id"),
            _attributes(user, where) | own,
            # A member of a subgroup has all that the groups above it give.
            groups=with_ancestors(paths, lambda path: filter(None, [parents.get(path)])),
            roles=roles_of(user, where),
            deactivated=user["enabled"] is not True if "enabled" in user else None,
        )
    return entries.contents()


def _is_realm(raw: object) -> bool:
    return isinstance(raw, dict) and isinstance(raw.get("realm"), str) and "username" not in raw


def _noted(written: str, parents: dict[str, str]) -> str:
    """A path as a group's name. Only for a group that the file does not define do its slashes say what is above it."""
    names = [name.replace("~/", "/") for name in _SEPARATOR.split(written.removeprefix("/"))]
    for end in range(len(names), 0, -1):
        parents.setdefault("/".join(names[:end]), "/".join(names[: end - 1]))
    return "/".join(names)


def _groups(items: object, where: str, above: str) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for place, group in objects(items, where):
        path = above + checked(f"{place}.name", group.get("name"))
        yield place, path, group
        yield from _groups(group.get("subGroups"), f"{place}.subGroups", f"{path}/")


def _attributes(holder: dict[str, Any], where: str) -> dict[str, Any]:
    """Keycloak makes a list of every value."""
    values = _object(holder, "attributes", where).items()
    return {key: value[0] if isinstance(value, list) and len(value) == 1 else value for key, value in values}


def _names(items: object, where: str) -> list[str]:
    return [checked(where, name) for name in listed(items, where)]


def _object(holder: dict[str, Any], key: str, where: str) -> dict[str, Any]:
    if not isinstance(value := holder.get(key) or {}, dict):
        raise DirectoryError(f"{where}.{key}: must be an object")
    return value
