"""Identity providers' exports, tables of memberships, dates, stray spaces and the column mapping."""

import json
from pathlib import Path

import pytest

from evaluator import Directory, DirectoryError
from evaluator.directory.files import for_reading_again, read_directory, write_directory
from evaluator.directory.files.mapping import ColumnMapping
from evaluator.policy_set import compile_set

SAMPLES = Path(__file__).parent / "samples"
NORA, PAUL = "nora@corp.example", "paul@corp.example"
LEDGER = """records:
  - {name: all read, type: permit, resources: [ledger], actions: [read], subjects: [everyUser]}
  - {name: not contractors, type: deny, resources: [ledger], actions: [read], subjects: [group/contractors]}
"""


def read(text, name="people.csv", base=None, **chosen):
    return read_directory(name, text.encode(), Directory.from_json(base), ColumnMapping(chosen)).directory


@pytest.mark.parametrize(
    ("file", "name", "groups", "attribute", "deactivated"),
    [
        ("entra.csv", NORA, [], ("postalCode", "01234"), [PAUL]),
        ("m365.csv", NORA, [], ("department", "Finance"), []),
        ("graph.json", NORA, [], ("department", "Finance"), []),
        ("ad-sam.csv", "nora", [], ("department", "Finance"), []),
        ("okta.csv", NORA, [], ("employeeNumber", "0042"), []),
        ("okta-report.csv", NORA, ["Everyone", "finance"], ("user", "Nora Field"), [PAUL]),
        ("okta-password-health.csv", NORA, [], ("user", "Nora Field"), [PAUL]),
        ("okta-api.json", NORA, [], None, []),
        ("google.csv", NORA, [], ("org_unit_path", "/Finance"), [PAUL]),
        ("google.json", NORA, [], ("first_name", "Nora"), []),
        ("google-groups.csv", NORA, ["finance@corp.example"], None, []),
        ("keycloak-realm.json", NORA, ["finance"], ("department", "Finance"), []),
        ("keycloak-users-0.json", NORA, ["finance"], ("email", NORA), []),
        ("people.ldif", "nora", ["finance"], ("mail", NORA), []),
        ("scim.json", NORA, ["finance"], None, []),
    ],
)
def test_an_export_gives_its_users(file, name, groups, attribute, deactivated):
    directory = Directory.from_file(SAMPLES / file)
    user = directory.users[name]
    assert list(directory.users) == [name, *deactivated] and list(user.groups) == groups
    assert attribute in user.attributes.items() if attribute else not user.attributes
    assert [name for name, one in directory.users.items() if one.deactivated] == deactivated
    assert not any(group.attributes for group in directory.groups.values())
    assert not any(word in json.dumps(directory.to_json()).lower() for word in ("****", "read_only"))
    assert "password" not in json.dumps(directory.to_json()).lower().replace("last_password_change", "")


@pytest.mark.parametrize("file", ["graph.json", "entra.csv"])
def test_an_export_keeps_the_memberships_that_it_says_nothing_of(file):
    base = {"users": [{"username": NORA, "groups": ["contractors"], "roles": ["role/a"], "attributes": {"limit": 5}}]}
    user = read((SAMPLES / file).read_text(), file, base).users[NORA]
    assert (user.groups, len(user.memberships), user.attributes["limit"]) == (("contractors",), 1, 5)


def test_keycloaks_subgroups_and_composite_roles_are_flattened():
    realm = {
        "realm": "corp",
        "roles": {"realm": [{"name": "lead", "composites": {"realm": ["staff"]}}, {"name": "staff"}]},
        "groups": [{"name": "a", "subGroups": [{"name": "b", "realmRoles": ["lead"]}]}],
        "users": [{"username": "u", "enabled": False, "groups": ["/a/b"], "credentials": [{"value": "hunter2"}]}],
    }
    directory = read(json.dumps(realm), "realm.json")
    assert (directory.users["u"].groups, directory.roles_of("u")) == (("a/b", "a"), ["role/lead", "role/staff"])
    assert directory.users["u"].deactivated and "hunter2" not in str(directory)


