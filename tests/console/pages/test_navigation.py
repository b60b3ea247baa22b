"""An application's tabs: the same on each of its pages, without what it does not use."""

import pytest
from django.urls import reverse

from console.templatetags.navigation import TABS
from policies.accounts.credentials import create_key
from policies.directory.services import save_entry
from policies.engines.pullers import note_puller
from policies.workflow.applications import create_application, update_application


def header_of(client, route, slug="billing"):
    response = client.get(reverse(route, args=[slug]))
    assert response.status_code == 200
    return response.context


def names(tabs):
    return [tab["name"] for tab in tabs]


def routes(links):
    return [link["page"].route for link in links]


@pytest.fixture
def client(invoicing):
    return invoicing.signed_in("auditor")


def test_a_new_application_keeps_unused_features_under_more(invoicing, client):
    create_application(invoicing.admin, "fresh", "Fresh", "cerbos")
    header = header_of(client, "decisions", "fresh")
    assert names(header["tabs"]) == ["Overview", "Explore", "Activity", "Setup"]
    assert routes(header["siblings"]) == ["decisions"]
    assert routes(header["more"]) == ["usage", "unused", "directory", "stages", "engines", "application-archive"]


def test_a_feature_joins_the_tabs_once_it_is_used(invoicing, client):
    save_entry(invoicing.admin, invoicing.application, "role", {"name": "appRole/clerk"})
    note_puller(create_key(invoicing.admin, invoicing.application, "web")[0], "web-1", None)
    create_application(invoicing.admin, "staging", "Staging", "cerbos")
    update_application(invoicing.admin, invoicing.application, earlier_stage="staging")
    header = header_of(client, "application-settings")
    assert names(header["tabs"]) == ["Overview", "Explore", "Activity", "Directory", "Setup"]
    assert routes(header["siblings"]) == ["application-settings", "log-settings", "stages", "engines"]
    assert routes(header["more"]) == ["application-archive"]


def test_every_page_opens_under_its_own_tab_even_if_unused(invoicing, client):
    create_application(invoicing.admin, "jobs", "Jobs", "apcera")
    for name, pages in TABS.items():
        for page in pages:
            header = header_of(client, page.route, "jobs")
            assert names(tab for tab in header["tabs"] if tab["is_current"]) == [name]
            assert routes(link for link in header["siblings"] if link["is_current"]) == [page.route][: len(pages) - 1]
