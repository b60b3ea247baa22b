"""The permissions matrix on the Access tab and in the API."""

import csv
import html

import pytest

from policies.accounts import credentials
from tests.evaluator.languages.cerbos.sets import allow, documents, resource

PAGE = "/applications/docs/access/"
RULES = [allow(), allow("R.attr.n < 5", actions=["edit"]), allow(actions=["edit"], roles=["=admin"])]


@pytest.fixture
def auditor(team, client):
    team.deployed(documents(resource(*RULES), *(resource(allow(), resource=f"kind{n}") for n in range(9))))
    client.force_login(team.auditor)
    client.defaults["HTTP_AUTHORIZATION"] = f"Bearer {credentials.create_token(team.auditor, 'test')[1]}"
    return client


def test_the_explore_tab_leads_to_the_matrix_of_the_live_version(auditor):
    assert 'href="/applications/docs/playground/"' in auditor.get("/applications/docs/").text
    assert f'href="{PAGE}"' in auditor.get("/applications/docs/playground/").text
    response = auditor.get(PAGE)
    doc = response.context["matrices"][0]
    assert (doc["title"], doc["actions"]) == ("doc", ["edit", "view"])
    assert {who: [cell["access"] for cell in cells] for who, cells in doc["rows"]} == {
        "=admin": ["always", "never"],
        "user": ["conditional", "always"],
    }
    assert "n < 5" in html.unescape(response.text) and "1 to 8 of 10 resources" in response.text


def test_it_is_filtered_by_resource(auditor):
    assert [one["title"] for one in auditor.get(f"{PAGE}?resource=KIND3").context["matrices"]] == ["kind3"]
    assert "No resource of version 1" in auditor.get(f"{PAGE}?resource=nothing").text


def test_the_page_and_the_api_export_the_same_table_in_which_text_stays_text(auditor):
    exported = auditor.get(f"{PAGE}?format=csv&resource=doc").content
    assert exported == auditor.get("/api/v1/applications/docs/versions/1/permissions/export/?resource=doc").content
    rows = list(csv.reader(exported.decode("utf-8-sig").splitlines()))
    assert ["doc", "user", "edit", "conditional", "n < 5", "R.attr.n < 5"] in rows
    assert len(rows) == 5 and not any(cell.startswith("=") for row in rows for cell in row)


def test_the_api_gives_every_resource(auditor):
    reply = auditor.get("/api/v1/applications/docs/versions/1/permissions/").json()
    assert len(reply["resources"]) == 10 and reply["resources"][0]["cells"][1][0]["when"] == "R.attr.n < 5"


def test_a_draft_that_does_not_compile_says_so(auditor, team):
    team.draft({"p.yaml": "["})
    assert "This draft does not compile" in auditor.get(f"{PAGE}?version=2").text
    assert auditor.get("/api/v1/applications/docs/versions/2/permissions/").status_code in (400, 422)
