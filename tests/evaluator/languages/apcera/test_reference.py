"""Each example of Apcera's two reference pages, on the language and on names, as a fact about a policy of ours."""

import pytest

from tests.evaluator.languages.apcera.sets import NAME, allows, claims, holds, problems

CRUD = "create read update delete"


def covers(realm, name):
    return allows(f"{realm} {{ {{ permit use }} }}", "use", name)


def test_an_authenticated_user_is_given_crud_in_their_namespace():
    text = f'job::/sandbox/tom {{ if ({NAME} == "tom") {{ permit create, read, update, delete }} }}'
    assert all(allows(text, action, "job::/sandbox/tom::app", user="tom") for action in CRUD.split())
    assert not allows(text, "read", "job::/sandbox/tom::app", user="bob")


def test_a_rule_has_one_consequent_or_several_and_one_antecedent_or_several():
    text = """on job::/a/b::c/d {
      // first
      if (A->x == 1) { permit read }
      if (A->x == 1) { permit start
                       tier gold }
      if (A->x == 1 && A->y == 2) { permit stop }
    }"""
    assert claims(text, "job::/a/b::c/d", issued={"A->x": 1}) == {"permit": ["read", "start"], "tier": ["gold"]}
    assert allows(text, "stop", "job::/a/b::c/d", issued={"A->x": 1, "A->y": 2})


@pytest.mark.parametrize(
    ("realm", "inside", "outside"),
    [
        ("on job::/sandbox/user::node-red-app", ["/sandbox/user::node-red-app"], ["/sandbox/user::other"]),
        ("job::/prod/retail::foo", ["/prod/retail::foo"], ["/prod/retail/x::foo", "/prod::foo", "/prod/retail"]),
        ("job::/", ["/", "/test/bob::a", "/prod/support/ann::a", "/::a"], []),
        ("on job::/dev", ["/dev", "/dev::a", "/dev/x::a"], ["/test::a", "/development::a", "/"]),
        ("job::/dev", ["/dev", "/dev::a", "/dev/x::a"], ["/test::a", "/development::a", "/"]),
        ("job::/prod/*::job1", ["/prod/foo::job1", "/prod/foo/bar::job1"], ["/prod::job1", "/prod/foo::job2"]),
        ("job::/prod/+::job1", ["/prod/test::job1"], ["/prod/test/bar::job1", "/prod::job1"]),
        ("job::/prod/", ["/prod::a", "/prod/web/::a", "/prod/web/user/::a"], ["/test::a"]),
        ("job::/prod/*", ["/prod/web/", "/prod/web/user", "/prod/web::a"], ["/prod::a", "/prod"]),
        ("job::/arapce/prodccc/+/$", ["/arapce/prodccc/web"], ["/arapce/prodccc/web/A", "/arapce/prodccc"]),
    ],
)
def test_what_a_realm_covers(realm, inside, outside):
    assert [name for name in inside + outside if covers(realm, f"job::{name}")] == inside


@pytest.mark.parametrize(
    ("realm", "cause"),
    [
        ("job::prod", "must start with '/'"),
        ("job::", "must start with '/'"),
        ("job::/*/*", "'*' cannot be followed by '*'"),
        ("job::/*/+", "'*' cannot be followed by '+'"),
        ("job::/*/$", "'*' cannot be followed by '$'"),
        ("job::/*/[user]/bob", "'*' cannot be followed by the template '[user]'"),
    ],
)
def test_the_invalid_names_are_refused(realm, cause):
    [problem] = problems(f"{realm} {{ {{ permit read }} }}")
    assert problem.startswith("p.pol:1:1: error") and cause in problem


@pytest.mark.parametrize(("start", "taken"), [("job::/", 1), ("job::/a::", 0)])
def test_a_namespace_and_a_local_name_each_hold_512_bytes(start, taken):
    longest = start + "é" * 200 + "x" * (112 - taken)
    assert covers(longest, longest)
    assert "limit of 512 bytes" in problems(f"{longest}x {{ }}")[0]


@pytest.mark.parametrize(
    ("kind", "permissions"),
    {
        "audit": "read",
        "auth": "",
        "cluster": "read update",
        "gateway": "use promote",
        "job": f"{CRUD} bind link start stop ssh promote map join",
        "network": "create read join delete",
        "package": f"{CRUD} use",
        "route": "map",
        "service": f"{CRUD} use bind",
        "stagpipe": f"{CRUD} use",
        **dict.fromkeys(("policy", "policydoc", "principal", "provider", "semipiperule", "sempiperule"), CRUD),
        **dict.fromkeys(("quota", "secrets", "subnetpool"), ""),
    }.items(),
)
def test_each_resource_type_has_a_root_realm_and_its_permissions(kind, permissions):
    text = f"{kind}::/ {{ {{ tier gold {''.join(f'permit {one} ' for one in permissions.split())}}} }}"
    assert problems(text) == []
    found = claims(text, f"{kind}::/a::b")
    assert (found["tier"], found.get("permit", [])) == (["gold"], sorted(permissions.split()))


