"""Backups, taken and restored in this process. tests/console/test_faults.py does it beside a running server."""

import json
import os
import shutil
import threading
import zipfile
from datetime import UTC, datetime

import pytest
from django.apps import apps
from django.core.management import call_command
from django.db import connection

from console.backups import rows, schema
from console.backups.archive import BackupError
from console.backups.restoring import restore
from console.backups.saving import PASSING, save
from evaluator.decision_log.models import LoggedDecision
from evaluator.simulation.models import Upload
from policies.accounts import credentials
from policies.accounts import services as accounts
from policies.accounts.second_factors.codes import check_code
from policies.accounts.sign_in_rules import change_rules, requires_second_factor
from policies.models import Application, AuditEvent
from policies.selectors import token_for_secret
from policies.verification.report import verify
from policies.workflow.archive import archive_application, unarchive_application
from tests.support.authenticators import add_app, code_of
from tests.support.team import EXAMPLE, PATH, TEXT, Team

ODD = {"text": "nul\0 Größe \ud800 \\N\t\n", "big": 2**70, "float": 1.0, "z": None, "a": 1}


@pytest.fixture
def team(transactional_db, settings, tmp_path):
    settings.KEYS_FOLDER, settings.DATA_FOLDER = tmp_path / "keys", tmp_path
    return Team()


@pytest.fixture
def lose_everything(settings):
    def lose():
        call_command("flush", interactive=False)
        shutil.rmtree(settings.KEYS_FOLDER)

    return lose


def everything():
    models = [it for it in apps.get_models(include_auto_created=True) if not it._meta.db_table.startswith(PASSING)]
    return {model._meta.label: repr(list(model._base_manager.order_by("pk").values_list())) for model in models}


def rewritten(path, **changes):
    """A copy in which each member whose name has the keyword is changed, or left out for None."""
    copy = path.with_name("changed.zip")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            change = next((change for word, change in changes.items() if word in name), bytes)
            if change:
                new.writestr(name, change(old.read(name)))
    return copy


def manifest_with(**parts):
    return lambda text: json.dumps(json.loads(text) | parts)


def test_an_archived_application_is_restored_as_such_and_can_be_brought_back(team, lose_everything, tmp_path):
    team.deployed()
    archive_application(team.admin, team.application, "Retired")
    save(tmp_path / "backup.zip")
    lose_everything()
    restore(tmp_path / "backup.zip")
    assert Application.objects.get(is_archived=True).versions.get().state == "UNDEPLOYED"
    assert not unarchive_application(team.admin, team.application).is_archived
    assert verify().faults == []


def test_second_factors_and_limits_work_after_a_restore(team, lose_everything, settings, tmp_path):
    secret, recovery_codes = add_app(team.checker)
    _, token = credentials.create_token(team.checker, "kept", applications=["docs"])
    change_rules(team.admin, second_factor_roles=["checker"])
    save(tmp_path / "backup.zip")
    lose_everything()
    settings.SECRET_KEY = "that of a new data folder"
    restore(tmp_path / "backup.zip")
    settings.SECRET_KEY = (tmp_path / "secret-key").read_text()
    for code in (code_of(secret, 1), recovery_codes[0]):
        check_code(team.checker, code, "")
    assert token_for_secret(token).applications == ["docs"] and requires_second_factor(team.checker)
    assert verify().faults == []


def test_every_row_and_key_comes_back_as_it_was(team, lose_everything, settings, tmp_path):
    team.deployed()
    _, token = credentials.create_token(team.maker, "kept")
    time = datetime(2026, 1, 31, 9, 30, 0, 7, UTC)
    LoggedDecision.objects.create(application="docs", subject="a\t\\N\n'é", request=ODD, time=time)
    Upload.objects.create(application="docs").parts.create(first=0, requests=1, content=bytes(range(256)))
    before, path = everything(), tmp_path / "backup.zip"
    save(path)
    lose_everything()
    restore(path)
    changed = {label for label, text in everything().items() if text != before[label]}
    assert changed == {"policies.AuditEvent", "policies.AuditHead"}
    assert AuditEvent.objects.first().action == "backup.restored"
    assert token_for_secret(token).user == team.maker
    assert (tmp_path / "secret-key").read_text() == settings.SECRET_KEY
    assert {os.stat(file).st_mode & 0o777 for file in (path, settings.KEYS_FOLDER / "audit.pem")} == {0o600}
    team.deployed(EXAMPLE | {PATH: f"{TEXT}\n"})
    assert verify().faults == []


