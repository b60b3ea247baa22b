import json

import pytest
from django.urls import reverse

from evaluator.models import LoggedDecision
from tests.console.pages.versions.invoices import BROKEN, LARGE_PAYMENT

FIELDS = {
    "written_as": "form",
    "subject_type": "user",
    "subject_id": "ines",
    "subject_properties": '{"cerbos.roles": ["clerk"]}',
    "action_name": "pay",
    "resource_type": "invoice",
    "resource_id": "i-7",
    "resource_properties": '{"amount": 750}',
}


def ask(team, method="get", **data):
    return getattr(team.signed_in("auditor"), method)(reverse("playground", args=["billing"]), data)


def test_a_link_names_the_version_and_the_request(team):
    assert "Denied" in ask(team, request=json.dumps(LARGE_PAYMENT)).text
    shown = ask(team, version=2, request=json.dumps(LARGE_PAYMENT)).text
    assert "Allowed" in shown and 'step-value">750<' in shown


def test_the_form_turns_into_the_same_request_as_json(team):
    form = ask(team, "post", **FIELDS, mode="json").context["form"]
    assert json.loads(form.data["request"]) == LARGE_PAYMENT


def test_a_bad_field_is_named_and_what_was_typed_is_kept(team):
    shown = ask(team, "post", **FIELDS | {"resource_properties": "{oops"}, mode="json").text
    assert "resource.properties: is not JSON" in shown and "{oops</textarea>" in shown


def test_a_logged_decision_opens_with_its_clock(team):
    assert 'value="2026-05-28T' in ask(team, decision=LoggedDecision.objects.get().pk).text


def test_a_decision_of_another_application_is_not_found(team):
    LoggedDecision.objects.update(application="other")
    assert ask(team, decision=LoggedDecision.objects.get().pk).status_code == 404


def test_a_broken_draft_gives_its_problems_and_no_answer(team):
    team.draft_of({"invoice.yaml": BROKEN})
    shown = ask(team, version=3).text
    assert "invoice.yaml:9" in shown and "Denied" not in shown


@pytest.mark.parametrize("query", [{"version": "x"}, {"version": "99"}, {"decision": "9" * 30}])
def test_what_does_not_exist_is_not_found(team, query):
    assert ask(team, **query).status_code == 404
