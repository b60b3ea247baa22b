import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection, transaction

from evaluator import Directory
from policies.directory import snapshots
from policies.directory.entries import key_of
from policies.directory.models import DirectoryEntry
from policies.directory.services import delete_entry, load_directory, save_entry
from policies.directory.snapshots import Follower, directory_of
from policies.models import Application, AuditEvent
from tests.support.sample_directory import AWKWARD, SAMPLE, exactly, load


def test_an_application_sees_what_was_loaded_and_others_only_what_is_global(team):
    load(team)
    assert exactly(directory_of(team.application)) == exactly(Directory.from_json(SAMPLE))
    other = directory_of(Application.objects.get(slug="other"))
    assert (other.roles_of("ines"), list(other.roles), other.data) == (["role/staff"], ["role/staff"], {})
    assert other.users["ines"].attributes == SAMPLE["users"][0]["attributes"]


def test_attributes_survive_exactly_in_the_entry_and_in_the_audit_trail(team):
    directory_of(None)
    save_entry(team.admin, None, "user", {"username": "odd", "attributes": AWKWARD})
    assert json.dumps(Follower().current().of("").users["odd"].attributes) == json.dumps(AWKWARD)
    assert json.dumps(AuditEvent.objects.first().after["attributes"]) == json.dumps(AWKWARD)


def test_a_change_is_followed_without_reading_the_entries_and_earlier_snapshots_stay(team, django_assert_num_queries):
    load(team)
    earlier = directory_of(team.application)
    with django_assert_num_queries(1):
        assert directory_of(team.application) is earlier
    delete_entry(team.admin, team.application, key_of("docs", "role", "appRole/checker"))
    delete_entry(team.admin, team.application, key_of("docs", "data", "acme", "org"))
    with django_assert_num_queries(2) as queries:
        later = directory_of(team.application)
    assert not any(DirectoryEntry._meta.db_table in query["sql"] for query in queries)
    assert later == Follower().current().of("docs")
    assert (later.roles_of("ines"), later.data) == (["role/staff"], {})
    assert later.users["kit"] is earlier.users["kit"]
    assert exactly(earlier) == exactly(Directory.from_json(SAMPLE))


def test_what_was_rolled_back_is_forgotten_though_its_revision_is_used_again(team):
    load(team)
    with transaction.atomic():
        save_entry(team.admin, None, "user", {"username": "never"})
        assert "never" in directory_of(None).users
        transaction.set_rollback(True)
    save_entry(team.admin, None, "user", {"username": "real"})
    assert set(directory_of(None).users) == {"ines", "kit", "omar", "real"}


def test_an_edit_made_while_the_whole_is_read_is_not_missed(team, monkeypatch):
    load(team)
    changed = snapshots._changed

    def with_an_edit_in_between(views, rows):
        monkeypatch.undo()
        rows = list(rows)
        delete_entry(team.admin, None, key_of("", "user", "kit"))
        return changed(views, rows)

    monkeypatch.setattr(snapshots, "_changed", with_an_edit_in_between)
    assert set(Follower().current().of("").users) == {"ines", "omar"}


@pytest.mark.django_db(transaction=True)
def test_a_follower_misses_nothing_of_writers_that_race():
    follower = Follower()

    def write(writer):
        try:
            for number in range(10):
                load_directory(None, None, Directory.from_json({"users": [{"username": f"{writer}-{number}"}]}))
                assert f"{writer}-{number}" in follower.current().of("").users
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(write, range(4)))
    assert (len(follower.current().of("").users), follower.current().revision) == (40, 40)


NESTED = {
    "users": [
        {"username": "direct", "roles": ["role/a"]},
        {"username": "grouped", "groups": ["g"]},
        {"username": "other", "groups": ["h"]},
    ],
    "groups": [{"name": "g", "roles": ["role/a"]}],
}


@pytest.mark.parametrize(
    ("kind", "name", "users"),
    [
        ("user", "other", {"other"}),
        ("group", "g", {"grouped"}),
        ("role", "role/a", {"direct", "grouped"}),
        ("data", "item", {"direct", "grouped", "other"}),
    ],
)
def test_the_snapshot_around_an_entry_has_the_users_that_it_affects(team, kind, name, users):
    load(team, NESTED)
    around, whole = snapshots.snapshot_around([key_of("docs", kind, name)]).of("docs"), directory_of(team.application)
    assert (around.users, around.groups) == ({name: whole.users[name] for name in users}, whole.groups)


@pytest.mark.parametrize(
    ("kind", "entry"), [("user", {"username": "other", "groups": ["g"]}), ("group", {"name": "h", "roles": ["role/a"]})]
)
def test_the_snapshot_around_a_role_has_a_user_who_gets_it_while_that_is_read(team, monkeypatch, kind, entry):
    load(team, NESTED)

    def after_an_edit(keys):
        monkeypatch.undo()
        save_entry(team.admin, None, kind, entry)
        return snapshots.storage.bodies_of(keys)

    monkeypatch.setattr(snapshots.storage, "bodies_of", after_an_edit)
    assert snapshots.snapshot_around([key_of("", "role", "role/a")]).of("").roles_of("other") == ["role/a"]
