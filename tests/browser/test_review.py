"""Policy tests and the review page, in a browser, on a server that sends real mail."""

import json
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.browser.accessibility import assert_accessible
from tests.browser.conftest import create_accounts
from tests.browser.pages import PHONE, at_rest, button, follow, link, press, visit
from tests.browser.test_story import create_application
from tests.console.pages.invoices import LARGE_PAYMENT, POLICY, RAISED
from tests.support.mail_server import receiving_mail
from tests.support.sample_tests import document
from tests.support.servers import eventually, free_port, running_server

NOTES = "".join(f"Note {number}\n" for number in range(30))
LARGE = {"name": "large invoices wait", "request": LARGE_PAYMENT, "expect": "deny"}
OTHER = {"name": "clerks do not void", "request": LARGE_PAYMENT | {"action": {"name": "void"}}, "expect": "deny"}
LIVE = {"invoice.yaml": POLICY, "invoice_test.yaml": document(LARGE, OTHER), "notes.md": NOTES}


@pytest.fixture(scope="module")
def mailbox():
    with receiving_mail(port := free_port()) as received:
        yield port, received


@pytest.fixture(scope="module")
def server(chromium_path, tmp_path_factory, mailbox):
    with running_server(
        tmp_path_factory.mktemp("server"), COUNTERSIGN_SMTP_URL=f"smtp://127.0.0.1:{mailbox[0]}"
    ) as server:
        create_accounts(server)
        yield server


@pytest.fixture(scope="module")
def tokens(server):
    return {name: server.token(name) for name in ("ada", "max", "chen", "dev")}


@pytest.fixture
def application(server, tokens, request):
    """An application of this test's own, with LIVE deployed."""

    class Application:
        slug = request.node.name[5:40].strip("_").replace("_", "-")
        key = create_application(server, tokens["ada"], slug)

        def version(self, documents, steps=0):
            path = f"/applications/{self.slug}/versions/"
            number = server.call("POST", f"/api/v1{path}", {"documents": documents}, tokens["max"]).body["number"]
            for step, name in [("submit", "max"), ("approve", "chen"), ("deploy", "dev")][:steps]:
                assert server.call("POST", f"/api/v1{path}{number}/{step}/", {}, tokens[name]).status == 200
            return f"{path}{number}/"

    made = Application()
    made.version(LIVE, steps=3)
    return made


def test_requests_become_tests_and_a_failing_one_blocks_submitting(server, application, sign_in):
    maker, home = sign_in("max"), f"/applications/{application.slug}"
    eventually(
        lambda: (
            server.call("POST", "/access/v1/evaluation", LARGE_PAYMENT, application.key).body["context"].get("version")
        )
    )
    eventually(lambda: maker.goto(f"{home}/decisions/") and button(maker, "Save as a test").count())
    follow(button(maker, "Save as a test").first)
    expect(maker.locator("#results")).to_contain_text("ines may not pay invoice i-7")
    expect(maker.locator("#coverage")).to_contain_text("Never applies")

    maker.goto(f"{home}/playground/?" + urlencode({"request": json.dumps(LARGE_PAYMENT)}))
    press(maker, "Wrong answer? Save a test that expects allow")
    expect(maker.get_by_label("Verdict")).to_contain_text("1 test fails, so this draft cannot be submitted.")
    assert_accessible(maker)
    follow(link(maker, "Review"))
    expect(button(maker, "Submit for approval")).to_be_disabled()
    expect(maker.locator("#tests .explanation")).to_contain_text("750")
    assert_accessible(maker)


def test_a_reviewer_reads_rules_text_and_tests_and_comments_by_keyboard(application, sign_in):
    weakened = document(LARGE | {"expect": "allow"})
    changed = {
        "invoice.yaml": RAISED,
        "invoice_test.yaml": weakened,
        "docs/notes.md": NOTES.replace("Note 20", "Note twenty"),
    }
    url, checker = application.version(changed, steps=1), sign_in("chen")
    visit(checker, url)
    expect(checker.get_by_label("Verdict")).to_contain_text("; tests pass.")
    expect(checker.locator("#rules")).to_contain_text("Allows pay on invoice for clerk when R.attr.amount <= 900")
    expect(checker.locator("#tests .badge")).to_have_text(["Deleted", "Changed"])

    notes = checker.locator(".document-diff", has_text="notes.md → docs/notes.md")
    expect(notes.locator("ins")).to_have_text("twenty")
    expect(notes.locator(".diff-row").first.locator(".diff-side")).to_have_count(2)
    notes.get_by_role("link", name="Show 17 unchanged lines").click()
    expect(notes.locator(".diff-row")).to_have_count(30)
    at_rest(checker)

    checker.get_by_label("Comment", exact=True).fill("Half written")
    notes.locator("summary").focus()
    for key in ("Tab", "ArrowDown", "Enter"):
        checker.keyboard.press(key)
    checker.keyboard.type("Is this <b>true</b>?")
    assert_accessible(checker)
    with checker.expect_navigation():
        checker.keyboard.press("Control+Enter")
    expect(notes.locator(".diff-row:has(+ .thread)")).to_contain_text("Note 1")
    expect(checker.get_by_label("Comment", exact=True)).to_have_value("Half written")

    follow(checker.get_by_role("link", name="Unified"))
    expect(notes.locator(".diff-row").first.locator(".diff-side")).to_have_count(1)
    checker.get_by_label("Reply to chen").fill("It is.")
    press(checker, "Reply")
    expect(notes.locator(".said")).to_have_text(["Is this <b>true</b>?", "It is."])
    press(checker, "Resolve")
    expect(checker.get_by_label("This review")).to_contain_text("All resolved")


