import itertools
import json

import pytest

from evaluator import Directory, PlanError, RequestError, compile_set
from evaluator.languages import LANGUAGES
from tests.evaluator.languages.cerbos import sets
from tests.evaluator.plans.reading import selects


def planned(*policies, **options):
    request = sets.request()
    del request["resource"]["id"]
    request["subject"]["properties"] |= {"teams": {"a": "owner", "b": "guest"}, "boss": None}
    return sets.build(*policies, **options).plan(request)


@pytest.mark.parametrize(
    ("condition", "allowing", "denying"),
    [
        ("R.attr.owner == P.id", 'owner == "ines"', 'not (owner == "ines") or owner is missing'),
        ("has(R.attr.x)", "x is present", "x is missing"),
        ("R.attr.x != null", "x is present", "x is missing"),
        ("!has(R.attr.x) || R.attr.x == null", "x is missing", "x is present"),
        ("'x' in R.attr", "x is present", "x is missing"),
        ("R.attr.x == P.attr.boss", "false", "true"),
        ("R.attr.x < P.attr.boss", "false", "true"),
        ("R.attr.x + 1 > 2", "false", "true"),
        ("!R.attr.x", "not x", "x or x is missing"),
        ("R.id in ['a', 'b']", 'id in ["a", "b"]', 'not (id in ["a", "b"])'),
        ("R.kind == 'doc'", "true", "false"),
        ("P.attr.teams[R.attr.team] != 'guest'", 'team == "a"', 'not (team == "a") or team is missing'),
        ("R.attr.team in P.attr.teams", 'team in ["a", "b"]', 'not (team in ["a", "b"]) or team is missing'),
    ],
)
def test_a_condition_is_planned_in_an_allow_and_in_a_deny(condition, allowing, denying):
    assert str(planned(sets.resource(sets.allow(condition)))) == allowing
    assert str(planned(sets.resource(sets.allow(), sets.deny(condition)))) == denying


@pytest.mark.parametrize(
    ("condition", "allowing", "denying"),
    [
        ("R.attr.x == null", "x is missing", "x is present"),
        ("R.attr.x in [null, 'a']", 'x == "a" or x is missing', 'x is present and (not (x == "a") or x is missing)'),
        (
            "R.attr.x == null && R.attr.y",
            "x is missing and y",
            "x is present or (x is missing and (not y or y is missing))",
        ),
    ],
)
def test_a_test_for_null_is_planned_only_for_an_attribute_that_checks_send_as_null(condition, allowing, denying):
    for rules, expected in (([sets.allow(condition)], allowing), ([sets.allow(), sets.deny(condition)], denying)):
        assert str(planned(sets.resource(*rules), nullAttributes=["x"])) == expected
        with pytest.raises(PlanError, match=r"at p0.yaml:\d+ compares 'x' with null.* under nullAttributes"):
            planned(sets.resource(*rules))


@pytest.mark.parametrize("condition", ["R.attr.a.b == null", "R.attr.l.exists(i, i.b == null)", "R.attr.l[0] == null"])
def test_a_test_for_null_within_an_attribute_is_an_error(condition):
    with pytest.raises(PlanError, match="with null"):
        planned(sets.resource(sets.allow(condition)))


@pytest.mark.parametrize("language", [one for one in LANGUAGES.values() if one.plan], ids=lambda one: one.name)
def test_a_deactivated_user_is_planned_no_resource(language):
    policies, request = compile_set(language.example), language.example_request
    user = {"username": request["subject"]["id"]}
    assert str(policies.plan(request, Directory.from_json({"users": [user]}))) != "false"
    assert str(policies.plan(request, Directory.from_json({"users": [user | {"deactivated": True}]}))) == "false"


def test_a_principal_policys_conditional_wildcard_deny_counts():
    personal = sets.principal("EFFECT_DENY")
    personal["principalPolicy"]["rules"][0]["actions"][0]["condition"] = sets.when("R.attr.secret")
    assert str(planned(personal, sets.resource(sets.allow()))) == "not secret or secret is missing"


def test_what_cannot_be_planned_is_an_error_only_where_it_matters():
    whole = sets.allow("size(dyn(R)) > 1")
    with pytest.raises(PlanError, match=r"the condition at p0.yaml:\d+ "):
        planned(sets.resource(whole))
    assert planned(sets.resource(whole, sets.allow())).kind == "KIND_ALWAYS_ALLOWED"


def rejecting(party, schema, **settings):
    policy = sets.resource(sets.allow(), schemas={f"{party}Schema": {"ref": "cerbos:///s.json"}})
    return sets.build(policy, files={"_schemas/s.json": json.dumps(schema)}, schemaEnforcement="reject", **settings)


def test_a_schema_that_rejects_denies_for_the_principal_and_is_an_error_where_no_filter_can_test_it():
    request = sets.request() | {"resource": {"type": "doc"}}
    assert rejecting("principal", {"required": ["x"]}).plan(request).kind == "KIND_ALWAYS_DENIED"
    with pytest.raises(PlanError, match="no plan can test 'format' of the schema"):
        rejecting("resource", {"properties": {"x": {"format": "email"}}}).plan(request)


@pytest.mark.parametrize("nulls", [{}, {"n": None}, {"state": None}, {"code": None}])
@pytest.mark.parametrize("given", [{}, {"state": "open"}, {"state": "lost"}, {"other": 1}])
def test_a_plan_leaves_out_the_rows_that_a_rejecting_schema_denies(nulls, given):
    properties = {
        "state": {"type": "string", "enum": ["open", "shut"]},
        "n": {"type": ["number", "null"], "minimum": 1, "exclusiveMaximum": 3},
        "code": {"type": "string", "maxLength": 2, "pattern": "^a"},
        "meta": {"type": "object", "required": ["rank"], "properties": {"rank": {"const": 1}}},
    }
    schema = {"type": "object", "properties": properties, "required": ["n"], "additionalProperties": False}
    policy_set = rejecting("resource", schema, nullAttributes=list(nulls))
    plan = policy_set.plan(sets.request() | {"resource": {"type": "doc", "properties": given}})
    columns = [["open", "lost"], [0, 1, 3], ["a", "b", "abc"], [{}, {"rank": 1}, {"rank": 2}]]
    for cells in itertools.product(*([None, *column] for column in columns)):
        row = {name: held for name, held in zip(properties, cells, strict=True) if held is not None} | given
        assert selects(plan, row) == policy_set.decide(sets.request(**nulls | row))["decision"], row


@pytest.mark.parametrize("language", LANGUAGES.values(), ids=LANGUAGES)
def test_a_language_without_plans_says_so(language):
    policy_set = compile_set(language.example)
    if language.plan is None:
        with pytest.raises(PlanError, match="have no query plans"):
            policy_set.plan(language.example_request)
    else:
        with pytest.raises(RequestError, match="subject"):
            policy_set.plan({"resource": {"type": "doc"}})


def test_a_path_pattern_needs_the_resources_id():
    request = {"subject": {"type": "user", "id": "ana"}, "action": {"name": "edit"}, "resource": {"type": "path"}}
    policy_set = compile_set(LANGUAGES["records"].example)
    with pytest.raises(PlanError, match="has a path pattern"):
        policy_set.plan(request)
    plan = policy_set.plan(request | {"resource": {"type": "path", "id": "/documents/ana/1"}})
    assert str(plan) == "not (locked == true) or locked is missing"
