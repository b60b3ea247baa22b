import pytest

from evaluator import Directory, compile_set
from evaluator.core.request import parse_request
from evaluator.directory import Group, Membership, Role, User
from evaluator.languages import LANGUAGES
from evaluator.languages.records.decision import Decision
from evaluator.languages.records.request import Question
from tests.evaluator.languages.asking import authzen_request
from tests.evaluator.languages.records.sets import ask, outcome, policies, record

LIMITS = [
    {"account": "8744336085399580", "maxAmount": 1200},
    {"account": "70048841700216300", "maxAmount": 2000},
    {"account": "12494980148173100", "maxAmount": 1000},
    {"account": "3690859741294280", "maxAmount": 1500},
]
TREASURY = [{"account": "007", "maxAmount": 9000}]


def checker(limits):
    return {"role": "appRole/paymentChecker", "attributes": {"accountAndLimit": limits}}


DIRECTORY = {
    "users": [
        {"username": "johnf", "groups": ["sales"], "roles": [checker(LIMITS)]},
        {"username": "ines", "groups": ["sales", "treasury"], "roles": [checker(LIMITS), "role/admin"]},
        {"username": "jonhf@clearentitlement.com"},
        {"username": "odd", "roles": ["group/sales"]},
    ],
    "groups": [
        {"name": "sales", "id": "g-1", "attributes": {"region": "es"}},
        {"name": "treasury", "id": "g-2", "attributes": {"region": "fr"}, "roles": [checker(TREASURY)]},
    ],
    "roles": [{"name": "role/admin", "id": "r-1", "attributes": {"level": 9}}],
    "data": {"entitlement": {"payment": {"cap": 1, "fee": 2}, "payment/a": {"cap": 3}, "/p": {"cap": 4}}},
}
WITHIN_LIMIT = record(
    subjects=["appRole/paymentChecker"],
    condition="ifAny(roleAtts.accountAndLimit, 'payload.account=.account and\npayload.amount<=.maxAmount')",
    obligations="accounts=$roleAtts.accountAndLimit.account$\nrestrictions=${roleAtts.accountAndLimit}$",
)


def pay(user, account, amount, **more):
    payload = {"account": account, "amount": amount}
    return ask(policies(WITHIN_LIMIT), user, directory=DIRECTORY, context={"payload": payload}, **more)


@pytest.mark.parametrize(
    ("subject", "admitted"),
    [
        ("user/johnf", ["johnf"]),
        ("user/jonhf@clearentitlement.com", ["jonhf@clearentitlement.com"]),
        ("group/sales", ["johnf", "ines"]),
        ("appRole/paymentChecker", ["johnf", "ines"]),
        ("role/paymentChecker", []),
        ("role/admin", ["ines"]),
        ("everyUser", ["johnf", "ines", "jonhf@clearentitlement.com", "odd", "stranger"]),
        ("EVERYGROUP", ["johnf", "ines"]),
        ("everyRole", ["johnf", "ines", "odd"]),
    ],
)
def test_each_form_of_subject_admits_its_users(subject, admitted):
    policy_set = policies(record(subjects=[subject]))
    users = [*(user["username"] for user in DIRECTORY["users"]), "stranger"]
    assert [user for user in users if ask(policy_set, user, directory=DIRECTORY)["decision"]] == admitted


def test_a_record_covers_the_resources_below_its_own_and_no_others():
    policy_set = policies(record(resources=["payment"]), record("deny", resources=["payment/internationalPayment"]))
    resources = ["payment", "payment/domesticPayment", "payment/internationalPayment/x", "payments", "/payment"]
    reasons = [ask(policy_set, resource=resource)["reason"] for resource in resources]
    assert reasons == ["allowed", "allowed", "denied", "no-match", "no-match"]


@pytest.mark.parametrize(
    ("records", "reason", "errors"),
    [
        ([record(), record("deny")], "denied", 0),
        ([record(condition="absent"), record("deny")], "denied", 0),
        ([record(), record("deny", condition="false")], "allowed", 0),
        ([record(), record("deny", condition="absent")], "error", 1),
        ([record("deny", condition="absent"), record("deny")], "denied", 1),
        ([record(condition="absent")], "no-match", 1),
        ([record(condition="absent"), record()], "allowed", 1),
    ],
)
def test_deny_comes_first_and_failures_never_grant_whatever_the_order(records, reason, errors):
    for ordered in (records, records[::-1]):
        answer = ask(policies(*ordered))
        assert (answer["decision"], answer["reason"]) == (reason == "allowed", reason)
        assert len(answer.get("errors", [])) == errors


def test_obligations_carry_the_accounts_and_limits_of_the_membership():
    accounts = [limit["account"] for limit in LIMITS]
    assert pay("johnf", accounts[1], 2000)["obligations"] == {"accounts": [accounts], "restrictions": [LIMITS]}
    assert pay("johnf", accounts[1], 2000.01) == {"decision": False, "reason": "no-match", "rules": []}


