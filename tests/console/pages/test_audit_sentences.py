"""The audit list in sentences. `events_have_sentences` also checks each event that any test causes."""

import ast
import re
from html import unescape

import pytest
from django.utils.html import strip_tags

from console.pages.audit_sentences import SENTENCES, sentence_of
from policies.accounts.services import save_account
from policies.models import AuditEvent
from policies.workflow import applications, drafts
from tests.conftest import CHECKOUT

# These look like events, but are file names, import paths, or sent to webhooks only.
NOT_AUDITED = re.compile(r".*\.(json|yaml|lock)|(console|countersign|policies)\..*|rollout\.unpredicted|webhook\.test")


def sentences_in(page):
    return [unescape(strip_tags(one.sentence)) for one in page.context["events"]]


def test_every_event_that_the_source_names_has_a_sentence():
    sources = [*CHECKOUT.glob("policies/**/*.py"), *CHECKOUT.glob("console/**/*.py")]
    texts = [path.read_text() for path in sources if "migrations" not in path.parts]
    named = {
        node.value
        for text in texts
        if re.search(r"\b(audit\.record|AuditEvent|move|save_changes|commit|Plan)\(|Plan\.of_", text)
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Constant) and re.fullmatch(r"[a-z_]+\.[a-z_]*[a-z]", str(node.value))
    }
    assert {"version.deployed", "backup.restored", "audit.key_adopted"} <= named
    assert {name for name in named - SENTENCES.keys() if not NOT_AUDITED.fullmatch(name)} == set()


def test_the_list_tells_events_in_sentences_and_filters_by_raw_names(team, client):
    team.deployed()
    applications.update_application(team.admin, team.application, approvals_required=2, team_of_one=True)
    save_account(None, "maker", roles=["maker", "checker"])
    client.force_login(team.auditor)
    assert sentences_in(client.get("/audit/"))[1:7] == [
        "The command line changed the account maker: roles from maker:docs to checker, maker",
        "admin changed the settings of docs: approvals required from 1 to 2; team of one from no to yes",
        "deployer deployed version 1 of docs",
        "checker approved version 1 of docs",
        "maker submitted version 1 of docs for approval",
        "maker started version 1 of docs",
    ]
    filtered = client.get("/audit/?action=version.deployed")
    assert sentences_in(filtered) == ["deployer deployed version 1 of docs"]
    assert 'href="/applications/docs/versions/1/"' in filtered.text


def test_a_deleted_draft_is_named_without_a_link(team, client):
    drafts.delete_version(team.maker, team.draft())
    client.force_login(team.auditor)
    page = client.get("/audit/?application=docs")
    assert sentences_in(page)[0] == "maker deleted the draft version 1 of docs"
    assert "/versions/1/" not in page.text


@pytest.mark.parametrize("action", ["key.created", "from.tomorrow"])
@pytest.mark.parametrize("after", [{}, [], None])
def test_an_event_that_no_sentence_fits_is_still_shown(action, after):
    event = AuditEvent(actor="ada", action=action, after=after)
    assert sentence_of(event, "") == f"<strong>ada</strong> caused the event {action}"


def test_what_people_wrote_stays_text():
    event = AuditEvent(actor="source <i>", action="key.created", application="docs", after={"name": "<b>{actor}"})
    assert sentence_of(event, "") == "<strong>Source &lt;i&gt;</strong> created the key “&lt;b&gt;{actor}” for docs"
