import pytest
from rest_framework.test import APIClient

from policies.accounts.credentials import create_token
from policies.selectors import documents_of

BUILDER = "/api/v1/applications/sites/versions/1/builder/"
POLICY = "allow:\n  and:\n    - domain: corp.example  # staff\n"
ADD_A_DATE = {"op": "add", "at": [0, "allow", "and"], "value": {"name": "date"}}


@pytest.fixture
def client(team):
    team.draft()
    team.sites = team.another("sites", "ppl").draft({"a.yaml": POLICY, "a_test.yaml": "tests: []"})
    return APIClient(headers={"Authorization": f"Bearer {create_token(team.maker, 'test')[1]}"})


def test_changes_give_the_new_text_with_problems_at_their_parts_and_store_nothing(client, team):
    reply = client.post(BUILDER, {"path": "a.yaml", "changes": [ADD_A_DATE]}).json()
    assert reply["text"] == POLICY + '    - date:\n        after: ""\n'
    date = reply["view"]["policy"]["rules"][0]["operators"][0]["criteria"][1]
    assert "not an ISO 8601 date" in date["tests"][0]["problems"][0]["message"]
    assert documents_of(team.sites)["a.yaml"] == POLICY


def test_a_criterion_is_added_to_the_addressed_route_of_unsaved_text(client):
    route = "- from: https://{}.corp.example\n  to: http://a\n  policy:\n    allow:\n      and:\n      - groups: a\n"
    text = "routes:\n" + route.format("wiki") + route.format("pay")
    criterion = {"name": "email", "tests": [{"matcher": "ends_with", "value": "@corp.example"}]}
    change = {"op": "add", "at": [0, "routes", 1, "policy", "allow", "and"], "value": criterion}
    reply = client.post(BUILDER, {"path": "config.yaml", "edits": {"config.yaml": text}, "changes": [change]}).json()
    assert reply["text"].removeprefix(text).split() == ["-", "email:", "ends_with:", '"@corp.example"']


def test_a_change_with_a_consequence_is_a_conflict_until_that_is_accepted(client):
    body = {"path": "a.yaml", "changes": [{"op": "add", "at": [0], "value": "allow"}]}
    refused = client.post(BUILDER, body)
    assert refused.status_code == 409 and "accept 'indent'" in refused.json()["detail"]
    assert client.post(BUILDER, body | {"accept": ["indent"]}).json()["text"].count("- allow:") == 2


def test_the_catalogue_is_given_for_a_language_with_a_builder(client):
    assert "not_in" in client.get(BUILDER).json()["catalogue"]["criteria"]["email"]["matchers"]
    assert client.get(BUILDER.replace("sites", "docs")).status_code == 404


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({"path": "b.yaml"}, 404, "no document"),
        ({"path": "a_test.yaml"}, 400, "not one that it can show"),
        ({"changes": [{"op": "swap", "at": []}]}, 400, "op is one of"),
        ({"changes": [ADD_A_DATE] * 21}, 400, "up to 20"),
        ({"changes": [{"op": "remove", "at": [False]}]}, 400, "whole numbers"),
        ({"changes": [{"op": "remove", "at": [0, "deny"]}]}, 409, "no part at"),
        ({"changes": [ADD_A_DATE | {"value": {"name": "emial"}}]}, 409, "did you mean 'email'"),
        ({"changes": [ADD_A_DATE | {"value": {"name": "email", "tests": [{"matcher": "is"}]}}]}, 409, "takes text"),
        ({"edits": {"a.yaml": "allow: ["}}, 409, "not valid YAML"),
    ],
)
def test_a_bad_request_is_told_why(client, body, status, cause):
    reply = client.post(BUILDER, {"path": "a.yaml"} | body)
    assert reply.status_code == status and cause in reply.content.decode()