def test_memberships_are_tried_apart_and_only_those_that_hold_oblige():
    assert pay("ines", "007", 9000)["obligations"]["restrictions"] == [TREASURY]
    assert not pay("ines", LIMITS[0]["account"], 9000)["decision"]
    assert pay("ines", None, None, functional=True)["obligations"]["restrictions"] == [LIMITS, TREASURY]


def test_each_try_sees_only_its_own_group_or_role():
    seen = record(
        subjects=["everyUser", "user/ines", "everyGroup", "everyRole", "role/admin"],
        obligations={"seen": "$groupId$ $group.region$ $roleId$ $role.level$"},
    )
    assert ask(policies(seen), directory=DIRECTORY)["obligations"]["seen"] == [
        "null null null null",
        "g-1 es null null",
        "g-2 fr null null",
        "null null r-1 9",
    ]


def test_a_deny_for_any_one_group_denies():
    policy_set = policies(record(), record("deny", subjects=["everyGroup"], condition="group.region = 'fr'"))
    assert [ask(policy_set, user, directory=DIRECTORY)["reason"] for user in ("ines", "johnf")] == ["denied", "allowed"]


def test_each_matching_pattern_of_a_record_gets_its_try():
    policy_set = policies(record(resources=["/{who}/*", "/*/{who}"], condition="resource.who = username"))
    assert [ask(policy_set, resource=path)["decision"] for path in ("/ines/x", "/x/ines", "/x/x")] == [
        True,
        True,
        False,
    ]


def test_equal_obligations_appear_once_and_keep_their_types():
    values = [1, 1.0, True, "1", "$n$", {"a": "$n$", "b": 2}, {"b": 2, "a": 1}, "$5 or $6", "n=$n$ $tags$", "$absent$"]
    answer = ask(policies(*(record(obligations={"v": value}) for value in values)), context={"n": 1, "tags": ["a"]})
    assert repr(answer["obligations"]["v"]) == repr([1, True, "1", {"b": 2, "a": 1}, "$5 or $6", 'n=1 ["a"]', None])


def test_changing_an_answer_changes_no_later_one():
    policy_set = policies(record(obligations={"fields": ["iban"]}))
    ask(policy_set)["obligations"]["fields"][0].clear()
    assert ask(policy_set)["obligations"] == {"fields": [["iban"]]}


@pytest.mark.parametrize(
    ("records", "full", "functional"),
    [
        ([record(condition="false")], False, True),
        ([record(functionalCondition="false")], True, False),
        ([record(), record("deny", condition="true")], False, True),
        ([record(), record("deny")], False, False),
        ([record(), record("deny", condition="false", functionalCondition="true")], True, False),
        ([record(), record("deny", functionalCondition="false")], False, True),
    ],
)
def test_functional_conditions_stand_in_for_conditions(records, full, functional):
    policy_set = policies(*records)
    assert [ask(policy_set, functional=flag)["decision"] for flag in (False, True)] == [full, functional]


@pytest.mark.parametrize("flag", ["false", "true", 1, [True]])
def test_only_true_asks_the_functional_question(flag):
    assert ask(policies(record(condition="false")), functional=flag)["reason"] == "no-match"


@pytest.mark.parametrize(
    ("resource", "seen"),
    [("payment/b", "1 2"), ("payment/a/x", "3 2"), ("payment/a" + "/x" * 2000, "3 2"), ("/p/x", "4 null")],
    ids=["parent", "nearest", "long", "path"],
)
def test_an_entitlement_comes_from_the_nearest_ancestor_that_has_it(resource, seen):
    policy_set = policies(
        record(resources=["payment", "/**"], obligations={"v": "$entitlement.cap$ $entitlement.fee$"})
    )
    assert ask(policy_set, resource=resource, directory=DIRECTORY)["obligations"] == {"v": [seen]}


@pytest.mark.parametrize(
    "path",
    [
        "/docs/secret",
        "/docs/%73ecret",
        "/docs/secret;x/1",
        "/d%6Fcs;/secret/a%2Fb",
        "/%64ocs/secret" + "/x" * 999,
        "/a%20b/1",
    ],
    ids=["plain", "escape", "parameter", "escaped slash", "long", "named with its escape"],
)
def test_no_spelling_of_a_path_slips_past_its_entitlement(path):
    entries = {"/": {"locked": False}, "/docs/secret": {"locked": True}, "/a%20b": {"locked": True}}
    directory = {"data": {"entitlement": entries}}
    policy_set = policies(record(resources=["/**"]), record("deny", resources=["/**"], condition="entitlement.locked"))
    assert ask(policy_set, resource=path, directory=directory)["reason"] == "denied"
    assert ask(policy_set, resource="/docs%2Fsecret", directory=directory)["reason"] == "allowed"
    assert ask(policy_set, resource="/x" * 999, directory=directory)["reason"] == "allowed"


