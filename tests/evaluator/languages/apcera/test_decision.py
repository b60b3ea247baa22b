import pytest

from evaluator import compile_set
from evaluator.languages import LANGUAGES
from tests.evaluator.languages.apcera.sets import NAME, allows, answer, claims, holds


def test_the_example_has_no_warnings_and_allows_its_request():
    example = compile_set(LANGUAGES["apcera"].example)
    assert (example.language, example.problems) == ("apcera", [])
    assert example.decide(LANGUAGES["apcera"].example_request)["decision"]


@pytest.mark.parametrize(
    ("realm", "inside", "outside"),
    [
        ("/a::x", ["/a::x", "/a::x/y"], ["/a::xy", "/a", "/a/b::x"]),
        ("/a::x/$", ["/a::x"], ["/a::x/y"]),
        ("/a::$", ["/a"], ["/a::x", "/a/b"]),
        ("/a/$", ["/a", "/a::x"], ["/a/b"]),
        ("/$", ["/", "/::x"], ["/a"]),
        ("/a::*", ["/a::x", "/a::x/y"], ["/a", "/a/b::x"]),
        ("/*/b", ["/a/b", "/a/a/b/c", "/b/b"], ["/b", "/a/c"]),
        ("/[x]/[x]", ["/a/a", "/b/b/c"], ["/a/b"]),
        ("/[x]::[x]", ["/a::a"], ["/a::b"]),
        (r"/\*/\+/\$/\[x\]", ["/*/+/$/[x]"], ["/a/+/$/[x]", "/*/a/$/[x]", "/*/+/$/a", "/*/+"]),
        (r"/a\ b::g++", ["/a b::g++"], ["/a b::g"]),
    ],
)
def test_local_names_ends_and_escapes(realm, inside, outside):
    text = f"job::{realm} {{ {{ permit read }} }}"
    assert [name for name in inside + outside if allows(text, "read", f"job::{name}")] == inside


def test_a_template_that_can_be_filled_in_two_ways_is_filled_in_both():
    assert claims("job::/*/by/[who] { { owner [who] } }", "job::/x/by/ann/by/bob") == {"owner": ["ann", "bob"]}


def test_the_two_spellings_of_semipiperule_are_one_type():
    assert allows("sempiperule::/ { { permit read } }", "read", "semipiperule::/a")


@pytest.mark.parametrize(
    "name", ["app", "job::a", "job::/a//b", "job::/a/../b", "job::/a::", "job::/a::b::c", "::/a", "job::/" + "a" * 512]
)
def test_a_malformed_name_is_denied_with_the_cause(name):
    found = answer("job::/ { { permit read } }", "read", name, explain=True)
    assert (found["decision"], found["context"]["reason"]) == (False, "error")
    assert "resource.id is not a fully qualified name" in found["context"]["errors"][0]["message"]


def test_a_request_cannot_forge_a_claim():
    assert not holds("role == admin", issued={"role": "admin", "ENGINE->role": "admin"})
    assert not holds("LDAP->group == admins", inputs={"LDAP->group": "admins"})
    assert not holds(f"{NAME} == root", issued={NAME: "root"})
    assert not holds("permit == all", inputs={"permit": "all"})


@pytest.mark.parametrize(
    ("antecedent", "value", "expected"),
    [
        ("A->x == 10", 10.0, True),
        ("A->x == true", True, True),
        ("A->x >= 1", True, False),
        ("A->x", [], False),
        ("A->x", {"a": 1}, False),
        ("A->x > 5", "many", False),
        ("A->x > 5", ["many", 3, 7], True),
        ("A->x > 1GB", "1025MB", True),
        ("A->x > 1GB", "1024MB", False),
        ("A->x >= 1KB", 1024, True),
        ("A->x >= 1Gbps", "1000Mbps", True),
        ("A->x < 1GB", "1Mbps", False),
        ("A->x > 1h", "1h1s", True),
        ("A->x < -1.5", "-2", True),
        ('A->x ~= "svc-[a-c]?"', "svc-b1", True),
        (r'A->x ~= "a\*"', "ab", False),
        (r'A->x == "CORP\ines \"a\" \[x]"', 'CORP\\ines "a" [x]', True),
        ('A->x == "a // b"', "a // b", True),
        ('A->x fqnMatch "*::/a"', "service::/a::b", True),
        ('A->x fqnMatch "job::/"', "not a name", False),
        ("A->x || A->y && A->z", 1, True),
        ("(A->x || A->y) && A->z", 1, False),
        ("A -> x==1&&A->x>0", 1, True),
    ],
)
def test_values_units_and_grouping(antecedent, value, expected):
    assert holds(antecedent, issued={"A->x": value}) == expected


@pytest.mark.parametrize(
    "moment", ["Wed, 04 Mar 2026 11:00:00 GMT", "4 Mar 26 06:00 EST", "04 mar 26 16:30 +0530", "04 Mar 26 07:30 -0330"]
)
def test_the_forms_of_one_moment(moment):
    assert holds(f'after "{moment}"', time="2026-03-04T11:00:01Z")
    assert not holds(f'after "{moment}"', time="2026-03-04T11:00:00Z")


@pytest.mark.parametrize("test", ['job fqnMatch "job::/[x]"', 'job ~= "job::/[x]"'])
def test_a_wildcard_that_a_template_takes_from_the_request_matches_only_itself(test):
    text = f"job::/[x] {{ if ({test}) {{ permit link }} }}"
    assert not allows(text, "link", "job::/*", inputs={"job": "job::/prod"})
    assert allows(text, "link", "job::/*", inputs={"job": "job::/*"})