@pytest.mark.parametrize(
    ("kind", "claim", "value", "action"),
    [
        ("gateway", "service", "service::/a::db", "use"),
        ("gateway", "job", "job::/a::app", "promote"),
        ("job", "service", "service::/a::db", "bind"),
        ("job", "targetJob", "job::/a::app", "link"),
        ("job", "sourceJob", "job::/a::app", "link"),
        ("job", "gateway", "gateway::/a::g", "promote"),
        ("job", "route", "route::/a::r", "map"),
        ("route", "job", "job::/a::app", "map"),
        ("service", "job", "job::/a::app", "bind"),
        ("service", "gateway", "gateway::/a::g", "create"),
        ("policy", "ResType", "job", "update"),
    ],
)
def test_an_operation_on_two_resources_brings_the_other_as_an_input_claim(kind, claim, value, action):
    text = f'{kind}::/ {{ if ({claim} == "{value}") {{ permit {action} }} }}'
    assert problems(text) == []
    assert allows(text, action, f"{kind}::/x::y", inputs={claim: value})
    assert not allows(text, action, f"{kind}::/x::y")


def test_the_output_claims_come_back_as_written():
    text = """job::/ {
      { docker.allow "https://a.example", "*"  package.allow "package::/base"  label team=maps }
      { schedulingTag.hard ssd  schedulingTag.soft eu  staging.schedulingTag.hard build }
      { sp.disable postgres  serviceParam database }
      if (dependency == runtime.java) { package.default "package::/p::jdk"  package.lock "package::/p::jdk-17" }
    }"""
    assert problems(text) == []
    assert claims(text, "job::/a::b", inputs={"dependency": "runtime.java"}) == {
        "docker.allow": ["*", "https://a.example"],
        "package.allow": ["package::/base"],
        "label": ["team=maps"],
        "schedulingTag.hard": ["ssd"],
        "schedulingTag.soft": ["eu"],
        "staging.schedulingTag.hard": ["build"],
        "sp.disable": ["postgres"],
        "serviceParam": ["database"],
        "package.default": ["package::/p::jdk"],
        "package.lock": ["package::/p::jdk-17"],
    }


@pytest.mark.parametrize(
    "claim",
    """auth_server@apcera.me->authType Crowd->name Crowd->email Google->name Google->email Google->link
    Kerberos->principal CORP.EXAMPLE->principal LDAP->name LDAP->email LDAP->group""".split(),  # noqa: SIM905
)
def test_each_identity_provider_issues_its_claims(claim):
    assert holds(f"{claim} == yes", issued={claim: "yes"})
    assert not holds(f"{claim} == yes", issued={"Other->" + claim.partition("->")[2]: "yes"})


def test_the_engine_is_the_issuer_where_none_is_written():
    text = "job::/ { { role developer } if (role == developer) { permit bind } if (ENGINE->role) { permit read } }"
    assert claims(text, "job::/a")["permit"] == ["bind", "read"]


@pytest.mark.parametrize(
    ("test", "passing", "failing"),
    [
        ("", "", None),
        ("== tom", "tom", "Tom"),
        ("equals tom", "tom", "tommy"),
        ('~= "t*m"', "team", "teams"),
        ("> 9", "10", "9"),
        (">= 10", "10", "9"),
        ("< 10", "9", "10"),
        ("<= 9", "9", "10"),
        ('endsWith "@a.example"', "tom@a.example", "tom@a.example.org"),
        ("beginsWith svc", "svc-1", "a-svc"),
        ('fqnMatch "job::/prod/+::web"', "job::/prod/a::web", "job::/prod/a/b::web"),
        ('nameMatch "job::/prod"', "job::/prod/a::web", "service::/prod/a::web"),
    ],
)
def test_each_comparator(test, passing, failing):
    assert holds(f"A->x {test}", issued={"A->x": passing})
    assert not holds(f"A->x {test}", issued={"A->x": failing})