def test_a_record_with_long_lists_is_not_filed_under_every_combination():
    names = [f"n{number}" for number in range(500)]
    policy_set = policies(record(resources=names, actions=names, subjects=[f"user/{name}" for name in names]))
    assert outcome(ask(policy_set, "n1", "n2", "n3")) is True
    assert not any(ask(policy_set, *asked)["decision"] for asked in (("x", "n2", "n3"), ("n1", "x", "n3")))
    assert not policy_set.program.index.shelves(["n3"], is_path=False)[0].by_action


@pytest.mark.parametrize("part", ["/a/N/{id}", "/{org}/N/**", "/a/N*/x", "/a/*N/x", "/a/{id:N.*}/x"])
def test_the_index_offers_only_the_pattern_that_could_match(part):
    program = policies(*(record(resources=[part.replace("N", str(n))]) for n in range(100, 300))).program
    asked = {
        "subject": {"type": "u", "id": "u"},
        "action": {"name": "read"},
        "resource": {"type": "r", "id": "/a/123/x"},
    }
    decision = Decision(Question(parse_request(asked), Directory(), program.settings.zone), program.index)
    assert [len(shelf.entries) for shelf in decision.shelves] == [1]


def test_an_explanation_shows_each_membership_with_the_values_it_saw():
    (rule,) = pay("ines", "007", 9000, explain=True)["trace"]["rules"]
    assert (rule["outcome"], rule["note"]) == ("applied", "As appRole/paymentChecker through group/treasury.")
    assert [(step["text"], step["value"]) for step in rule["conditions"]] == [
        ("as appRole/paymentChecker", False),
        ("as appRole/paymentChecker through group/treasury", True),
    ]
    limits, body = rule["conditions"][1]["steps"][0]["steps"]
    assert limits["value"] == TREASURY
    amounts = body["steps"][1]["steps"]
    assert [(step["text"], step["value"]) for step in amounts] == [("payload.amount", 9000), (".maxAmount", 9000)]


def test_an_explanation_shows_the_clock_and_the_username():
    (rule,) = ask(policies(record(condition="username != now()")), explain=True)["trace"]["rules"]
    assert [step["value"] for step in rule["conditions"][0]["steps"]] == ["ines", "2026-03-04T12:00:00+00:00"]


def test_a_reference_may_take_its_keys_from_other_attributes():
    context = {"a": {"x": {"n": 1}}, "b": {"y": "x"}, "c": "y", "odd$": 2}
    answer = ask(policies(record(obligations=["deep=$a[b[c]].n$", "odd=${odd$}$"])), context=context)
    assert answer["obligations"] == {"deep": [1], "odd": [2]}


def test_an_explanation_lists_the_closest_records_first_and_says_why_others_were_not_tried():
    policy_set = policies(
        record(name="elsewhere", resources=["other"]),
        record(name="writers", actions=["write"]),
        record(name="admins", subjects=["role/admin"]),
        record(name="overridden"),
        record("deny", name="never", condition="false"),
        record("deny", name="broken", condition="absent > 1"),
    )
    assert [
        (rule["name"], rule["outcome"], rule["note"]) for rule in ask(policy_set, explain=True)["trace"]["rules"]
    ] == [
        ("broken", "error", "A Deny that fails denies: '>' cannot compare null with a number."),
        ("never", "condition-false", ""),
        ("overridden", "not-selected", "A Deny decided before any Permit."),
        ("admins", "not-selected", "It is for other subjects: role/admin."),
        ("writers", "not-selected", "It is for other actions: write."),
    ]
    assert "No record covers the resource 'x'." in ask(policy_set, resource="x", explain=True)["trace"]["notes"]


def test_the_example_allows_its_request():
    language = LANGUAGES["records"]
    policy_set = compile_set(language.example)
    assert policy_set.decide(language.example_request)["decision"] and not policy_set.problems


@pytest.mark.parametrize("kind", ["groups", "roles"])
def test_a_user_who_was_asked_about_before_stands_as_the_directory_has_it_now(kind):
    subject, name, entry = ("group/sales", "sales", Group) if kind == "groups" else ("role/sales", "role/sales", Role)
    user = User(memberships=(Membership("role/sales", {}),), groups=("sales",))
    open_only = policies(record(subjects=[subject], condition=f"{kind[:-1]}.open = true"))
    directory = Directory(users={"ines": user})
    for is_open in (True, False, True):
        getattr(directory, kind)[name] = entry({"open": is_open})
        assert open_only.decide(authzen_request("ines", "read", "thing"), directory)["decision"] is is_open
    directory.users["ines"] = User()
    assert open_only.decide(authzen_request("ines", "read", "thing"), directory)["decision"] is False
