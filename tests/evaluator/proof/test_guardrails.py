import json

import pytest

from evaluator import Directory, compile_set
from evaluator.testing import run_tests
from tests.evaluator.languages.cerbos import sets as cerbos
from tests.evaluator.languages.cerbos.sets import allow, deny, resource
from tests.evaluator.languages.records import sets as records

VIEWING = {"action": {"name": "view"}, "resource": {"type": "doc"}}


def run(documents, directory=None, **guardrail):
    documents |= {"a_test.json": json.dumps({"guardrails": [{"name": "promise", "expect": "deny", **guardrail}]})}
    return run_tests(compile_set(documents), documents, today=directory)


def result(*rules, **guardrail):
    [only] = run(cerbos.documents(resource(*rules)), **guardrail).results
    return only


def with_properties(**properties):
    return {"resource": {"properties": properties}}


@pytest.mark.parametrize(
    ("rules", "guardrail", "outcome"),
    [
        ([allow(roles=["finance"])], {"request": VIEWING, "when": "!('finance' in P.roles)"}, "passed"),
        ([allow(roles=["fin*"])], {"request": VIEWING, "when": "!('finance' in P.roles)"}, "failed"),
        ([allow(actions=["*"])], {"request": {"action": {"name": "purge"}}}, "failed"),
        ([allow(), deny("R.attr.locked")], {"request": with_properties(locked=True)}, "passed"),
        ([allow(), deny("R.attr.n > 5")], {"request": with_properties(n=6)}, "passed"),
        ([allow(), deny("R.attr.n > 5")], {"request": with_properties(n="6")}, "failed"),
        ([allow("R.attr.m.a == 1")], {"request": with_properties(m={"b": 2})}, "failed"),
        ([allow()], {"request": with_properties(**{"cerbos.scope": "."})}, "failed"),
        ([allow()], {"request": VIEWING, "when": "'user' in P.roles", "expect": "allow"}, "failed"),
        ([allow()], {"request": VIEWING, "when": "'user' in P.roles && R.scope + R.policyVersion == 'x'"}, "undecided"),
        ([allow("now().getHours() < 17")], {"request": {"time": "2026-01-01T17:00:00Z"}, "expect": "deny"}, "passed"),
        ([allow("R.attr.s.matches('^ab')")], {"when": "!R.attr.s.matches('^a')"}, "passed"),
        ([allow("R.attr.s.matches('(?i)^ab')")], {"when": "!R.attr.s.matches('(?i)^a')"}, "undecided"),
    ],
)
def test_a_guardrail_is_proved_broken_or_left_undecided(rules, guardrail, outcome):
    found = result(*rules, **guardrail)
    assert found.outcome == outcome, found


def test_a_promise_to_allow_holds_once_the_scope_and_version_are_pinned():
    subject = {"properties": {"cerbos.roles": ["user"]}}
    pinned = {"type": "doc", "properties": {"cerbos.scope": "", "cerbos.policyVersion": ""}}
    found = result(allow(), request=VIEWING | {"subject": subject, "resource": pinned}, expect="allow")
    assert (found.outcome, found.message) == ("passed", "")


def test_the_counterexample_fits_the_guardrail_and_comes_with_its_explanation():
    found = result(allow("R.attr.n < 7"), request={"subject": {"id": "ines"}}, when="R.attr.n > 5")
    assert (found.case.request["subject"]["id"], found.case.request["resource"]["properties"]) == ("ines", {"n": 6})
    assert found.answer["decision"] and found.answer["context"]["trace"]


@pytest.mark.parametrize(
    ("guardrail", "caveat"),
    [({"request": {"action": {"name": "veiw"}}}, "no rule applies"), ({"when": "P.id != P.id"}, "no request fits")],
)
def test_a_guardrail_that_guards_nothing_says_so(guardrail, caveat):
    found = result(allow(), **guardrail)
    assert found.outcome == "passed" and caveat in found.message


@pytest.mark.parametrize(
    ("guardrail", "fault"),
    [
        ({"wen": "true"}, "did you mean 'when'"),
        ({"when": None}, "'when' is empty"),
        ({"when": "R.atr.n"}, "did you mean 'attr'"),
        ({"when": "'text'"}, "must be true or false"),
        ({"when": ["a"]}, "must be a CEL expression"),
        ({"expect": "denied"}, "allow or deny"),
        ({"request": {"action": "view"}}, "'action' must be a mapping"),
        ({"request": {"action": {"name": 1}}}, "action.name"),
        ({"request": {"subject": {"properties": {"cerbos.roles": "user"}}}}, "list of role names"),
    ],
)
def test_a_guardrail_that_is_written_wrongly_never_passes(guardrail, fault):
    report = run(cerbos.documents(resource()), **guardrail)
    assert not report.is_clean
    assert fault in " ".join(one.message for one in (*report.problems, *report.results))


@pytest.mark.parametrize(("roles", "outcome"), [(["role/finance"], "passed"), ([], "failed")])
def test_a_guardrail_of_records_reads_roles_from_todays_directory_as_well_as_its_own(roles, outcome):
    documents = records.documents(records.record(subjects=["role/finance", "group/board"]))
    today = Directory.from_json({"users": [{"username": "ines", "groups": ["board"], "roles": roles}]})
    own = {"users": [{"username": "femi", "roles": ["role/finance"]}]}
    documents["a_test.json"] = json.dumps(
        {
            "directory": own,
            "guardrails": [{"name": "finance only", "when": "'role/finance' not_in roles", "expect": "deny"}],
        }
    )
    [found] = run_tests(compile_set(documents), documents, today=today).results
    assert found.outcome == outcome
