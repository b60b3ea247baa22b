from tests.evaluator.languages.cerbos.sets import allow, build, deny, owner_role, request, resource, role


def trace(policies, **options):
    answer = policies.decide(request(**options), explain=True)
    found = answer["context"].pop("trace")
    assert answer == policies.decide(request(**options))
    return found


def test_rules_are_listed_closest_first():
    rules = (
        allow(actions=["edit"]),
        allow(roles=["admin"]),
        allow("R.attr.n > 5"),
        allow("R.attr.gone"),
        allow(),
        deny(),
    )
    listed = trace(build(resource(*rules)), n=1)["rules"]
    assert [(rule["name"], rule["outcome"]) for rule in listed] == [
        ("rule-006", "applied"),
        ("rule-005", "applied"),
        ("rule-004", "error"),
        ("rule-003", "condition-false"),
        ("rule-002", "not-selected"),
        ("rule-001", "not-selected"),
    ]
    assert listed[1]["note"] == "Overridden by a deny."


def test_derived_roles_groups_and_variables_show_their_steps():
    rule = allow({"all": {"of": [{"expr": "V.big"}, {"expr": "true"}]}}, derivedRoles=["owner"])
    policy = resource(rule, importDerivedRoles=["common"], variables={"local": {"big": "R.attr.n > 5"}})
    derived, group = trace(build(owner_role(), policy), owner="ines", n=1)["rules"][0]["conditions"]
    assert (derived["text"], derived["value"]) == ("derived role owner", True)
    assert (group["text"], group["value"], len(group["steps"])) == ("all of", False, 1)
    assert group["steps"][0]["steps"][-1]["steps"][0]["text"] == "R.attr.n > 5"


def test_a_role_policy_that_omits_the_action_is_shown_as_the_deny():
    first = trace(build(resource(allow()), role("user", {"resource": "doc", "allowActions": ["edit"]})))["rules"][0]
    assert (first["name"], first["effect"], first["outcome"]) == ("role.user.vdefault", "deny", "applied")


def test_notes_say_why_no_policy_was_found():
    policies = build(resource(allow()))
    assert "did you mean 'doc'?" in trace(policies, kind="docs")["notes"][0]
    assert "lenientScopeSearch" in trace(policies, scope="acme")["notes"][0]
    assert "no roles" in trace(policies, roles=[])["notes"][0]