@pytest.mark.parametrize(
    ("groups", "path"), [([{"name": "R"}, {"name": "R/D"}], "/R/D"), ([{"name": "R/D"}], "/R~/D"), ([], "/R~/D")]
)
def test_a_slash_in_the_name_of_a_keycloak_group_makes_no_group_above_it(groups, path):
    realm = {"realm": "corp", "groups": groups, "users": [{"username": "u", "groups": [path]}]}
    assert read(json.dumps(realm), "realm.json").users["u"].groups == ("R/D",)


def test_ldif_gives_primary_groups_and_lasting_locks_and_skips_members_that_are_not_people():
    text = (
        "dn: uid=a,dc=x\nobjectClass: posixAccount\nuid: a\ncn: A\ncn;lang-es: Á\ngidNumber: 7\n"
        "pwdAccountLockedTime: 000001010000Z\njpegPhoto:< file:///a.jpg\n\n"
        "dn: cn=c,dc=x\nobjectClass: person\nobjectClass: contact\n\n"
        "dn: cn=temps,dc=x\nobjectClass: posixGroup\ncn: temps\ngidNumber: 7\n\n"
        "dn: cn=g,dc=x\nobjectClass: groupOfUniqueNames\ncn: g\nuniqueMember: cn=c,dc=x\n"
        "uniqueMember: uid=a,dc=x#'01'B\n\nsearch: 2\nresult: 0 Success\n"
    )
    expected = {"username": "a", "attributes": {"cn": "A"}, "groups": ["g", "temps"], "deactivated": True}
    assert read(text, "a.ldif").to_json()["users"] == [expected]


def test_ldif_is_unfolded_and_decoded_and_its_groups_are_flattened():
    text = (
        "dn: CN=Field\\, N,DC=x\nobjectClass: user\nsAMAccountName: no\n ra\ncn:: Tm9yYQ==\nuserAccountControl: 514\n"
        "unicodePwd: hunter2\n\n# A comment\ndn: cn=a,dc=x\nobjectClass: group\ncn: a\nmember: cn=Field\\, N, dc=x\n\n"
        "dn: cn=b,dc=x\nobjectClass: group\ncn: b\nmember: CN=a,DC=x\n"
    )
    expected = {"username": "nora", "attributes": {"cn": "Nora"}, "groups": ["a", "b"], "deactivated": True}
    assert read(text, "export").to_json()["users"] == [expected]


@pytest.mark.parametrize(
    "text",
    [
        (SAMPLES / "group-member.csv").read_text(),
        (SAMPLES / "group-members.csv").read_text(),
        "Member Email,Group Name,Member Name\nrita,contractors,Rita\npaul,contractors,Paul\n",
        "group,users\ncontractors,rita; paul\n",
        "username,group\npaul,contractors\npaul,finance\n",
        'sAMAccountName,MemberOf\npaul,"CN=contractors,DC=corp;CN=finance,DC=corp"\n',
    ],
)
def test_a_table_of_memberships_lets_the_deny_hold(text):
    request = {"subject": {"type": "user", "id": "paul"}, "action": {"name": "read"}}
    answer = compile_set({"p.yaml": LEDGER}).decide(
        request | {"resource": {"type": "resource", "id": "ledger"}}, read(text)
    )
    assert (answer["decision"], answer["context"]["reason"]) == (False, "denied")


