"""Usage in a real browser, from a log that another engine wrote."""

from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from console.decisions.ingest import INGEST
from tests.browser.accessibility import assert_accessible
from tests.browser.editing import EDITOR
from tests.browser.pages import follow, link, press, visit
from tests.support.sample_policies import asking
from tests.support.servers import eventually

POLICY = """\
apiVersion: api.cerbos.dev/v1
resourcePolicy:
  resource: report
  version: default
  rules:
    # Agreed with finance.
    - name: staff-read
      actions: [view, export]
      roles: [staff]
      effect: EFFECT_ALLOW

    - name: interns-print
      actions: [print]
      roles: [intern]
      effect: EFFECT_ALLOW
"""


@pytest.fixture
def application(server, draft_of):
    """The path of an application with one live version and twenty days of log."""
    draft = draft_of({"report.yaml": POLICY})
    path = f"/applications/{draft.slug}/"
    draft.as_other_maker("POST", "submit/", {})
    for name, step in (("chen", "approve"), ("dev", "deploy")):
        assert server.call("POST", f"/api/v1{path}versions/1/{step}/", {}, server.token(name)).status == 200
    key = draft.call("ada", "POST", f"applications/{draft.slug}/keys/", {"name": "shipper"})["key"]
    logged = [
        asking("view" if number % 4 else "delete", f"user-{number % 3}")
        | {"time": (datetime.now(UTC) - timedelta(hours=3 * number)).isoformat(), "decision": bool(number % 4)}
        for number in range(160)
    ]
    assert server.call("POST", INGEST, {"evaluations": logged}, key).body["requests"] == 160
    eventually(lambda: draft.call("max", "GET", f"applications/{draft.slug}/usage/")["rules"][0]["decisions"])
    return path


def test_traffic_leads_to_decisions_and_rules_show_their_counts(application, sign_in):
    page = sign_in("mia")
    visit(page, application)
    expect(page.locator(".traffic-key")).to_contain_text("120 allowed")
    assert_accessible(page)
    follow(page.locator(".most-denied").get_by_role("link", name="delete"))
    expect(page.locator(".pager")).to_contain_text("of 40")

    follow(link(page, "Rule usage"))
    expect(page.get_by_role("row", name="interns-print")).to_contain_text("Never")
    assert_accessible(page)
    follow(link(page, "staff-read"))
    expect(page.locator("#editor-text .ace_gutter-cell", has_text="120×")).to_have_text("120× 3 h ago 7")
    page.evaluate(f"void {EDITOR}.session.insert({{row: 0, column: 0}}, '# A new line\\n')")
    expect(page.locator("#editor-text .ace_gutter-cell", has_text="never used")).to_have_text("never used 13")


def test_an_unused_grant_becomes_a_deployed_narrower_version(server, application, sign_in):
    maker = sign_in("max")
    visit(maker, f"{application}usage/")
    follow(link(maker, "Unused access"))
    expect(maker.locator(".notice")).to_contain_text("160 decisions")
    maker.get_by_label("The action 'export'").check()
    maker.get_by_label("The rule 'interns-print'").check()
    assert_accessible(maker)
    press(maker, "Draft their removal")
    press(maker, "Submit for approval")
    version, token = f"/api/v1{application}versions/2/", server.token("chen")
    eventually(lambda: (server.call("GET", f"{version}usage/", None, token).body["removal"] or {}).get("holds"))

    for name, step in (("chen", "Approve"), ("dev", "Deploy")):
        page = sign_in(name)
        visit(page, maker.url)
        expect(page.get_by_text("This removes only unused access")).to_be_visible()
        press(page, step)
    live = server.call("GET", version, None, token).body
    narrower = POLICY.partition("\n    - name: interns-print")[0].replace(", export", "")
    assert (live["state"], live["documents"]["report.yaml"].rstrip()) == ("DEPLOYED", narrower.rstrip())
