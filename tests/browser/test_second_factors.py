"""Passkeys with Chromium's virtual authenticator, and the way back in for an administrator who has lost theirs."""

import pytest
from playwright.sync_api import expect

from tests.browser.accessibility import assert_accessible
from tests.browser.conftest import PASSWORD
from tests.browser.pages import button, follow, link, press, sign_out, visit

AUTHENTICATOR = {
    "protocol": "ctap2",
    "transport": "internal",
    "hasResidentKey": True,
    "hasUserVerification": True,
    "isUserVerified": True,
}


@pytest.fixture
def page(server, sign_in, monkeypatch):
    # WebAuthn takes no IP address for a site's name.
    monkeypatch.setattr(server, "url", server.url.replace("127.0.0.1", "localhost"))
    server.run("account", "chen", "--role=admin", "--role=checker")
    page = sign_in("chen")
    devtools = page.context.new_cdp_session(page)
    devtools.send("WebAuthn.enable")
    devtools.send("WebAuthn.addVirtualAuthenticator", {"options": AUTHENTICATOR})
    return page


def give_password(page):
    page.get_by_label("Username").fill("chen")
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Sign in")


def test_a_passkey_is_enrolled_and_signs_in(server, page):
    visit(page, "/settings/sign-in-rules/")
    page.get_by_label("PolicyChecker").check()
    press(page, "Save rules")
    give_password(page)
    expect(page.get_by_text("Your role requires a second factor")).to_be_visible()
    assert_accessible(page)
    page.get_by_label("Name").fill("Work laptop")
    press(page, "Add passkey")
    assert len(page.locator("#codes").inner_text().split()) == 10
    follow(link(page, "I have saved them"))
    expect(page.get_by_label("PolicyChecker")).to_be_checked()

    visit(page, "/settings/second-factors/new/")
    button(page, "Add passkey").click()
    expect(page.get_by_role("alert")).to_have_text("This device already holds one of your passkeys.")

    sign_out(page)
    press(page, "Sign in with a passkey")
    expect(page.locator(".who")).to_have_text("chen")

    sign_out(page)
    give_password(page)
    assert_accessible(page)
    press(page, "Use a passkey")
    visit(page, "/settings/second-factors/")
    expect(page.get_by_role("listitem").filter(has_text="Work laptop")).to_contain_text("last used")

    server.run("account", "chen", "--reset-second-factors")
    visit(page, "/")
    give_password(page)
    expect(page.get_by_role("heading", name="Add a second factor")).to_be_visible()
    token = server.run("token", "chen", "--role=admin")
    assert server.call("GET", "/api/v1/me/", token=token).body["roles"] == ["admin"]
    events = server.call("GET", "/api/v1/audit/?action=second_factor.reset", token=token).body["results"]
    assert [(event["actor"], event["target"]) for event in events] == [("command line", "chen")]
