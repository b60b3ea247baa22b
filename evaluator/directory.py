"""A snapshot of the principals and reference data that policies read."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import orjson

from evaluator.problems import suggestion
from evaluator.request import Request
from evaluator.text import TextError, decode


class DirectoryError(Exception):
    """The directory is malformed; the message names the place."""


@dataclass(frozen=True, slots=True)
class User:
    attributes: dict[str, Any]
    roles: list[str]


@dataclass(frozen=True, slots=True)
class Directory:
    users: dict[str, User] = field(default_factory=dict)
    data: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def from_file(cls, path: str | Path) -> "Directory":
        try:
            return cls.from_json(orjson.loads(decode(Path(path).read_bytes())))
        except (OSError, TextError, orjson.JSONDecodeError, DirectoryError) as error:
            raise DirectoryError(f"{path}: {error}") from None

    @classmethod
    def from_json(cls, raw: object) -> "Directory":
        top = _object(raw, "directory", ("users", "groups", "roles", "data"))
        _named(top, "roles", "name", ("id", "attributes"))
        groups = _named(top, "groups", "name", ("id", "attributes", "roles"))
        group_roles = {name: _roles(group, where) for name, (group, where) in groups.items()}
        users = {}
        listed = _named(top, "users", "username", ("id", "org", "attributes", "groups", "roles"))
        for username, (user, where) in listed.items():
            roles = _roles(user, where)
            for group in _list(user.get("groups"), f"{where}.groups"):
                roles += group_roles.get(_text(group, f"{where}.groups"), [])
            users[username] = User(_object(user.get("attributes"), f"{where}.attributes"), list(dict.fromkeys(roles)))
        data = _object(top.get("data"), "data")
        return cls(users, {kind: _object(items, f"data.{kind}") for kind, items in data.items()})

    def roles_of(self, username: str) -> list[str]:
        """The roles held directly or through a group, with their `role/` or `appRole/` prefix."""
        user = self.users.get(username)
        return user.roles if user else []

    def complete(self, request: Request) -> Request:
        """The request, with what its properties leave out filled in from here."""
        if user := self.users.get(request.subject_id):
            request = replace(request, subject_properties=user.attributes | request.subject_properties)
        if self.data and isinstance(known := self.data.get(request.resource_type, {}).get(request.resource_id), dict):
            request = replace(request, resource_properties=known | request.resource_properties)
        return request


EMPTY = Directory()


def _named(top: dict[str, Any], section: str, key: str, others: tuple[str, ...]) -> dict[str, tuple[Any, str]]:
    """A section's entries by name, each with its place."""
    entries: dict[str, tuple[Any, str]] = {}
    for index, raw in enumerate(_list(top.get(section), section)):
        where = f"{section}[{index}]"
        entry = _object(raw, where, (key, *others))
        name = _text(entry.get(key), f"{where}.{key}")
        if name in entries:
            raise DirectoryError(f"{where}.{key}: '{name}' is already at {entries[name][1]}")
        entries[name] = entry, where
    return entries


def _roles(holder: dict[str, Any], where: str) -> list[str]:
    memberships = _list(holder.get("roles"), f"{where}.roles")
    return [
        _text(membership.get("role") if isinstance(membership, dict) else membership, f"{where}.roles[{index}]")
        for index, membership in enumerate(memberships)
    ]


def _object(value: object, where: str, keys: tuple[str, ...] = ()) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, dict):
        raise DirectoryError(f"{where}: must be an object")
    for key in value:
        if keys and key not in keys:
            raise DirectoryError(f"{where}: unknown key '{key}'{suggestion(key, keys)}")
    return value


def _list(value: object, where: str) -> list[Any]:
    if value is not None and not isinstance(value, list):
        raise DirectoryError(f"{where}: must be a list")
    return value or []


def _text(value: object, where: str) -> str:
    if not isinstance(value, str) or not value:
        raise DirectoryError(f"{where}: must be a name")
    return value
