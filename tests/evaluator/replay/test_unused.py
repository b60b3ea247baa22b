"""Finding unused grants in a log file, and taking them out of the documents, in each language."""

import io
import json

import pytest
from click.testing import CliRunner

from console.cli import countersign
from evaluator import Directory, compile_set
from evaluator.formats.editing.errors import EditRefused
from evaluator.replay.log_files import blocks_of
from evaluator.replay.unused.narrowing import without
from evaluator.replay.unused.offline import unused_in
from tests.support.derived_roles import asking_as, with_derived_roles

DIRECTORY = Directory.from_json(
    {
        "users": [
            {"username": "ines", "roles": ["appRole/staff", "appRole/auditor"], "groups": ["ops"]},
            {"username": "omar", "roles": ["appRole/staff", "appRole/intern"], "groups": ["ops", "temps"]},
        ]
    }
)
HEAD = "apiVersion: api.cerbos.dev/v1\n"
CERBOS = f"""{HEAD}resourcePolicy:
  resource: report
  version: default
  rules:
    # Agreed with finance.
    - name: read
      actions: [view, export]  # both
      roles: [staff, guest]
      effect: EFFECT_ALLOW
    - name: share
      actions: ["share:*"]
      roles: [staff]
      effect: EFFECT_ALLOW
    - name: audit
      actions: [audit]
      roles: [auditor, intern]
      effect: EFFECT_ALLOW
    - name: no-interns
      actions: [delete]
      roles: [intern]
      effect: EFFECT_DENY
"""
RECORDS = """\
records:
  # Agreed with finance.
  - name: read
    type: permit
    resources: [r-1]
    actions: [view, export]
    subjects: [appRole/staff, group/guests]
  - name: audit
    type: permit
    resources: [r-1]
    actions: [audit]
    subjects: [appRole/auditor]
  - name: no-temps
    type: deny
    resources: [r-1]
    actions: [delete]
    subjects: [group/temps]
"""
TABLE = "name,type,resources,actions,subjects\nold,permit,r-1,audit,everyUser\nread,permit,r-1,view,everyUser\n"
APCERA = """\
job::/dev {
  // Agreed with operations.
  { permit read, update }
  if (role == "nobody") { permit ssh }
  { permit all }
  { max.jobs 5 }
  !seal permit delete
}
"""
PPL = """\
routes:
  - from: https://wiki.example
    to: http://wiki
    policy:
      # Agreed with operations.
      - allow:
          and:
            - groups: {has: ops}
      - allow:
          and:
            - groups: {has: guests}
      - deny:
          and:
            - groups: {has: temps}
"""


def ask(action, kind="report", name="r-1", **subject):
    who = {"type": "user", "id": "ines", "properties": subject}
    return {"subject": who, "action": {"name": action}, "resource": {"type": kind, "id": name}}


def found(documents, requests, least=1):
    policies, lines = compile_set(documents), "\n".join(map(json.dumps, requests)).encode()
    return policies, *unused_in(policies, DIRECTORY, blocks_of("log", io.BytesIO(lines)), least)


def named(findings):
    return {(one.kind, one.user or one.rule.place.line, one.name, *one.used) for one in findings}


def lines_without(text, *numbers):
    return "".join(line for number, line in enumerate(text.splitlines(True), 1) if number not in numbers)


@pytest.mark.parametrize(
    ("path", "text", "requests", "expected", "narrower"),
    [
        (
            "report.yaml",
            CERBOS,
            [ask("view"), ask("share:link"), ask("shred")],
            {
                *[("action", 7, "export"), ("role", 7, "guest"), ("wildcard", 11, "share:*", "share:link")],
                *[("rule", 15, ""), ("membership", "ines", "appRole/auditor"), ("membership", "omar", "appRole/staff")],
            },
            lines_without(CERBOS, 15, 16, 17, 18).replace(", export", "").replace(", guest", "").replace("*", "link"),
        ),
        (
            "records.yaml",
            RECORDS,
            [ask("view")],
            {
                *[("action", 3, "export"), ("role", 3, "group/guests"), ("rule", 8, "")],
                *[("membership", "ines", "appRole/auditor"), ("membership", "omar", "appRole/staff")],
            },
            lines_without(RECORDS, 8, 9, 10, 11, 12).replace(", export", "").replace(", group/guests", ""),
        ),
        ("records.csv", TABLE, [ask("view")], {("rule", 2, "")}, lines_without(TABLE, 2)),
        (
            "dev.pol",
            APCERA,
            [ask(action, "job", "job::/dev::web") for action in ("read", "start")],
            {("action", 3, "update"), ("rule", 4, ""), ("wildcard", 5, "all", "start")},
            lines_without(APCERA, 4).replace(", update", "").replace("permit all", "permit start"),
        ),
        (
            "config.yaml",
            PPL,
            [ask("GET", "route", "https://wiki.example/")],
            {("rule", 9, ""), ("membership", "omar", "group/ops")},
            lines_without(PPL, 9, 10, 11),
        ),
    ],
    ids=["cerbos", "records", "table", "apcera", "ppl"],
)
def test_unused_grants_are_found_and_removed_and_no_request_loses(path, text, requests, expected, narrower):
    policies, _, findings = found({path: text}, requests)
    assert named(findings) == expected
    edited = without([one for one in findings if one.rule], policies, {path: text})
    assert edited == {path: narrower}
    for request in requests:
        assert (
            compile_set(edited).decide(request, DIRECTORY)["decision"]
            == policies.decide(request, DIRECTORY)["decision"]
        )


