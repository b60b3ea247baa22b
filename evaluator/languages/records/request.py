"""A request as records see it: the attributes that conditions read, and the subjects that match its user."""

from datetime import tzinfo
from itertools import takewhile
from typing import Any, NamedTuple

from evaluator.core.limits import LOOP_STEPS
from evaluator.core.request import Request
from evaluator.directory import ROLE_PREFIXES, Directory, Group, Role, User
from evaluator.languages.records.patterns import split_path
from evaluator.languages.records.times import Moment

EVERY_USER, EVERY_GROUP, EVERY_ROLE = "everyUser", "everyGroup", "everyRole"

# The built-in names of conditions, and the Input of the Question that each reads.
INPUTS = {
    "username": "username", "userId": "user_id", "orgId": "org_id", "user": "user",
    "group": "group", "groupId": "group_id", "role": "role", "roleId": "role_id", "roleAtts": "role_attributes",
    "resource": "resource", "action": "action", "context": "context", "entitlement": "entitlement",
}  # fmt: skip
# Alone, these names are strings. Followed by a member, they read another Input.
INPUTS_WITH_MEMBERS = {"resource": "resource_attributes", "action": "action_attributes"}

_NO_USER, _NO_GROUP, _NO_ROLE = User(), Group(), Role()
_LONG_RESOURCE = 1024
_USERS_REMEMBERED = 10_000
_ESCAPING = frozenset("%;")


class Standing(NamedTuple):
    """One capacity in which a record is tried: the user as such, a group, or one membership of a role."""

    number: int
    subject: str
    group: Group | None = None
    role: Role | None = None
    role_attributes: dict[str, Any] | None = None
    through: str | None = None


class Question:
    """The values that conditions read. `assume` sets those that depend on the standing or the matched pattern."""

    __slots__ = (
        "action", "action_attributes", "context", "data", "directory", "functional", "group", "group_id", "org_id",
        "request", "resource", "resource_attributes", "role", "role_attributes", "role_id", "steps", "user",
        "user_id", "username", "zone",
    )  # fmt: skip
    group: dict[str, Any] | None
    group_id: str | None
    role: dict[str, Any] | None
    role_id: str | None

    def __init__(self, request: Request, directory: Directory, zone: tzinfo) -> None:
        self.functional = request.action_properties.get("functional") is True
        self.request, self.directory, self.zone = request, directory, zone
        user = directory.users.get(request.subject_id, _NO_USER)
        self.username, self.user_id, self.org_id = request.subject_id, user.id, user.org
        self.user, self.context, self.data = request.subject_properties, request.context, directory.data
        self.resource, self.action = request.resource_id, request.action_name
        self.action_attributes = request.action_properties
        self.steps = LOOP_STEPS

    def assume(self, standing: Standing, captures: dict[str, str]) -> None:
        _, _, group, role, self.role_attributes, _ = standing
        self.group, self.group_id = (group.attributes, group.id) if group else (None, None)
        self.role, self.role_id = (role.attributes, role.id) if role else (None, None)
        properties = self.request.resource_properties
        self.resource_attributes = properties | captures if captures else properties

    @property
    def now(self) -> Moment:
        return Moment(self.request.time_ns, self.zone)

    @property
    def entitlement(self) -> dict[str, Any]:
        return entitlement_at(self.data, self.resource)

    def standings(self) -> dict[str, list[Standing]]:
        """For each subject that a record could name and that this user is, the standings in which it is tried."""
        return self.request.once(_standings_of, self.username, self.directory)


class _Known(NamedTuple):
    """A user's standings, with the entries of the directory that they were made from."""

    standings: dict[str, list[Standing]]
    user: User
    groups: list[tuple[str, Group | None]]
    roles: list[tuple[str, Role | None]]

    def is_current(self, directory: Directory) -> bool:
        for name, group in self.groups:
            if directory.groups.get(name) is not group:
                return False
        for name, role in self.roles:  # noqa: SIM110 (a generator would cost half of what is saved)
            if directory.roles.get(name) is not role:
                return False
        return True


# By username and the identity of the user's entry, which never changes: an edit makes a new one.
_known: dict[tuple[str, int], _Known] = {}


def _standings_of(username: str, directory: Directory) -> dict[str, list[Standing]]:
    if (user := directory.users.get(username)) is None:
        return _new_standings(username, directory)
    known = _known.get((username, id(user)))
    if known is None or not known.is_current(directory):
        if len(_known) >= _USERS_REMEMBERED:
            _known.clear()
        groups = [(name, directory.groups.get(name)) for name in user.groups]
        roles = [(name, directory.roles.get(name)) for name in directory.roles_of(username)]
        known = _known[username, id(user)] = _Known(_new_standings(username, directory), user, groups, roles)
    return known.standings


def _new_standings(username: str, directory: Directory) -> dict[str, list[Standing]]:
    alone = [Standing(0, f"user/{username}")]
    found = {alone[0].subject: alone, EVERY_USER: alone}
    groups = directory.users.get(username, _NO_USER).groups
    for number, name in enumerate(groups, 1):
        standing = Standing(number, f"group/{name}", directory.groups.get(name, _NO_GROUP))
        found[standing.subject] = [standing]
        found.setdefault(EVERY_GROUP, []).append(standing)
    for number, (through, (name, attributes)) in enumerate(directory.memberships_of(username), len(groups) + 1):
        standing = Standing(number, name, None, directory.roles.get(name, _NO_ROLE), attributes, through)
        # Only a role's own prefixes count, so that a role named `group/x` is not that group.
        if name.startswith(ROLE_PREFIXES):
            found.setdefault(name, []).append(standing)
        found.setdefault(EVERY_ROLE, []).append(standing)
    return found


def entitlement_at(data: dict[str, dict[str, Any]], resource: str) -> dict[str, Any]:
    """The entitlement of a resource.

    Each attribute comes from the nearest of the resource and its ancestors that has it.
    """
    entries = data.get("entitlement", {})
    names = _lineage(resource, entries)
    if resource.startswith("/") and not _ESCAPING.isdisjoint(resource):
        # Patterns match the decoded path, so another spelling of it must not slip past its entitlements.
        decoded = takewhile(lambda text: "/" not in text and _ESCAPING.isdisjoint(text), split_path(resource))
        names = sorted(names + _lineage("/" + "/".join(decoded), entries), key=nearness)
    merged: dict[str, Any] = {}
    for name in names:
        if type(entry := entries.get(name)) is dict:
            merged |= entry
    return merged


def nearness(name: str) -> tuple[int, int]:
    """A sort key: of the entitlements that cover a resource, the greatest wins."""
    return name.count("/"), len(name)


def _lineage(resource: str, entries: dict[str, Any]) -> list[str]:
    """Its ancestors from the top down, then itself."""
    if len(resource) > _LONG_RESOURCE:
        ends = sorted(len(name) for name in entries if resource.startswith(name + "/"))
        ends = [0, *ends] if resource.startswith("/") else ends
        return [*(resource[: end or 1] for end in ends), resource]
    names, end = [], -1
    while (end := resource.find("/", end + 1)) >= 0:
        names.append(resource[: end or 1])
    names.append(resource)
    return names
