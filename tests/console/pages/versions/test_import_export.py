import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from evaluator.languages import LANGUAGES
from policies import selectors
from policies.accounts import credentials
from policies.accounts import services as accounts
from policies.models import AuditEvent
from policies.workflow import applications, approval, drafts
from policies.workflow.import_export import import_rules
from tests.evaluator.formats.test_workbook_marks import ROWS, hide_row, workbook

EXAMPLE = dict(LANGUAGES["records"].example) | {"countersign.yaml": "timezone: Europe/Madrid"}
TABLE = "name;type;resources;actions;subjects\nowners-may-edit;permit;/documents/**;edit;group/édition\n"
PAGE = "/applications/files/versions/1"
API = f"/api/v1{PAGE}"


@pytest.fixture
def author(invoicing):
    return accounts.save_account(None, "author", roles=["maker"])


@pytest.fixture
def records_draft(invoicing, author):
    application = applications.create_application(invoicing.admin, "files", "Files", "records")
    return drafts.create_version(author, application, "A change", EXAMPLE)


@pytest.fixture
def caller(author):
    client = Client(headers={"Authorization": f"Bearer {credentials.create_token(author, 'test')[1]}"})
    client.force_login(author)
    return client


def upload(text=TABLE, **more):
    return {"file": SimpleUploadedFile("rules.csv", text.encode("cp1252")), **more}


def confirmation(preview):
    context = preview.context
    return {"name": "rules.csv", "carried": context["carried"], "others": "remove", "digest": context["version"].digest}


def test_a_preview_changes_nothing_and_confirming_it_imports_the_file(records_draft, caller):
    preview = caller.post(f"{PAGE}/import/preview/", upload(others="remove"))
    assert "<ins>group/édition</ins>" in preview.text and "locked-documents-stay" in preview.text
    assert selectors.documents_of(records_draft) == EXAMPLE
    done = caller.post(f"{PAGE}/import/", confirmation(preview), follow=True)
    assert "Imported records: 0 added, 1 changed, 2 removed, 0 unchanged." in done.text
    assert [rule.subjects for rule in selectors.policy_set_of(records_draft).outline.rules] == [("group/édition",)]
    assert selectors.documents_of(records_draft).keys() == EXAMPLE.keys()
    counts = {"added": 0, "changed": 1, "removed": 2, "unchanged": 0}
    assert AuditEvent.objects.get(action="version.imported").after == {"file": "rules.csv", **counts}


def test_a_draft_that_changed_after_the_preview_is_previewed_again(records_draft, author, caller):
    preview = caller.post(f"{PAGE}/import/preview/", upload(others="remove"))
    later = "name,type,resources,actions,subjects\nadded-meanwhile,deny,a,read,everyUser"
    drafts.save_document(author, records_draft, "more.csv", later, based_on=None)
    again = caller.post(f"{PAGE}/import/", confirmation(preview))
    assert again.status_code == 409 and "added-meanwhile" in again.text
    assert caller.post(f"{API}/import/", upload(digest=preview.context["version"].digest)).status_code == 409
    assert selectors.documents_of(records_draft) == EXAMPLE | {"more.csv": later}
    assert caller.post(f"{PAGE}/import/", confirmation(again)).status_code == 302


@pytest.mark.parametrize("route", [f"{API}/import/", f"{PAGE}/import/preview/"])
def test_one_bad_row_imports_nothing_and_is_named(records_draft, caller, route):
    response = caller.post(route, upload(TABLE + "b;deny;a;read;team/x\n"))
    assert response.status_code == 422 and "row 3, column" in response.text
    assert selectors.documents_of(records_draft) == EXAMPLE


def test_the_api_previews_and_applies(records_draft, caller):
    preview = caller.post(f"{API}/import/preview/", upload()).json()
    assert preview["counts"] == {"added": 0, "changed": 1, "removed": 0, "unchanged": 2}
    assert {"part": "condition", "before": "resource.owner = username", "after": ""} in preview["changes"][0]["parts"]
    done = caller.post(f"{API}/import/", upload(digest=preview["digest"])).json()
    assert preview["digest"] != done["digest"] == caller.get(f"{API}/").json()["digest"]


@pytest.mark.parametrize("ending", ["xlsx", "csv", "yaml", "json"])
def test_an_export_imports_as_no_change_and_uploads_as_the_same_rules(records_draft, caller, ending):
    exported = caller.get(f"{API}/export/{ending}/")
    assert exported["Content-Disposition"] == f'attachment; filename="files-v1.{ending}"'
    file = SimpleUploadedFile(f"files-v1.{ending}", exported.content)
    assert caller.post(f"{API}/import/", {"file": file, "remove_others": "true"}).json()["changes"] == []
    file.seek(0)
    caller.post("/api/v1/applications/files/versions/upload/", {"files": file})
    assert caller.get("/api/v1/applications/files/versions/2/export/json/").content == (
        caller.get(f"{PAGE}/export/json/").content
    )


def test_a_submitted_version_is_exported_but_takes_no_import(records_draft, author, caller):
    approval.submit_version(author, records_draft)
    assert "is pending approval, not draft" in caller.get(f"{PAGE}/exchange/").text
    assert caller.get(f"{PAGE}/export/csv/").status_code == 200
    assert [caller.post(f"{root}/import/", upload()).status_code for root in (API, PAGE)] == [409, 409]


def test_only_a_language_with_an_exchange_has_the_tab_and_only_known_formats_exist(records_draft, caller):
    assert "Import and export" in caller.get(f"{PAGE}/").text
    assert "Import and export" not in caller.get("/applications/billing/versions/1/").text
    assert caller.get("/api/v1/applications/billing/versions/1/export/csv/").status_code == 404
    assert "The formats are xlsx" in caller.get(f"{API}/export/pdf/").json()["detail"]


def test_the_review_flags_an_imported_hidden_row_until_it_has_been_live(invoicing, records_draft, author, caller):
    def is_flagged(version):
        return "Row 3 of the sheet &#x27;old&#x27; is hidden" in caller.get(f"{PAGE[:-1]}{version.number}/").text

    import_rules(author, records_draft, "plain.xlsx", workbook(lambda _: None, ROWS[:2]), remove_others=False)
    assert "look deleted" not in caller.get(f"{PAGE}/").text
    import_rules(author, records_draft, "b.xlsx", workbook(hide_row), remove_others=False)
    assert is_flagged(records_draft)
    approval.reject_version(invoicing.checker, approval.submit_version(author, records_draft), comment="Why?")
    revised = drafts.revise_version(invoicing.maker, records_draft)
    assert is_flagged(revised)
    assert not is_flagged(drafts.revise_version(author, invoicing.deploy(revised)))
