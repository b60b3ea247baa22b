import pytest

from evaluator import compile_set
from evaluator.languages.cerbos import LANGUAGE
from tests.evaluator.languages.cerbos.sets import (
    CONSENT,
    allow,
    build,
    deny,
    owner_role,
    principal,
    reason,
    request,
    resource,
    role,
    when,
)


def test_the_example_allows_its_request_and_cites_the_rule():
    assert compile_set(LANGUAGE.example).decide(LANGUAGE.example_request) == {
        "decision": True,
        "context": {
            "reason": "allowed",
            "rules": [{"document": "document.yaml", "line": 11, "name": "owners-may-edit"}],
        },
    }


def test_a_deny_beats_an_allow_within_a_role_but_not_across_roles():
    policies = build(resource(allow(roles=["user", "admin"]), deny()))
    assert reason(policies) == "denied"
    assert reason(policies, roles=["user", "admin"]) == "allowed"
    assert reason(policies, roles=["guest"]) == "no-match"


def test_a_subject_without_roles_matches_nothing():
    assert reason(build(resource(allow(roles=["*"])), principal("EFFECT_ALLOW")), roles=[]) == "no-match"


@pytest.mark.parametrize(("effect", "rule", "expected"), [("ALLOW", deny(), "allowed"), ("DENY", allow(), "denied")])
def test_a_principal_policy_has_the_first_word(effect, rule, expected):
    assert reason(build(resource(rule), principal(f"EFFECT_{effect}"))) == expected


def test_the_most_specific_scope_that_has_an_answer_decides():
    policies = [resource(deny(), allow(actions=["edit"])), resource(allow(), scope="acme")]
    assert reason(build(*policies), scope="acme") == "allowed"
    assert reason(build(*policies), "edit", scope="acme") == "allowed"
    assert reason(build(*policies)) == "denied"
    assert reason(build(*policies), scope="acme.hr") == "no-match"
    assert reason(build(*policies, lenientScopeSearch=True), scope="acme.hr") == "allowed"
    assert reason(build(*policies, defaultScope="acme")) == "allowed"
    assert reason(build(*policies, defaultScope="acme"), scope=".") == "denied"


def test_a_scope_that_needs_consent_can_only_narrow_its_parent():
    child = resource(allow("R.attr.open", actions=["view", "edit"]), scope="acme", scopePermissions=CONSENT)
    policies = build(resource(allow()), child)
    assert reason(policies, scope="acme", open=True) == "allowed"
    assert reason(policies, scope="acme", open=False) == "denied"
    assert reason(policies, "edit", scope="acme", open=True) == "no-match"


def test_a_role_policy_narrows_what_its_parent_roles_may_do():
    listed = {"resource": "doc", "allowActions": ["view", "sign"], "condition": when("R.attr.open")}
    policies = build(resource(allow(actions=["view", "edit"])), role("intern", listed, parentRoles=["user"]))
    assert reason(policies, roles=["intern"], open=True) == "allowed"
    assert reason(policies, roles=["intern"], open=False) == "denied"
    assert reason(policies, roles=["intern"]) == "denied"
    assert reason(policies, "edit", roles=["intern"], open=True) == "denied"
    assert reason(policies, "sign", roles=["intern"], open=True) == "no-match"


def test_a_role_policy_is_passed_over_in_a_scope_where_no_rule_names_the_kind():
    other = role("user", {"resource": "photo", "allowActions": ["view"]}, scope="acme")
    assert reason(build(resource(allow()), other), scope="acme") == "allowed"
    assert reason(build(resource(allow()), other, resource(allow(), scope="acme")), scope="acme") == "denied"


def test_a_derived_role_needs_its_parent_role_and_its_condition():
    policies = build(owner_role(), resource(allow(derivedRoles=["owner"]), importDerivedRoles=["common"]))
    assert reason(policies, owner="ines") == "allowed"
    assert reason(policies, owner="omar") == "no-match"
    assert reason(policies, roles=["guest"], owner="ines") == "no-match"


def test_runtime_lists_the_derived_roles_that_hold():
    rules = allow("'owner' in runtime.effectiveDerivedRoles"), allow(derivedRoles=["owner"], actions=["edit"])
    policies = build(owner_role(), resource(*rules, importDerivedRoles=["common"]))
    assert [reason(policies, owner=owner) for owner in ("ines", "omar")] == ["allowed", "no-match"]


def test_a_failed_deny_is_reported_and_denies_only_under_strict_evaluation():
    policy = resource(allow(), deny("R.attr.locked"))
    answer = build(policy).decide(request())
    assert answer["decision"] is True
    assert "locked" in answer["context"]["errors"][0]["message"]
    assert reason(build(policy, strictEvaluation=True)) == "error"


def test_a_failed_expression_is_false_even_under_none():
    assert reason(build(resource(allow({"none": {"of": [{"expr": "R.attr.locked"}]}})))) == "allowed"


@pytest.mark.parametrize("value", [1, "true", [True], None])
def test_only_true_satisfies_a_condition(value):
    assert reason(build(resource(allow("R.attr.open"))), open=value) == "no-match"


def test_passing_the_loop_limit_denies_even_in_a_deny_rule():
    policies = build(resource(allow(), deny("R.attr.n.exists(a, R.attr.n.exists(b, a < b - 5000.0))")))
    assert reason(policies, n=list(range(1100))) == "error"


def test_variables_read_constants_globals_and_each_other():
    policies = build(
        {"exportVariables": {"name": "shared", "definitions": {"limit": "C.base + double(G.extra + 1)"}}},
        resource(
            allow("V.small && !has(V.broken)"),
            variables={"import": ["shared"], "local": {"small": "R.attr.size < V.limit", "broken": "R.attr.nothing"}},
            constants={"local": {"base": 10}},
        ),
        globals={"extra": 4},
    )
    assert [reason(policies, size=size) for size in (14, 15)] == ["allowed", "no-match"]


def test_a_long_chain_of_variables_is_evaluated():
    chain = {f"v{number}": f"V.v{number + 1}" for number in range(600)} | {"v600": "true"}
    assert reason(build(resource(allow("V.v0"), variables={"local": chain}))) == "allowed"


def test_outputs_name_their_rule_and_follow_its_condition():
    output = {"when": {"ruleActivated": "{'id': R.id}", "conditionNotMet": "R.attr.why"}}
    policies = build(resource(allow("R.attr.open", output=output)))
    source = "resource.doc.vdefault#rule-001"
    assert policies.decide(request(open=True))["context"]["outputs"] == [{"src": source, "val": {"id": "d-1"}}]
    assert policies.decide(request(open=False, why="shut"))["context"]["outputs"] == [{"src": source, "val": "shut"}]
    assert "why" in policies.decide(request(open=False))["context"]["outputs"][0]["error"]


def test_kinds_that_differ_in_punctuation_are_one_kind():
    assert reason(build(resource(allow(), resource="my-doc")), kind="my:doc") == "allowed"


def test_a_disabled_policy_decides_nothing():
    assert reason(build({**resource(allow()), "disabled": True})) == "no-match"


def test_a_policy_whose_ancestor_is_only_a_role_policy_is_ignored_with_a_warning():
    between = role("user", {"resource": "doc", "allowActions": ["view"]}, scope="a")
    policies = build(resource(), between, resource(allow(), scope="a.b"))
    assert reason(policies, scope="a.b") == "no-match"
    assert "is ignored" in policies.problems[0].message