@pytest.mark.parametrize("claim", ["", "time "])
def test_before_and_after_compare_the_current_time(claim):
    moments = ("2026-03-04T11:59:59Z", "2026-03-04T12:00:00Z", "2026-03-04T12:00:01Z")
    assert [holds(f'{claim}before "04 Mar 26 12:00 UTC"', time=time) for time in moments] == [True, False, False]
    assert [holds(f'{claim}after "04 Mar 26 12:00 UTC"', time=time) for time in moments] == [False, False, True]


@pytest.mark.parametrize("issued", [{}, {"A->x": 1}, {"A->y": 1}, {"A->x": 1, "A->y": 1}])
def test_and_needs_both_and_or_is_two_rules(issued):
    two_rules = "job::/ { if (A->x) { permit read } if (A->y) { permit read } }"
    assert holds("A->x && A->y", issued=issued) == (len(issued) == 2)
    assert holds("A->x || A->y", issued=issued) == allows(two_rules, "read", "job::/a", issued=issued) == bool(issued)


@pytest.mark.parametrize(
    ("written", "name", "namespace"),
    [
        ('"apcera.hcos@gmail.com"', "apcera.hcos@gmail.com", "/sandbox/apcera.hcos"),
        ('"tom"', "tom", "/sandbox/tom"),
        ("tom", "tom", "/sandbox/tom"),
    ],
)
def test_a_token_is_issued_with_a_name_that_gives_the_default_namespace(written, name, namespace):
    text = f'auth::/oauth2/http {{ if (Google->email == "tom@gmail.com") {{ permit issue\n name {written} }} }}'
    found = claims(text, "auth::/oauth2/http", issued={"Google->email": "tom@gmail.com"})
    assert found == {"permit": ["issue"], "name": [name], "defaultNamespace": [namespace]}
    assert not allows(text, "issue", "auth::/oauth2/http", issued={"Google->email": "bob@gmail.com"})


@pytest.mark.parametrize(
    ("rule", "namespace"),
    [
        ('defaultNamespace "/sandbox/user-name/"', "/sandbox/user-name/"),
        ('defaultNamespacePrefix "/sandbox/developers/"', "/sandbox/developers/tom"),
    ],
)
def test_the_default_namespace_or_its_prefix_can_be_set(rule, namespace):
    assert claims(f"auth::/ {{ {{ name tom {rule} }} }}", "auth::/oauth2/http")["defaultNamespace"] == [namespace]


@pytest.mark.parametrize(("name", "valid"), [("A-z_0.9", True), (".a", True), (".", False), ("", False), ("é", False)])
def test_a_name_has_at_least_one_of_the_allowed_characters(name, valid):
    assert (problems(f'auth::/ {{ {{ name "{name}" }} }}') == []) == valid


def test_any_claim_can_serve_as_a_role():
    text = 'job::/dev { if (team == "team-x") { permit all } if (LDAP->group == x) { team "team-x" } }'
    assert allows(text, "delete", "job::/dev::a", issued={"LDAP->group": "x"})
    assert not allows(text, "delete", "job::/dev::a")


def test_a_template_makes_each_user_admin_of_their_own_sandbox():
    text = f"job::/sandbox/[name] {{ if ({NAME}==[name]) {{ role admin }} }}"
    assert claims(text, "job::/sandbox/tom::a", user="tom") == {"role": ["admin"]}
    assert claims(text, "job::/sandbox/tom::a", user="bob") == {}


def test_a_root_realm_has_no_template_to_use():
    assert (
        "error: the template [name] is not in the realm" in problems(f"auth::/ {{ if ({NAME}==[name]) {{ a b }} }}")[0]
    )


def test_a_seal_on_permit_all_leaves_deeper_realms_the_single_permissions():
    text = """job::/ { !seal permit all
                       if (role == “admin”) { permit all } }
              job::/sandbox/user { { permit all } { permit read, create } if (A->boss) { role admin } }"""
    assert claims(text, "job::/sandbox/user::a") == {"permit": ["create", "read"]}
    assert allows(text, "delete", "job::/sandbox/user::a", issued={"A->boss": True})


@pytest.mark.parametrize(("name", "memory"), [("/dev::a", 64), ("/dev/proj1::a", 128), ("/dev/proj1::test", 256)])
def test_the_deepest_quota_wins_and_the_others_are_inherited(name, memory):
    text = """quota::/dev { { max.job.memory 64GB } { max.instance.memory 32GB } }
              quota::/dev/proj1 { { max.job.memory 128GB } }
              quota::/dev/proj1::test { { max.job.memory 256GB } }"""
    assert claims(text, f"quota::{name}") == {"max.job.memory": [f"{memory}GB"], "max.instance.memory": ["32GB"]}
