import pytest
from django.test import Client

from policies.workflow.commits import report_commit
from tests.support.approving import Caller, path_of
from tests.support.sample_policies import allowing
from tests.support.stages import production_after, promoted


def signed_in(account):
    client = Client()
    client.force_login(account)
    return client


@pytest.fixture
def production(team):
    return production_after(team)


def test_the_form_sets_the_stage_and_keeps_what_it_refuses(team, production):
    admin = signed_in(team.admin)
    refused = admin.post("/applications/docs/stages/", {"earlier_stage": "prod", "hours_in_earlier_stage": 12})
    assert refused.status_code == 400 and "prod comes after docs" in refused.text and 'value="12"' in refused.text
    admin.post("/applications/prod/stages/", {"earlier_stage": "other", "hours_in_earlier_stage": 0})
    api = Caller(team.admin).client
    shown = api.get("/api/v1/applications/prod/").json()
    assert (shown["earlier_stage"], shown["hours_in_earlier_stage"]) == ("other", 0)
    cleared = {"earlier_stage": None, "hours_in_earlier_stage": None}
    assert cleared.items() <= api.patch("/api/v1/applications/prod/", cleared, "application/json").json().items()


def test_promote_is_refused_if_another_version_went_live_while_the_page_was_open(team, production):
    seen = team.deployed(allowing("view"))
    team.deployed(allowing("edit"))
    answer = signed_in(team.maker).post("/applications/prod/promote/", {"digest": seen.digest}, follow=True)
    assert "Version 2 has gone live in docs since you looked" in answer.text
    assert not production.application.versions.exists()
    shown = Caller(team.maker).client.get("/api/v1/applications/prod/promote/").json()
    assert (shown["status"], shown["origin"]["number"], shown["obstacle"]) == ("waiting", 2, None)


def test_whoever_may_not_read_the_earlier_stage_is_shown_no_more_than_its_slug(team, production):
    team.deployed(allowing("view"))
    later = team.account("later", "maker:prod")
    pages = [signed_in(later).get(path).text for path in ("/", "/applications/prod/", path_of(promoted(production)))]
    assert not any("/applications/docs/" in page or "Docs" in page for page in pages)
    assert "needs the right to read the earlier stage" in pages[1] and "docs, version 1" in pages[2]
    shown = Caller(later).client.get("/api/v1/applications/prod/promote/").json()
    assert (shown["status"], shown["origin"], shown["minutes_live"]) == (None, None, None)


def test_what_a_pusher_reports_is_linked_only_over_http(team):
    draft = team.draft()
    report = {"repository": "javascript:alert(1)//", "commit": "abcdef0", "pull_request": 'https://x.example/"><b>'}
    report_commit(team.maker, draft, **report, uncommitted=True)
    page = signed_in(team.checker).get(path_of(draft)).text
    assert "javascript:alert(1)" in page and 'href="javascript' not in page and '"><b>' not in page
    assert "What was pushed differs from this commit." in page
