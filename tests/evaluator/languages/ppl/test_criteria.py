import pytest
from cryptography.hazmat.primitives.serialization import SSHCertificateType

from evaluator import RequestError
from tests.evaluator.languages.ppl.credentials import Certificate, SshKey
from tests.evaluator.languages.ppl.sets import allows, ask, only, policies

INES = {
    "url": "https://app.example/a%20b/page?q=1",
    "email": "ines@corp.example",
    "claims": {"verified": True, "level": 1, "teams": ["a", "b"], "address": {"country": "ES"}, "x.io/role": "r"},
    "groups": ["g-1", "g-2"],
    "device": {"id": "d-7", "type": "enclave_only", "approved": True},
    "context": {
        "ip": "10.1.2.3",
        "mcp": {"method": "tools/call", "tool_call": {"name": "read_file"}},
        "ssh": {"username": "ines"},
        **Certificate().context,
    },
    "directory": {"data": {"hr": {"u-1": {"trust": 5, "on": True, "tags": ["x"], "pay": {"band": "c"}, "s": "5"}}}},
}


@pytest.mark.parametrize(
    ("holds", "fails"),
    [
        ("accept: false", "reject: false"),
        ("user: u-1", "user: U-1"),
        ("email: {starts_with: ines, ends_with: .example}", "email: {starts_with: ines, ends_with: .org}"),
        ("email: {contains: '@corp'}", "email: [ines@corp.example]"),
        ("email: {not_in: [a@b.c]}", "email: {not_in: [a@b.c, ines@corp.example]}"),
        ("domain: {not: example}", "domain: example"),
        ("claim/verified: true", "claim/verified: 1"),
        ("claim/level: 1.0", "claim/level: true"),
        ("claim/address.country: {is: ES}", "claim/teams: {is: a}"),
        ("claim/x.io/role: r", "claim/teams: [a, b]"),
        ("claim/absent: {exclude: a}", "claim/teams: {exclude: a}"),
        ("groups: {has: g-1, exclude: g-3}", "groups: {is: g-1}"),
        ("http_path: /a b/page", "http_path: {contains: q=1}"),
        ("source_ip: [192.168.0.1, 10.9.9.9/8]", "source_ip: [10.1.2.4, '::/0']"),
        ("device: {type: enclave_only, approved: true, is: d-7}", "device: {approved: false}"),
        ("mcp_tool: {in: [read_file]}", "mcp_tool: {starts_with: write}"),
        ("ssh_username: ines", "ssh_username: root"),
        ("ssh_username_matches_email: true", "ssh_username_matches_claim: teams"),
        ("client_certificate: {san_uri: 'spiffe://corp/laptop'}", "client_certificate: {san_uri: a.corp.example}"),
        (
            "client_certificate: {san_dns: {starts_with: a., ends_with: lab.example}}",
            "client_certificate: {san_dns: a.corp.example, san_email: kit@yourdomain.com}",
        ),
        ("day_of_week: Saturday-Wed", "day_of_week: thu-tue"),
        ("date: {after: 2026-03-04T13:00:00+02:00}", "date: {before: 2026-03-04}"),
        ("time_of_day: {timezone: Europe/Madrid, after: 12:30 pm}", "time_of_day: {timezone: UTC, after: 12:30PM}"),
        ("time_of_day: {timezone: UTC, after: 12:30AM}", "time_of_day: {timezone: UTC, after: 22:00, before: 13:00}"),
        ("record: {type: hr, field: trust, '>': 4, '<=': 5}", "record: {type: hr, field: trust, '<': 5}"),
        ("record: {type: hr, field: trust, '=': 5.0}", "record: {type: hr, field: on, '=': 1}"),
        ("record: {type: hr, field: pay.band, in: [b, c]}", "record: {type: hr, field: s, '>=': 1}"),
        ("record: {type: hr, field: tags, is: x}", "record: {type: hr, field: absent, not: x}"),
        ("record: {type: hr, field: tags, exclude: y}", "record: {type: other, field: tags, exclude: y}"),
    ],
)
def test_a_criterion_tells_its_two_cases_apart(holds, fails):
    assert allows(policies(only(holds)), **INES)
    assert ask(policies(only(fails)), **INES)["reason"] == "no-match"


