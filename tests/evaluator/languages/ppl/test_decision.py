import pytest

from tests.evaluator.languages.ppl.sets import allows, ask, only, policies

OPEN = "allow: {or: [{accept: true}]}\n"


def test_outcomes_come_in_pomeriums_order():
    policy = policies("""
        - allow: {and: [{device: {type: any}}, {domain: corp.example}]}
        - deny: {or: [{invalid_client_certificate: true}]}
        - deny: {or: [{http_method: DELETE}]}
    """)
    trusted = {"context": {"is_valid_client_certificate": True}}
    steps = [
        {"user": None, "method": "DELETE"},
        {"user": None, "method": "DELETE", "context": {"client_certificate": {"leaf": "x"}}},
        {"user": None, "method": "DELETE", **trusted},
        {"method": "DELETE", **trusted},
        {"method": "DELETE", "device": {"id": "d"}, "email": "a@corp.example", **trusted},
        {"device": {"id": "d"}, "email": "a@corp.example", **trusted},
        {"device": {"id": "d"}, **trusted},
    ]
    answers = [ask(policy, **step) for step in steps]
    assert [(it["reason"], it["reasons"], [rule["line"] for rule in it["rules"]]) for it in answers] == [
        ("client-certificate-required", ["client-certificate-required", "http-method-ok"], [3]),
        ("invalid-client-certificate", ["http-method-ok", "invalid-client-certificate"], [3]),
        ("user-unauthenticated", ["user-unauthenticated"], [2]),
        ("device-unauthenticated", ["device-unauthenticated", "domain-unauthorized"], [2]),
        ("denied", ["http-method-ok"], [4]),
        ("allowed", ["device-ok", "domain-ok"], [2]),
        ("no-match", ["domain-unauthorized"], []),
    ]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (OPEN + "deny: {or: [{email: kit@corp.example}]}", "user-unauthenticated"),
        ("allow: {not: [{email: kit@corp.example}]}", "user-unauthenticated"),
        ("allow: {or: [{email: kit@corp.example}, {accept: true}]}", "allowed"),
        (OPEN + "deny: {or: [{email: kit@corp.example}, {accept: true}]}", "denied"),
        (only("email: {not: kit@corp.example}"), "allowed"),
        (only("domain: {not: corp.example}"), "user-unauthenticated"),
        (only("groups: {exclude: guests}"), "user-unauthenticated"),
        (only("user: anonymous"), "user-unauthenticated"),
        (only("email: ines@corp.example"), "user-unauthenticated"),
        (only("record: {type: banned, exists: false}"), "user-unauthenticated"),
        (only("ssh_username_matches_email: true"), "user-unauthenticated"),
    ],
)
def test_someone_who_is_not_signed_in_gets_pomeriums_answer_whatever_properties_are_sent(text, reason):
    assert ask(policies(text), user=None, email="ines@corp.example")["reason"] == reason


def test_a_device_of_another_type_counts_as_none():
    policy = policies(only("device: {type: enclave_only}"))
    assert ask(policy, device={"id": "key", "type": "any"})["reason"] == "device-unauthenticated"


@pytest.mark.parametrize("operator", ["and", "or", "not", "nor"])
def test_an_empty_operator_neither_allows_nor_denies(operator):
    assert not allows(policies(f"allow: {{{operator}: []}}"))
    assert allows(policies(OPEN + f"deny: {{{operator}: []}}"))


def test_the_trace_shows_the_route_each_value_and_the_route_that_was_overtaken():
    policy = policies("""
        routes:
          - {from: https://app.example, to: http://a, prefix: /admin, policy: {allow: {and: [{domain: corp.example}]}}}
          - {from: https://app.example, to: http://a, allow_any_authenticated_user: true}
    """)
    trace = ask(policy, "https://app.example/x/../admin", email="a@b.example", explain=True)["trace"]
    assert trace["notes"][:2] == [
        "Pomerium normalises the path to /admin.",
        "The route is https://app.example/admin*, at policy.yaml:3.",
    ]
    tried, passed = trace["rules"]
    assert (tried["line"], tried["outcome"]) == (3, "condition-false")
    seen = [
        {"text": "domain", "value": "b.example", "steps": []},
        {"text": "email", "value": "a@b.example", "steps": []},
    ]
    assert tried["conditions"][0]["steps"] == [{"text": 'domain is "corp.example"', "value": False, "steps": seen}]
    assert (passed["line"], passed["outcome"], passed["note"][:16]) == (4, "not-selected", "An earlier route")
    assert "did you mean 'app.example'" in ask(policy, "https://ap.example/", explain=True)["trace"]["notes"][0]
