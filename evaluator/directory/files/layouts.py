"""The column layouts of directory tables, and the detection of a sheet's layout from its header."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from evaluator.directory.files import vendor_names
from evaluator.formats.tables import Sheet, Table, TableError, fold


class Layout(NamedTuple):
    kind: str
    section: str
    # The columns that name an entry, and those besides them that are not attributes.
    keys: tuple[str, ...]
    fields: tuple[str, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.keys, *self.fields, "attributes")

    @property
    def extras(self) -> tuple[str, ...]:
        """Fields that are read too, and that an export has only if it needs them."""
        return {"user": ("deactivated", "active"), "group": ("member", "member_type")}.get(self.kind, ())


USERS = Layout("user", "users", ("username",), ("id", "org", "groups", "roles"))
MEMBERSHIPS = Layout("membership", "memberships", ("member", "role"), ())
GROUPS = Layout("group", "groups", ("group",), ("id", "roles"))
ROLES = Layout("role", "roles", ("role",), ("id",))
DATA = Layout("data", "data", ("type", "id"), ())
LAYOUTS = {layout.kind: layout for layout in (USERS, GROUPS, ROLES, MEMBERSHIPS, DATA)}

# One table for all kinds has these columns. `name` is each kind's own name, and `roles` a membership's role.
MIXED = ("kind", "name", "id", "org", "groups", "roles", "type", "attributes")
IN_MIXED = {
    "user": {"username": "name"},
    "group": {"group": "name"},
    "role": {"role": "name"},
    "membership": {"member": "name", "role": "roles"},
    "data": {"id": "name"},
}
_OTHER_SPELLINGS = {
    "user": {"user": "username", "group": "groups", "role": "roles", "organisation": "org", "organization": "org"},
    "group": {"role": "roles"},
}
_USERNAME = {"username": "username"}
_WANTED = (
    "there is no header row that says what the table holds; it needs 'username' for users, 'group' for groups, "
    "'role' for roles, 'member' and 'role' or 'group' for memberships, 'type' and 'id' for data, or 'kind' and 'name' "
    "for all"
)


class Reading(NamedTuple):
    """One way to read a sheet. No layout means that each row states its kind."""

    layout: Layout | None
    # The field that each spelling of a header gives.
    known: dict[str, str]
    is_vendors: bool = False

    @property
    def keys(self) -> tuple[str, ...]:
        return self.layout.keys if self.layout else MIXED[:2]


def reading_of(sheet: Sheet, chosen: Mapping[str, str]) -> Reading:
    """Detects a sheet's layout. `chosen` has the fields that a person gave some headers. Raises TableError."""
    found = []
    for order, reading in enumerate(_readings(sheet, chosen)):
        layout, keys = reading.layout, reading.keys
        if header := sheet.header(reading.known, keys):
            number, columns = header
            # A title or a value may be a header's word, and an attribute may be called `group` or `type`.
            has_rivals = layout not in (USERS, MEMBERSHIPS)
            is_named = _is_named(sheet, layout)
            rank = (len(columns) == 1, number, has_rivals, not is_named, reading.is_vendors, order * reading.is_vendors)
            found.append(((*rank, min(map(columns.index, keys))), reading, columns))
    if not found:
        raise TableError(_WANTED)
    _, reading, columns = min(found, key=lambda one: one[0])
    headers = set(map(fold, columns))
    # In Okta's reports, `User` is the person's name.
    if reading.layout is USERS and (columns.count("username") > 1 or {"userid", "primaryemail"} <= headers):
        return Reading(USERS, {name: field for name, field in reading.known.items() if name != "user"}, True)
    if reading.layout is USERS and {"login", "status"} <= headers and not sheet.header(_USERNAME, USERS.keys):
        return Reading(USERS, {"login": "username"}, True)
    return reading


def layout_for(fields: set[str], detected: Layout | None) -> Layout | None:
    """The layout of a table whose columns give these fields. Raises TableError if none of them names the entries."""
    if detected is ROLES and {"role", "member"} <= fields:
        return MEMBERSHIPS
    if fields.issuperset(detected.keys if detected else MIXED[:2]):
        return detected
    for layout in (USERS, MEMBERSHIPS, GROUPS, ROLES, DATA):
        if fields.issuperset(layout.keys):
            return layout
    raise TableError("no column is taken for the name of a user, a group or a role")


def _readings(sheet: Sheet, chosen: Mapping[str, str]) -> Iterator[Reading]:
    yield Reading(None, {name: name for name in (*MIXED, "deactivated")})
    for layout in LAYOUTS.values():
        known = {name: name for name in layout.columns} | _OTHER_SPELLINGS.get(layout.kind, {})
        known |= {"deactivated": "deactivated"} if layout is USERS else {}
        if _is_named(sheet, layout) and len(layout.keys) == 1 and not sheet.header(known, layout.keys):
            known["name"] = layout.keys[0]
        yield Reading(layout, known)
    for spelling in vendor_names.USERNAMES:
        yield Reading(USERS, {spelling: "username", "roles": "roles", "organization": "org"}, True)
    for spelling in ("Group Email [Required]", "Group Email", "Group Name"):
        yield Reading(GROUPS, {spelling: "group"}, True)
    for layout in LAYOUTS.values():
        if set(chosen.values()).issuperset(layout.keys):
            yield Reading(layout, dict(chosen), True)


def _is_named(sheet: Sheet, layout: Layout | None) -> bool:
    return layout is None or fold(sheet.name) in (layout.kind, layout.section)


def table_of(sheet: Sheet) -> tuple[Layout | None, Table]:
    """Detects a sheet's layout and reads its table, with no column mapping."""
    reading = reading_of(sheet, {})
    return reading.layout, sheet.table(reading.known, reading.keys, others=True)
