"""Each policy that Pomerium's manual of PPL shows, with requests on both sides of what it says of it."""

import pytest

from tests.evaluator.languages.ppl.credentials import Certificate
from tests.evaluator.languages.ppl.sets import allows, ask, only, policies

SMITH = {"claims": {"family_name": "Smith"}}


def test_a_domain_is_let_in_except_for_the_addresses_that_are_denied():
    policy = policies("""
        allow: {and: [{domain: {is: example.com}}]}
        deny: {or: [{email: {is: user2@example.com}}, {email: {is: user3@example.com}}]}
    """)
    emails = ("user1@example.com", "user2@example.com", "user3@example.com", "user1@example.org")
    assert [ask(policy, email=email)["reason"] for email in emails] == ["allowed", "denied", "denied", "no-match"]


@pytest.mark.parametrize(
    ("operator", "both", "one", "neither"),
    [("and", 1, 0, 0), ("or", 1, 1, 0), ("not", 0, 0, 1), ("nor", 0, 1, 1)],
)
def test_each_operator_follows_its_truth_table(operator, both, one, neither):
    policy = policies(f"allow: {{{operator}: [{{domain: {{is: example.com}}}}, {{claim/groups: admin}}]}}")
    people = [(email, group) for email in ("a@example.com", "a@example.org") for group in ("admin", "sales")]
    answers = [allows(policy, email=email, claims={"groups": [group]}) for email, group in people]
    assert answers == [both, one, one, neither]


@pytest.mark.parametrize("layout", ["allow: {%s, %s}", "[{allow: {%s}}, {allow: {%s}}]"])
def test_operators_in_one_rule_mean_the_same_as_several_rules(layout):
    domains = "or: [{domain: {is: domain1.com}}, {domain: {is: domain2.com}}]"
    policy = policies(layout % ("and: [{claim/family_name: Smith}]", domains))
    assert allows(policy, email="a@other.com", **SMITH)
    assert [allows(policy, email=f"a@domain{number}.com") for number in (1, 2, 3)] == [True, True, False]


def test_a_claim_allows_and_any_method_but_get_denies():
    policy = policies("allow: {and: [{claim/family_name: Smith}]}\ndeny: {not: [{http_method: {is: GET}}]}")
    assert allows(policy, **SMITH)
    assert ask(policy, method="POST", **SMITH)["reason"] == "denied"
    assert not allows(policy, claims={"family_name": "Smithson"})


def test_a_certificate_is_matched_by_address_fingerprint_or_key_and_its_user_must_still_sign_in():
    ours, theirs = Certificate(), Certificate("kit@elsewhere.com")
    for matcher in (
        "san_email: {ends_with: '@yourdomain.com'}",
        f"fingerprint: '{ours.digest.hex()}'",
        f"fingerprint: '{ours.digest.hex(':').upper()}'",
        f"spki_hash: ['{Certificate().spki_hash}', '{ours.spki_hash}']",
    ):
        policy = policies(f"allow: {{and: [{{authenticated_user: true}}, {{client_certificate: {{{matcher}}}}}]}}")
        assert allows(policy, context=ours.context)
        assert not allows(policy, context=theirs.context)
        assert not allows(policy)
        assert ask(policy, user=None, context=ours.context)["reason"] == "user-unauthenticated"


def test_a_renewed_certificate_keeps_its_spki_hash():
    old = Certificate()
    policy = policies(only(f"client_certificate: {{spki_hash: '{old.spki_hash}'}}"))
    assert allows(policy, context=Certificate(key=old.key).context)


@pytest.mark.parametrize(
    ("days", "week"), [("tue-fri", "0111100"), ("mon,wed,fri", "1010100"), ("mon-fri", "1111100"), ("'*'", "1111111")]
)
def test_days_are_a_range_a_list_or_all(days, week):
    policy = policies(only(f"day_of_week: {days}"))
    assert "".join(str(int(allows(policy, time=f"2026-03-0{day}T12:00:00Z"))) for day in range(2, 9)) == week


@pytest.mark.parametrize(
    ("criterion", "inside", "outside"),
    [
        (
            "date: {after: 2020-01-02T16:20:00, before: 2150-01-02T16:20:00}",
            ["2020-01-02T16:20:01", "2150-01-02T16:19:59"],
            ["2020-01-02T16:20:00", "2150-01-02T16:20:00"],
        ),
        (
            "time_of_day: {timezone: UTC, after: 2:20:00, before: 4:30PM}",
            ["2026-03-04T02:20:01", "2026-03-04T16:29:59"],
            ["2026-03-04T02:20:00", "2026-03-04T16:30:00"],
        ),
    ],
)
def test_a_window_holds_between_its_ends(criterion, inside, outside):
    policy = policies(only(criterion))
    assert [allows(policy, time=f"{time}Z") for time in inside + outside] == [True, True, False, False]


def test_any_registered_device_or_only_those_listed():
    any_device = policies("- allow: {or: [{device: {type: any}}]}")
    assert all(allows(any_device, device={"id": "d", "type": kind}) for kind in ("any", "enclave_only"))
    assert ask(any_device)["reason"] == "device-unauthenticated"
    listed = policies('- allow: {or: [{device: {is: "5Vn3...C1RS"}}, {device: {is: "GAtL...doqu"}}]}')
    assert [allows(listed, device={"id": name}) for name in ("5Vn3...C1RS", "GAtL...doqu", "d")] == [True, True, False]


@pytest.mark.parametrize(
    ("kind", "matcher", "passes", "fails"),
    [
        ("pomerium.io/ExternalDataSource", "exists: true", {}, None),
        ("pomerium.io/ExternalDataSource", "exists: false", None, {}),
        ("pomerium.io/ExternalDataSource", "field: trust_score, '>=': 5", {"trust_score": 5}, {"trust_score": 4.9}),
        ("example.com/geoip", "field: country, is: 'US'", {"country": "US"}, {"country": "ES"}),
        ("example.com/hr_user", "field: departments, has: engineering", {"departments": ["x", "engineering"]}, {}),
    ],
)
def test_a_record_is_found_and_compared(kind, matcher, passes, fails):
    policy = policies(only(f"record: {{type: {kind}, {matcher}}}"))
    data = [{kind: {} if record is None else {"u-1": record}} for record in (passes, fails)]
    assert [allows(policy, directory={"data": one}) for one in data] == [True, False]


def test_the_start_of_an_address_and_a_group_are_matched():
    admins = policies(only("email: {starts_with: 'admin@'}"))
    assert [allows(admins, email=email) for email in ("admin@a.com", "sysadmin@a.com")] == [True, False]
    group = policies(only("groups: {has: '00gv40ki4gmtCyl5d4x6'}"))
    assert [allows(group, groups=["a", name]) for name in ("00gv40ki4gmtCyl5d4x6", "00gv")] == [True, False]
