"""What pages cost, and show, as an installation grows."""

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from benchmarks.crowd import APP, PAGES, Crowd
from policies.accounts.credentials import create_key, create_token
from policies.verification.report import verify
from policies.webhooks.services import create_webhook

QUERIES = {
    "/": 24,
    "/settings/": 9,
    "/settings/accounts/": 9,
    "/settings/accounts/new/": 5,
    "/settings/webhooks/": 6,
    "/audit/": 7,
    "/audit/?by=ada&action=version.deployed": 7,
    "/audit/live/": 6,
    "/applications/busy/": 29,
    "/applications/busy/decisions/": 13,
    "/applications/busy/decisions/?subject=user-7": 14,
    "/applications/busy/directory/memberships/": 12,
    "/applications/busy/versions/2/": 47,
    "/applications/busy/versions/2/simulation/": 15,
    "/applications/busy/versions/2/tests/": 6,
    "/applications/busy/settings/": 8,
    "/applications/busy/engines/": 9,
    "/applications/busy/playground/": 16,
    "/applications/busy/directory/": 12,
    "/applications/busy/directory/groups/": 12,
    "/applications/busy/access/user/?subject=user-1&version=1": 8,
    "/applications/busy/access/user/?subject=user-1&version=3": 8,
    "/directory/groups/entry/?name=staff": 19,
    "/applications/busy/versions/1/": 33,
    "/applications/busy/versions/3/": 28,
    "/applications/busy/versions/3/edit/": 11,
    "/api/v1/applications/": 4,
    "/api/v1/accounts/": 6,
    "/api/v1/me/tokens/": 3,
    "/api/v1/webhooks/": 5,
    "/api/v1/audit/": 4,
    "/api/v1/audit/?by=ada&action=version.deployed": 4,
    "/api/v1/audit/live/": 4,
    "/api/v1/applications/busy/": 4,
    "/api/v1/applications/busy/decisions/": 8,
    "/api/v1/applications/busy/decisions/?subject=user-7": 9,
    "/api/v1/applications/busy/directory/memberships/": 6,
    "/api/v1/applications/busy/versions/2/": 7,
    "/api/v1/applications/busy/versions/2/simulation/": 10,
    "/api/v1/applications/busy/versions/2/tests/": 5,
    "/api/v1/applications/busy/versions/": 5,
    "/api/v1/applications/busy/keys/": 5,
    "/api/v1/applications/busy/pullers/": 6,
    "/api/v1/applications/busy/directory/users/": 5,
}


@pytest.fixture
def crowd(db):
    return Crowd()


@pytest.fixture
def client(crowd):
    client = Client(headers={"authorization": f"Bearer {create_token(crowd.viewer, 'test')[1]}"})
    client.force_login(crowd.viewer)
    return client


def queries_for(client, path):
    """On a second visit, since the first fills caches."""
    assert client.get(path).status_code == 200, path
    with CaptureQueriesContext(connection) as queries:
        client.get(path)
    return len(queries)


def test_each_page_makes_the_same_few_queries_however_much_there_is(crowd, client):
    for times in (1, 3):
        crowd.grow(applications=times, versions=8 * times, decisions=1200, events=40 * times, users=8 * times)
        for _ in range(times):
            create_key(crowd.viewer, crowd.busy, "web"), create_token(crowd.viewer, "ci")
            # No worker runs, so nothing is sent.
            create_webhook(crowd.viewer, name="Pipeline", url="http://127.0.0.1/hook", application="busy")
        assert {path: queries_for(client, path) for path in PAGES} == QUERIES
    assert verify().faults == []


def test_what_waits_is_paged_with_reviews_first(crowd, client):
    crowd.grow(applications=1, versions=24, decisions=0, events=0, users=1)
    pages = [client.get("/", {"waiting": number}) for number in (1, 2)]
    rows = [row for page in pages for row in page.context["waiting"]]
    assert [verb for verb, _, _ in rows] == ["Review"] * 4 + ["Deploy"] * 4 + ["Edit"] * 5
    assert len({version for _, _, version in rows}) == 13
    assert "1 to 10 of 13 versions" in pages[0].text


def test_decisions_are_counted_only_some_way_past_the_page(crowd, client, monkeypatch):
    monkeypatch.setattr("console.pages.decisions._COUNTED", 100)
    crowd.grow(applications=1, versions=2, decisions=480, events=0, users=1)
    assert "1 to 30 of at least 100" in client.get(f"{APP}/decisions/").text
    assert "91 to 120 of at least 200" in client.get(f"{APP}/decisions/?page=4").text
    assert "241 to 250 of 250" in client.get(f"{APP}/decisions/?page=9").text
    assert client.get(f"/api/v1{APP}/decisions/").json()["count"] == 250


def test_a_list_of_versions_offers_the_newest_the_live_and_the_named(crowd, client, monkeypatch):
    monkeypatch.setattr("console.pages.version_lookups._OFFERED", 2)
    crowd.grow(applications=1, versions=8, decisions=0, events=0, users=1)
    form = client.get(f"{APP}/access/user/?version=3").context["form"]
    assert [number for number, _ in form.fields["version"].choices] == [7, 6, 3, 1]