def test_a_backup_that_was_unpacked_and_zipped_again_is_restored(team, lose_everything, tmp_path):
    team.deployed()
    save(tmp_path / "backup.zip")
    shutil.unpack_archive(tmp_path / "backup.zip", tmp_path / "unpacked")
    manifest = tmp_path / "unpacked" / "manifest.json"
    manifest.write_text(manifest.read_text(), "utf-8-sig", newline="\r\n")
    lose_everything()
    restore(shutil.make_archive(tmp_path / "again", "zip", tmp_path, "unpacked"))
    assert (team.live_numbers(), verify().faults) == ([1], [])


def test_a_change_during_a_backup_is_neither_held_up_nor_in_it(team, tmp_path, monkeypatch):
    def change():
        accounts.save_account(None, "late", roles=["maker"])
        connection.close()

    def lines_of(model, original=rows.lines_of):
        yield from original(model)
        if model._meta.db_table == "auth_user":
            (thread := threading.Thread(target=change)).start()
            thread.join()

    events = AuditEvent.objects.count()
    monkeypatch.setattr(rows, "lines_of", lines_of)
    assert save(tmp_path / "backup.zip")["tables"]["policies_auditevent"]["rows"] == events
    assert AuditEvent.objects.count() > events


def test_what_cannot_be_restored_is_refused_with_its_cause(team, lose_everything, settings, tmp_path):
    def refusal(file):
        with pytest.raises(BackupError) as raised:
            restore(file)
        return str(raised.value)

    path, broken = tmp_path / "backup.zip", tmp_path / "broken.zip"
    migrations = save(path)["migrations"]
    assert "is not empty" in refusal(path)
    lose_everything()
    content = path.read_bytes()
    broken.write_bytes(content[:-100])
    assert "cut short" in refusal(broken)
    place = content.index(b"tables/policies_auditevent") + 200
    broken.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
    assert "is damaged" in refusal(broken)
    assert "keys/audit.pem is missing" in refusal(rewritten(path, pem=None))
    assert "has 0 rows, not 2" in refusal(rewritten(path, **{"policies_application.": lambda text: b""}))
    assert "manifest.json is not JSON" in refusal(rewritten(path, manifest=lambda text: text[:-1]))
    assert "at $.keys[0]" in refusal(rewritten(path, manifest=manifest_with(keys=["../outside"])))
    assert "newer Countersign" in refusal(rewritten(path, manifest=manifest_with(format=2)))
    newer = manifest_with(migrations=[*migrations, "policies.9999_later"])
    assert "policies.9999_later" in refusal(rewritten(path, manifest=newer))
    assert "policies_rolegrant cannot be" in refusal(rewritten(path, rolegrant=lambda text: text.replace(b"[", b"[0,")))
    assert not Application.objects.exists()
    settings.KEYS_FOLDER.mkdir()
    (settings.KEYS_FOLDER / "audit.pem").write_text("another")
    assert "another installation's key" in refusal(path)


def test_a_backup_of_the_first_schema_is_restored_and_upgraded(transactional_db, settings, tmp_path):
    settings.KEYS_FOLDER, settings.DATA_FOLDER = tmp_path / "keys", tmp_path
    schema.rebuild(connection.introspection.table_names(), ["policies.0001_initial", "evaluator.0001_initial"])
    try:
        old = schema.tables_after(schema.applied_migrations(), "the database")
        old["policies_auditevent"].objects.create(actor="maker", action="account.signed_in", target="maker")
        old["evaluator_loggeddecision"].objects.create(application="docs", decision=True, request=ODD)
        save(tmp_path / "backup.zip")
        for table in ("policies_auditevent", "evaluator_loggeddecision"):
            old[table].objects.all().delete()
        restore(tmp_path / "backup.zip")
        assert LoggedDecision.objects.get(redacted=False).request == ODD
        assert verify()[:3] == (2, 0, [])
    finally:
        call_command("migrate", verbosity=0)