def test_an_allow_that_restricts_is_never_suggested():
    rule = "  rules:\n    - {actions: [view], roles: [staff], effect: EFFECT_ALLOW%s}\n"
    policy = HEAD + "resourcePolicy:\n  resource: report\n  version: default\n"
    consent = "  scope: acme\n  scopePermissions: SCOPE_PERMISSIONS_REQUIRE_PARENTAL_CONSENT_FOR_ALLOWS\n"
    documents = {
        "base.yaml": policy + rule % "",
        "acme.yaml": policy + consent + rule % ", condition: {match: {expr: R.attr.open}}",
        "role.yaml": HEAD + "rolePolicy:\n  role: intern\n  rules:\n    - {resource: report, allowActions: [print]}\n",
    }
    assert [one for one in found(documents, [ask("view")])[2] if one.rule] == []


def test_the_last_action_of_a_principal_policy_takes_its_resource_with_it():
    entry = "    - resource: %s\n      actions:\n        - {action: view, effect: EFFECT_ALLOW}\n"
    kept = HEAD + "principalPolicy:\n  principal: ines\n  version: default\n  rules:\n" + entry % "report"
    documents = {"ines.yaml": kept + entry % "invoice"}
    policies, _, findings = found(documents, [ask("view")])
    assert without(findings, policies, documents) == {"ines.yaml": kept}


def test_a_wildcard_is_not_replaced_by_one_that_a_request_named():
    findings = found({"report.yaml": CERBOS}, [ask("share:**")])[2]
    assert "wildcard" not in {one.kind for one in findings}


def test_a_rule_that_cannot_be_edited_is_named():
    routes = "routes:\n" + "".join(
        f"  - {{from: 'https://{host}.example', to: 'http://a', allow_any_authenticated_user: true}}\n" for host in "ab"
    )
    policies, _, findings = found({"config.yaml": routes}, [ask("GET", "route", "https://a.example/")])
    with pytest.raises(EditRefused, match=r"config\.yaml:3 .* by hand"):
        without(findings, policies, {"config.yaml": routes})


@pytest.mark.parametrize(
    ("requests", "says"),
    [
        ([ask("view")] * 99, "too little"),
        ([ask("shred")] * 100, "No request was allowed"),
        ([ask("view")] * 95 + [ask("shred") | {"decision": True}] * 5, "not explained"),
    ],
)
def test_a_log_that_shows_too_little_recommends_nothing(requests, says):
    _, evidence, findings = found({"report.yaml": CERBOS}, requests, least=100)
    assert (says in evidence.sentence, findings) == (True, [])


def test_the_command_lists_findings_with_what_they_rest_on(tmp_path):
    (tmp_path / "report.yaml").write_text(CERBOS)
    log = (json.dumps(ask("view", **{"cerbos.roles": ["staff"]})) + "\n") * 100 + "not JSON\n"

    def run(*options):
        return CliRunner().invoke(countersign, ["unused", str(tmp_path), "--requests", "-", *options], input=log)

    result = run()
    assert result.exit_code == 0
    assert "report.yaml:7: The action 'export' in the rule 'read' was not used" in result.output
    assert "100 decisions" in result.output
    assert "1 line could not be read" in result.output
    assert len(json.loads(run("--json").output)["findings"]) == len(run("--csv", "-").output.splitlines()) - 1 == 4
    assert json.loads(run("--json", "--min-requests", "101").output)["findings"] == []
    assert run("--directory", str(tmp_path / "missing.json")).exit_code == 2


def test_a_derived_role_is_unused_unless_a_request_was_allowed_through_it():
    documents = with_derived_roles()
    policies, _, findings = found(documents, [asking_as("owner"), asking_as("nobody")])
    assert named(findings) == {("role", 7, "reviewer (derived)"), ("role", 7, "admin")}
    narrower = without(findings, policies, documents)["report.yaml"]
    assert narrower == lines_without(documents["report.yaml"], 9).replace(", reviewer", "")
    assert named(found(documents, [asking_as("owner"), asking_as("reviewer")])[2]) == {("role", 7, "admin")}
    policies, _, findings = found(documents, [asking_as("nobody", roles=["admin"])])
    assert without(findings, policies, documents)["report.yaml"] == lines_without(documents["report.yaml"], 10)


def test_a_derived_role_is_kept_if_the_log_hides_a_value_or_a_condition_reads_the_roles():
    masked = asking_as("owner")
    masked["resource"]["properties"]["reviewer"] = "[masked]"
    assert named(found(with_derived_roles(), [masked])[2]) == {("role", 7, "admin")}
    documents = with_derived_roles()
    documents["report.yaml"] += """\
    - {actions: [sign], roles: [staff], effect: EFFECT_ALLOW}
    - actions: [sign]
      roles: [staff]
      effect: EFFECT_DENY
      condition: {match: {expr: "'reviewer' in runtime.effectiveDerivedRoles"}}
"""
    assert found(documents, [asking_as("nobody") | {"action": {"name": "sign"}}])[2] == []