def test_the_members_of_a_role_are_not_its_attribute():
    directory = read("role,members\nrole/a,u; v\n", base={"users": [{"username": "u"}, {"username": "v"}]})
    assert [directory.roles_of(name) for name in "uv"] == [["role/a"]] * 2


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", (SAMPLES / "day-first.csv").read_text(), "row 3, column 'ends': '25/11/2026' is day first"),
        ("a.csv", "username,ends\na,11/01/2026 09:00\nb,never", "column 'ends': '11/01/2026 09:00' is ambiguous"),
        ("a.csv", "username,ends:dmy\na,11/25/2026", "'11/25/2026' is not a date written like 25/11/2026"),
        ("a.json", (SAMPLES / "stray-space.json").read_text(), "users[0].groups: 'contractors ' starts or ends with"),
        ("a.yaml", "users:\n- username: ' a'", "line 2: users[0].username: ' a' starts or ends with a space"),
        ("a.json", '{"users": [{"username": "a", "deactivated": "no"}]}', "users[0].deactivated: must be true or"),
        ("a.csv", "login,status\na,on leave", "'on leave' does not say whether the user is active"),
        ("a.csv", "group,member,Member Type\na,b,GROUP", "row 2, column 'member': 'b' is not a user"),
        ("a.csv", "kind,name,members\ngroup,a,b", "column 'members': a table of all kinds has no use for 'member'"),
        ("a.ldif", "dn: cn=a\nobjectClass: group\ncn: a\nmember: cn=b,dc=x", "line 1: the member 'cn=b,dc=x' is not"),
        ("a.ldif", "dn: cn=a\nmember;range=0-1499: uid=b", "line 2: the server gave only some of the values"),
        ("a.ldif", "dn: cn=a\nmember:< file:///m", "line 2: the value of 'member' is in another file"),
        ("a.ldif", "dn: cn=a\n\nresult: 4 Size limit exceeded", "line 3: the search ended with '4 Size limit"),
        ("a.json", '[{"realm": "master"}, {"realm": "corp"}]', "a list of Keycloak realms; export one"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_place(name, text, message):
    with pytest.raises(DirectoryError) as refusal:
        read(text, name)
    assert message in str(refusal.value)


def test_dates_are_read_in_the_order_that_is_stated_or_evident():
    text = (SAMPLES / "day-first.csv").read_text()
    for directory in (read(text, ends="dmy"), read(text.replace("ends", "ends:dmy"))):
        assert [user.attributes["ends"] for user in directory.users.values()] == ["2026-01-11", "2026-11-25"]
    assert read("username,at:mdy\na,1/2/2026 12:05 AM").users["a"].attributes == {"at": "2026-01-02T00:05:00"}
    assert read("username,ends\na,11/01/2026\nb,11/25/2026").users["a"].attributes == {"ends": "11/01/2026"}


def test_a_person_changes_what_a_column_is_taken_for():
    text = "username,Mail,Team,Level,Note,active\nold,a@x,red,7,hm,false\n"
    directory = read(text, Mail="username", Team="groups", Level="text", Note="ignore", active="active")
    attributes = {"username": "old", "level": "7"}
    expected = {"username": "a@x", "attributes": attributes, "groups": ["red"], "deactivated": True}
    assert directory.to_json()["users"] == [expected]
    assert list(read("Who,Where\na,b\n", Who="username").users) == ["a"]
    for chosen, message in (({"Male": "id"}, "no column 'Male'"), ({"Mail": "x"}, "it cannot be taken for 'x'")):
        with pytest.raises(DirectoryError, match=message):
            read(text, **chosen)


def test_a_column_of_passwords_is_dropped_whatever_is_chosen():
    content, mapping = b"username,Password,password_expired\na,hunter2,true\n", ColumnMapping({"Password": "text"})
    directory, _, notes = read_directory("a.csv", content, mapping=mapping)
    assert directory.users["a"].attributes == {"password_expired": True} and "left out: 'Password'" in notes[0]
    assert [one.use for one in mapping.taken] == ["username", "password", "attribute"]
    kept = for_reading_again(content, mapping)
    assert b"hunter2" not in kept and read_directory("a.csv", kept).directory == directory


@pytest.mark.parametrize("ending", ["json", "yaml", "csv", "xlsx"])
def test_the_deactivated_flag_reads_back_beside_an_attribute_of_that_name(ending):
    users = [{"username": "a", "deactivated": True}, {"username": "b", "attributes": {"deactivated": True}}]
    directory = Directory.from_json({"users": users, "groups": [{"name": "g"}]})
    assert read_directory(f"a.{ending}", write_directory(directory, ending)).directory == directory