def test_the_settings_choose_the_zone_of_days_and_the_key_of_records():
    assert allows(policies(only("day_of_week: thu"), settings="timezone: Pacific/Auckland"))
    for key, value in {"user.email": INES["email"], "request.ip": "10.1.2.3", "device.id": "d-7"}.items():
        policy = policies(only("record: {type: hr, exists: true}"), settings=f"recordKeys: {{hr: {key}}}")
        assert allows(policy, **INES | {"directory": {"data": {"hr": {value: {}}}}})
        assert not allows(policy, **INES)


def test_a_group_in_the_directory_goes_by_name_or_id_unless_the_request_lists_groups():
    directory = {"users": [{"username": "u-1", "groups": ["finance"]}], "groups": [{"name": "finance", "id": "g-9"}]}
    for name in ("finance", "g-9"):
        policy = policies(only(f"groups: {{is: {name}}}"))
        assert allows(policy, directory=directory)
        assert not allows(policy, directory=directory, groups=[])


def test_a_preflight_needs_the_method_and_both_headers_in_any_case():
    policy, headers = policies(only("cors_preflight: true")), {"origin": "x", "access-control-request-method": ["PUT"]}
    assert allows(policy, method="OPTIONS", context={"headers": headers})
    assert not allows(policy, context={"headers": headers})
    assert not allows(policy, method="OPTIONS", context={"headers": headers | {"origin": ""}})


def test_an_ipv4_address_matches_in_its_ipv6_form_and_a_bad_one_is_reported():
    policy = policies(only("source_ip: 10.0.0.0/8"))
    assert allows(policy, context={"ip": "::ffff:10.1.2.3"})
    assert ask(policy, context={"ip": "10.1"})["errors"][0]["message"] == "context.ip is not an IP address"


@pytest.mark.parametrize("leaf", ["junk", 7, "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----", "\ud800"])
def test_a_malformed_certificate_fails_its_criterion_and_is_reported(leaf):
    context = {"client_certificate": {"leaf": leaf}}
    answer = ask(policies(only("client_certificate: {san_dns: {not: x}}")), context=context)
    assert (answer["reason"], answer["reasons"]) == ("no-match", ["client-certificate-unauthorized"])
    assert [(error["line"], "leaf" in error["message"]) for error in answer["errors"]] == [(3, True)]
    assert allows(policies("allow: {or: [{client_certificate: {}}, {accept: true}]}"), context=context)


def test_an_ssh_key_is_listed_or_certified_for_the_user_and_the_time():
    key, authority = SshKey(), SshKey()

    def lets_in(criterion, offered):
        return allows(policies(only(criterion)), "ssh://ines@box", context={"ssh": {"publickey": offered}})

    assert lets_in(f"ssh_publickey: '{key.line} ines@laptop'", key.line.split()[1])
    assert not lets_in(f"ssh_publickey: '{key.line}'", authority.line)
    trusted = f"ssh_ca: ['{authority.line}']"
    assert lets_in(trusted, authority.certify("ines"))
    host = authority.certify("ines", kind=SSHCertificateType.HOST)
    refused = [authority.certify("root"), authority.certify("ines", 1), key.certify("ines"), host, authority.line, "x"]
    assert not any(lets_in(trusted, offered) for offered in refused)


@pytest.mark.parametrize(
    ("criterion", "parts"),
    [
        ("email: a", {"email": 1}),
        ("claim/a: b", {"claims": []}),
        ("groups: a", {"groups": [1]}),
        ("device: {is: a}", {"device": "a"}),
    ],
)
def test_a_property_of_the_wrong_type_is_refused_by_name(criterion, parts):
    with pytest.raises(RequestError, match=f"subject.properties.{next(iter(parts))}"):
        ask(policies(only(criterion)), **parts)
