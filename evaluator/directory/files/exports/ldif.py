"""Reads the people and groups of an LDIF export (RFC 2849), as OpenLDAP and Active Directory write it."""

import base64
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from evaluator.directory import Directory, DirectoryError
from evaluator.directory.files.contents import Contents
from evaluator.directory.files.exports.entries import Entries, checked, with_ancestors
from evaluator.directory.files.vendor_names import common_name

_PEOPLE = {"person", "inetorgperson", "organizationalperson", "user", "posixaccount"}
_GROUPS = {"group", "groupofnames", "groupofuniquenames", "posixgroup"}
# Only these are kept, since the others include hashes of passwords under many names.
_ATTRIBUTES = (
    *("cn", "sn", "givenName", "displayName", "mail", "title", "ou", "o", "l", "c", "company", "department"),
    *("departmentNumber", "employeeNumber", "employeeID", "employeeType", "manager", "description"),
)
_READ = {*map(str.lower, _ATTRIBUTES), "uid", "samaccountname", "member", "uniquemember", "memberuid", "memberof"}
_ACCOUNT_DISABLED = 2
# Any other time is a lock after wrong passwords, which ends by itself.
_LOCKED_FOR_GOOD = "000001010000Z"
_UNIQUE_ID = re.compile(r"#'[01]*'B$")
_LINE = re.compile(r"([A-Za-z0-9.-]+)(;[^:]*)?:([:<]?) *(.*)")


class _Record(NamedTuple):
    where: str
    # By attribute, in lower case.
    values: dict[str, list[str]]

    def first(self, *names: str) -> str | None:
        return next((self.values[name][0] for name in names if self.values.get(name)), None)

    def is_a(self, classes: set[str]) -> bool:
        return not classes.isdisjoint(map(str.lower, self.values["objectclass"]))

    def attributes(self) -> dict[str, object]:
        found = ((name, self.values.get(name.lower())) for name in _ATTRIBUTES)
        return {name: values[0] if len(values) == 1 else values for name, values in found if values}


def read_ldif(text: str, base: Directory) -> Contents:
    entries, records = Entries(base, "LDIF"), list(_records(text))
    people = [one for one in records if one.is_a(_PEOPLE) and not one.is_a({"computer", "contact"})]
    groups = [one for one in records if one.is_a(_GROUPS) and not one.is_a(_PEOPLE)]
    if not people and not groups:
        raise DirectoryError("no entry has the objectClass of a person or of a group")
    names = {_key(one.values["dn"][0]): one.first("uid", "samaccountname", "userprincipalname") for one in people}
    inner, others = {}, {_key(one.values["dn"][0]) for one in records} - names.keys()
    primary = {one.first("gidnumber"): one.first("cn") for one in groups if one.is_a({"posixgroup"})}
    for one in groups:
        label = one.first("entryuuid")
        inner[_key(one.values["dn"][0])] = entries.add_group(f"{one.where}, cn", one.first("cn"), label, {})
    of_users, of_groups = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for one in groups:
        group = one.values["cn"][0]
        of_groups[group] += map(common_name, one.values["memberof"])
        unique = (_UNIQUE_ID.sub("", member) for member in one.values["uniquemember"])
        for member in filter(None, [*one.values["member"], *unique, *one.values["memberuid"]]):
            if _key(member) in inner:
                of_groups[inner[_key(member)]].append(group)
            elif _key(member) in others:
                continue
            elif name := names.get(_key(member)) or _uid(member):
                of_users[checked(one.where, name)].append(group)
            else:
                raise DirectoryError(
                    f"{one.where}: the member '{member}' is not in the file; export people and groups together"
                )
    for one in people:
        name = entries.add_user(
            f"{one.where}, uid or sAMAccountName",
            names[_key(one.values["dn"][0])],
            one.first("entryuuid"),
            one.attributes(),
            groups=[] if groups or one.values["memberof"] else None,
            deactivated=_is_disabled(one),
        )
        of_users[name] += map(common_name, one.values["memberof"])
        # A POSIX group does not list those whose primary group it is.
        of_users[name] += filter(None, map(primary.get, one.values["gidnumber"]))
    for name, direct in of_users.items():
        entries.join(name, (checked(name, one) for one in with_ancestors(direct, lambda group: of_groups[group])))
    return entries.contents()._replace(sections=frozenset(["users"] * bool(people) + ["groups"] * bool(groups)))


def _key(name: str) -> str:
    return re.sub(r", +", ",", name.lower())


def _uid(member: str) -> str | None:
    """The username that a member gives by itself: a `memberUid`, or a name that starts with `uid=`."""
    return common_name(member) if "=" not in member or member.lower().startswith("uid=") else None


def _is_disabled(person: _Record) -> bool | None:
    if (flags := person.first("useraccountcontrol")) is not None:
        if not (flags.isdecimal() and len(flags) <= 10):
            raise DirectoryError(f"{person.where}: userAccountControl must be a number")
        return bool(int(flags) & _ACCOUNT_DISABLED)
    if person.first("pwdaccountlockedtime") == _LOCKED_FOR_GOOD:
        return True
    locked = person.first("nsaccountlock")
    return None if locked is None else locked.lower() == "true"


def _records(text: str) -> Iterator[_Record]:
    record = None
    for number, line in _unfolded(text):
        if not (found := _LINE.fullmatch(line)):
            # The line is not shown, since it may be part of a password.
            raise DirectoryError(f"line {number}: a line of LDIF is written as 'name: value'")
        name, options, form = found[1].lower(), (found[2] or "").lower(), found[3]
        value = _decoded(found[4], number) if form == ":" else found[4].rstrip()
        if name == "result" and not value.startswith("0"):
            raise DirectoryError(f"line {number}: the search ended with '{value[:60]}', so entries are missing")
        if ";range=" in options and not options.endswith("-*"):
            raise DirectoryError(f"line {number}: the server gave only some of the values of '{found[1]}'")
        if form == "<" and name in _READ:
            raise DirectoryError(f"line {number}: the value of '{found[1]}' is in another file, which is not read")
        if ";lang-" in options:
            continue
        if name == "changetype" and value.lower() != "add":
            raise DirectoryError(f"line {number}: this is a file of changes, and only an export can be read")
        if name == "dn":
            yield from [record] if record else ()
            record = _Record(f"line {number}", defaultdict(list))
        if record:
            record.values[name].append(value)
    yield from [record] if record else ()


def _unfolded(text: str) -> Iterator[tuple[int, str]]:
    """Each line with those that continue it, without comments and empty lines."""
    lines: list[tuple[int, list[str]]] = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if line.startswith(" ") and lines:
            lines[-1][1].append(line[1:])
        else:
            lines.append((number, [line]))
    joined = ((number, "".join(parts)) for number, parts in lines)
    return ((number, line) for number, line in joined if line.strip() and not line.startswith("#"))


def _decoded(value: str, number: int) -> str:
    try:
        return base64.b64decode(value.strip(), validate=True).decode(errors="replace")
    except ValueError:
        raise DirectoryError(f"line {number}: the value after '::' is not base64") from None