def test_circular_rules_end_and_prove_nothing_by_themselves():
    text = "job::/ { if (a == 1) { b 1 } if (b == 1) { a 1 permit read } if (A->go) { a 1 } }"
    assert claims(text, "job::/x") == {}
    assert claims(text, "job::/x", issued={"A->go": 1}) == {"a": ["1"], "b": ["1"], "permit": ["read"]}


def test_a_long_chain_written_backwards_is_followed_to_its_end():
    links = "".join(f"if (step == {n}) {{ step {n + 1} }}\n" for n in reversed(range(1500)))
    found = answer(f"job::/ {{ if (step == 1500) {{ permit read }}\n{links} {{ step 0 }} }}", "read", "job::/a")
    assert found["decision"] and len(found["context"]["rules"]) == 1502


def test_too_much_work_is_a_denial_that_names_the_limit():
    rules = "".join(f"if (A->x == a{n} && A->y beginsWith b) {{ tier t{n} }}\n" for n in range(30))
    issued = {"A->x": [f"a{n}" for n in range(30)], "A->y": ["b"] * 50_000}
    found = answer(f"job::/ {{ {{ permit read }} {rules} }}", "read", "job::/a", issued=issued)
    assert not found["decision"] and "1,000,000" in found["context"]["errors"][0]["message"]


def test_templates_that_can_be_filled_in_very_many_ways_meet_the_same_limit():
    text = "job::/*/a/[x]/*/a/[y] { !seal other { permit read } }"
    found = answer(text, "read", "job::" + "".join(f"/a/{n}" for n in range(90)))
    assert not found["decision"] and "1,000,000" in found["context"]["errors"][0]["message"]


def test_rules_that_test_permit_all_define_it_for_their_whole_type_and_no_other():
    text = "job::/ { { permit all } } job::/a { if (permit == all) { permit read } } service::/ { { permit all } }"
    assert [allows(text, "read", name) for name in ("job::/a", "job::/b", "service::/b")] == [True, False, True]


@pytest.mark.parametrize(
    ("text", "winner"),
    [
        ("quota::/a/b { { max.x 9GB } } quota::/*::c/d { { max.x 1GB } }", "9GB"),
        ("quota::/a/b { { max.x 2GB } } quota::/a/+ { { max.x 1500MB } }", "1500MB"),
        ("quota::/a/b { { max.x 10 } { max.x 9 } }", "9"),
        ("quota::/a { { max.x 1 } } quota::/a/b { if (A->x) { max.x 5 } }", "1"),
        ("quota::/ { { max.x 5 } } quota::/a { { max.x 1 } } quota::/a/b { { max.x 5 } }", "5"),
        ("quota::/a { !seal max.x { max.x 1 } } quota::/a/b { { max.x 5 } }", "1"),
    ],
)
def test_which_quota_wins(text, winner):
    assert claims(text, "quota::/a/b::c/d")["max.x"] == [winner]


def test_a_rule_sees_only_the_value_that_wins_however_late_that_is_asserted():
    text = """job::/ { { package.lock old } { a 1 } if (a) { b 1 }
                       if (package.lock == old) { permit ssh } if (package.lock == new) { permit read } }
              job::/x { if (b) { package.lock new } }"""
    assert claims(text, "job::/x")["permit"] == ["read"]
    assert claims(text, "job::/y")["permit"] == ["ssh"]


def test_a_quota_that_depends_on_itself_still_has_one_value():
    text = "quota::/ { { max.x 9 } } quota::/a { if (max.x > 5) { max.x 5 } }"
    assert claims(text, "quota::/a") == {"max.x": ["5"]}


def test_a_seal_spares_its_own_depth_and_other_values_and_a_stopped_claim_starts_no_chain():
    text = """job::/a { !seal role admin, owner  if (role == admin) { permit ssh } }
              job::/+ { { role owner } }  job::/a::x { { role admin, viewer } }"""
    assert claims(text, "job::/a::x") == {"role": ["owner", "viewer"]}


def test_a_seal_can_use_a_template():
    text = "job::/[team] { !seal owner [team] } job::/a/b { { owner a, b } }"
    assert claims(text, "job::/a/b") == {"owner": ["b"]}


def test_no_token_is_issued_to_a_bad_name_that_came_through_a_template():
    text = "auth::/[user] { { permit issue name [user] } }"
    assert claims(text, "auth::/ann")["defaultNamespace"] == ["/sandbox/ann"]
    found = answer(text, "issue", "auth::/a b")
    assert (found["decision"], found["context"]["reason"]) == (False, "error")


def test_reformatting_leaves_the_outline_as_it_was_and_a_changed_value_does_not():
    def outlined(text):
        return [vars_of(rule) for rule in compile_set({"p.pol": text}).outline.rules]

    def vars_of(rule):
        return rule.effect, rule.resources, rule.actions, rule.condition, rule.details, rule.principals

    plain = outlined(f"job::/a {{ if ({NAME} == tom) {{ permit read, stop tier x }} }}")
    assert plain == [("allow", ("job::/a",), ("read", "stop"), f"{NAME} == tom", {"asserts": "tier x"}, {"user/tom"})]
    assert plain == outlined(f'on job::/a/\n{{ if (({NAME} equals "tom")) {{ tier "x"\npermit stop permit read }} }}')
    assert plain != outlined(f"job::/a {{ if ({NAME} == tom) {{ permit read, stop tier y }} }}")