def test_mail_brings_a_checker_to_approve_on_a_phone(application, sign_in, mailbox):
    checker = sign_in("chen", viewport=PHONE)
    checker.goto("/settings/")
    checker.get_by_label("Email").fill("chen@corp.example")
    press(checker, "Save address")
    url = application.version(LIVE | {"invoice.yaml": "# Tidied\n" + POLICY.replace(" <= ", "<=")}, steps=1)
    (mail,) = eventually(lambda: [message for message in mailbox[1] if url in message.get_content()])
    assert mail["To"] == "chen@corp.example"

    visit(checker, url)
    expect(checker.locator("#rules")).to_contain_text("No rule changes")
    for part in ("#rules", "#discussion"):
        checker.locator(part).scroll_into_view_if_needed()
        for name in ("Approve", "Reject"):
            expect(button(checker, name)).to_be_in_viewport(ratio=1)
    assert checker.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert_accessible(checker)
    press(checker, "Approve")
    expect(checker.locator(".version-title .badge")).to_have_text("Approved")


def test_the_buttons_for_a_rollback_fit_a_phone(application, sign_in):
    url, deployer = application.version(LIVE | {"notes.md": "Short"}, steps=3), sign_in("dev", viewport=PHONE)
    deployer.goto(url.replace("/2/", "/1/"))
    for name in ("Roll back to this version", "Copy to a new draft"):
        expect(button(deployer, name)).to_be_in_viewport(ratio=1)


def test_a_stale_version_is_merged_and_its_conflict_blocks_submitting(application, sign_in):
    url = application.version(
        LIVE | {"notes.md": NOTES.replace("Note 2\n", "Mine\n").replace("Note 9\n", "Also mine\n")}, steps=1
    )
    application.version(LIVE | {"notes.md": NOTES.replace("Note 2\n", "Theirs\n")}, steps=3)
    maker = sign_in("max")
    maker.goto(url)
    press(maker, "Merge onto live")
    visit(maker, url.replace("/2/", "/4/"))
    expect(maker.locator(".problem-list")).to_contain_text("this merge conflict is not resolved")
    expect(maker.locator("#changes .diff-added").last).to_contain_text("Also mine")
    expect(button(maker, "Submit for approval")).to_be_disabled()


def test_a_large_draft_fills_in_its_checks_by_itself(application, sign_in):
    maker = sign_in("max")
    visit(maker, application.version(LIVE | {"invoice.yaml": RAISED, "long.md": "A line of a long document\n" * 2500}))
    expect(maker.get_by_label("This review")).to_contain_text("1 test fails")
    maker.get_by_role("link", name="Show this diff").click()
    expect(maker.locator(".document-diff", has_text="long.md").locator(".diff-row")).to_have_count(2500)


def test_a_checker_is_told_of_a_changed_report_and_can_take_the_approval_back(server, tokens, application, sign_in):
    checker, url = sign_in("chen"), application.version(LIVE | {"notes.md": "Other notes"}, steps=1)
    visit(checker, url)
    assert server.call("POST", f"/api/v1{url}simulation/", {"since": "2030-01-01T00:00Z"}, tokens["max"]).status == 201
    press(checker, "Approve")
    expect(checker.get_by_role("alert")).to_contain_text("A report changed while you were reading")
    expect(checker.locator("#whole-log")).to_contain_text("On the whole log")
    assert_accessible(checker)
    press(checker, "Approve")
    expect(checker.locator(".version-title .badge")).to_have_text("Approved")
    press(checker, "Take back my approval")
    expect(checker.locator(".version-title .badge")).to_have_text("Pending approval")


def test_approve_is_enabled_once_the_reports_that_it_waits_for_have_finished(server, tokens, application, sign_in):
    server.call("PATCH", f"/api/v1/applications/{application.slug}/", {"wait_for_reports": True}, tokens["ada"])
    checker = sign_in("chen")
    visit(checker, application.version(LIVE | {"notes.md": "Other notes"}, steps=1))
    press(checker, "Approve")
    expect(checker.locator(".version-title .badge")).to_have_text("Approved")
