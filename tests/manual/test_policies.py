"""The manual's examples that need no server give what the text beside them says."""

import json
import re
import shutil
import tomllib
from xml.etree import ElementTree

import jwt
import pytest
from click.testing import CliRunner
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

import evaluator
from console.cli import countersign
from evaluator import Directory, compile_set
from evaluator.core.request import parse_request
from evaluator.directory.files import read_directory
from evaluator.languages import LANGUAGES
from evaluator.languages.interface.language import Change
from evaluator.languages.ppl.rego import web
from policies.models import State
from policies.workflow import approval, deployment
from tests.conftest import CHECKOUT
from tests.evaluator.languages.asking import authzen_request
from tests.evaluator.languages.records.test_plugins import install
from tests.manual.examples import MANUAL, filled, showing
from tests.support.sample_tests import report_of

EXPENSES = CHECKOUT / "console" / "demo" / "expenses"


def compiled(documents):
    policies = compile_set(documents)
    assert policies.problems == []
    return policies


def cerbos_policy(kind, action, role, condition=""):
    rule = f"    - actions: [{action}]\n      roles: [{role}]\n      effect: EFFECT_ALLOW\n"
    head = f"apiVersion: api.cerbos.dev/v1\nresourcePolicy:\n  resource: {kind}\n  version: default\n  rules:\n"
    return head + rule + "".join(f"      {line}\n" for line in condition.splitlines())


def staff_edits(subject=None, **parts):
    properties = {"cerbos.roles": ["staff"], **(subject or {})}
    return authzen_request("ines", "edit", "d-1", resource_type="document", of_subject=properties, **parts)


def outcomes(documents):
    """Of the tests and guardrails, none of which may pass with a caveat."""
    report = report_of(documents)
    assert report.problems == [] and not any(one.message for one in report.results if one.outcome == "passed")
    return [one.outcome for one in report.results]


@showing("cerbos.md")
def test_owners_may_edit(shown):
    (policy,) = shown
    policies = compiled({"document.yaml": policy})
    answers = [policies.decide(staff_edits(of_resource={"owner": owner})) for owner in ("ines", "omar")]
    assert [answer["decision"] for answer in answers] == [True, False]


@showing("cerbos.md#settings")
def test_each_key_set_verifies_its_tokens(shown):
    (settings,) = shown
    staff, partners = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    web_key = jwt.algorithms.ECAlgorithm.to_jwk(staff.public_key(), as_dict=True) | {"kid": "k1", "alg": "ES256"}
    pem = partners.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
    condition = "condition: {match: {expr: \"'wiki' in request.auxData.jwt.aud\"}}"
    policies = compiled(
        {
            "countersign.yaml": settings,
            "keys/staff.json": json.dumps({"keys": [web_key]}),
            "keys/partners.pem": pem.decode(),
            "document.yaml": cerbos_policy("document", "edit", "staff", condition),
        }
    )
    for name, key, headers in (("staff", staff, {"kid": "k1"}), ("partners", partners, None)):
        token = {"token": jwt.encode({"aud": "wiki"}, key, "ES256", headers), "keySetId": name}
        assert policies.decide(staff_edits(context={"cerbos.auxData": {"jwt": token}}))["decision"]


@showing("conditions.md")
def test_the_condition_needs_the_limit_and_the_unit(shown):
    (condition,) = shown
    policies = compiled({"document.yaml": cerbos_policy("document", "edit", "staff", condition)})
    asked = [{"amount": 5, "unit": "hr.pay"}, {"amount": 6, "unit": "hr.pay"}, {"amount": 5, "unit": "it.help"}]
    answers = [policies.decide(staff_edits({"limit": 5, "unit": "hr"}, of_resource=one)) for one in asked]
    assert [answer["decision"] for answer in answers] == [True, False, False]


def test_the_values_of_cel_are_as_the_page_says():
    section = (MANUAL / "languages/conditions.md").read_text().partition("## Values")[2].partition("##")[0]
    stated = re.findall(r"`([^`]+)` is (an error|true|false|`[^`]+`)", " ".join(section.split()))
    assert len(stated) >= 6
    attributes = ':set resource.properties {"count": 3, "flag": true, "name": "a"}'
    for expression, value in stated:
        result = CliRunner().invoke(countersign, ["repl"], input=f"{attributes}\n{expression}\n")
        assert ("an error" if result.stderr else result.stdout.strip()) == value.strip("`"), expression


@showing("records.md")
def test_checkers_approve_within_limits_and_learn_their_accounts(shown):
    (records,) = shown
    policies = compiled({"payments.yaml": records})
    membership = {"role": "appRole/paymentChecker", "attributes": {"limits": [{"account": "a", "maxAmount": 5}]}}
    directory = Directory.from_json({"users": [{"username": "ines", "roles": [membership]}]})

    def answer(amount, **parts):
        context = {"payload": {"account": "a", "amount": amount}}
        return policies.decide(
            authzen_request("ines", "approve", "payment/domestic", context=context, **parts), directory
        )

    assert answer(5)["context"]["obligations"] == {"accounts": [["a"]]}
    assert (answer(6)["decision"], answer(6, of_action={"functional": True})["decision"]) == (False, True)


@showing("plugins.md#an-example")
def test_the_package_is_found_by_its_entry_points_and_decides(shown, shell, tmp_path):
    project, module, settings, records = shown
    install(tmp_path, "acme_rules", module, tomllib.loads(project)["project"]["entry-points"])
    (folder := tmp_path / "set").mkdir()
    (folder / "countersign.yaml").write_text(settings)
    (folder / "payments.yaml").write_text(records)
    (courses := tmp_path / "courses.json").write_text('{"ines": ["fraud-awareness"]}')

    def answers(*asked):
        contexts = [
            (user, {"payload": {"iban": iban}, "training": {"passed": ["fraud-awareness"]}}) for user, iban in asked
        ]
        requests = [authzen_request(user, "create", "payment", context=context) for user, context in contexts]
        (tmp_path / "asked").write_text("\n".join(map(json.dumps, requests)))
        variables = {"PYTHONPATH": str(tmp_path), "ACME_TRAINING_FILE": str(courses)}
        shell.run("countersign eval set < asked > answered", **variables)
        return [json.loads(line) for line in (tmp_path / "answered").read_text().splitlines()]

    good, bad = "GB82WEST12345698765432", "GB83WEST12345698765432"
    assert [one["decision"] for one in answers(("ines", good), ("ines", bad), ("omar", good))] == [True, False, False]
    courses.unlink()
    (failed,) = answers(("ines", good))
    assert not failed["decision"]
    assert "the retriever 'training' failed: FileNotFoundError" in failed["context"]["errors"][0]["message"]
    assert "no retriever 'training' is installed" in shell.run("countersign eval set", status=1)


@showing("pomerium.md")
def test_the_route_lets_in_the_wikis_administrators(shown):
    configuration, request = shown
    policies = compiled({"config.yaml": configuration})
    assert policies.decide(json.loads(request))["decision"]
    assert policies.decide(json.loads(filled(request, {"wiki-admins": "staff"})))["context"]["reason"] == "no-match"


@showing("rego.md")
def test_the_rego_allows_reading_what_is_not_locked(shown):
    pytest.importorskip("regorus")
    (policy,) = shown
    policies = compiled({"policy.rego": policy})
    directory = Directory.from_json({"data": {"corp.example/locks": {"/pay": {"locked": True}}}})

    def context(method, path):
        return policies.decide(authzen_request("ines", method, f"https://wiki.corp.example{path}"), directory)[
            "context"
        ]

    assert (context("GET", "/")["reason"], "reading" in context("GET", "/")["reasons"]) == ("allowed", True)
    assert (context("POST", "/")["reason"], context("GET", "/pay")["reason"]) == ("no-match", "denied")


@showing("rego.md#httpsend")
def test_a_listed_host_may_be_called_on_its_port_or_on_any(shown, shell, monkeypatch):
    (command,) = shown
    monkeypatch.setenv(web.HOSTS_VARIABLE, shell.run(f"{command}printenv {web.HOSTS_VARIABLE}"))
    assert [web._listed(url)[2] for url in ("https://hr.corp.example", "http://risk.corp.example:81")] == [443, 81]
    with pytest.raises(web.Refused, match="not among the hosts"):
        web._listed("http://hr.corp.example")


@showing("apcera.md")
def test_everyone_owns_their_sandbox(shown):
    (policy,) = shown
    policies = compiled({"jobs.pol": policy})
    own, other = (
        policies.decide(authzen_request(user, "create", "job::/sandbox/ines::a")) for user in ("ines", "omar")
    )
    assert (own["decision"], other["decision"]) == (True, False)
    assert other["context"]["claims"] == {"docker.allow": ["https://registry.corp.example"]}


@showing("apcera.md#policy-variables")
def test_each_team_starts_its_own_jobs(shown):
    (policy,) = shown
    policies = compiled({"teams.pol": policy})
    asked = (
        authzen_request("ines", "start", f"job::/{team}::web", of_subject={"LDAP->group": "maps-team"})
        for team in ("maps", "shop")
    )
    assert [policies.decide(one)["decision"] for one in asked] == [True, False]


@showing("apcera.md#deciding")
def test_the_notes_give_the_chain(shown):
    policy, notes = shown
    request = authzen_request("ines", "start", "job::/dev/maps::tiles", of_subject={"LDAP->group": "maps"})
    assert (
        compiled({"jobs.pol": policy}).decide(request, explain=True)["context"]["trace"]["notes"] == notes.splitlines()
    )


@showing("apcera.md#delegated-authoring")
def test_leads_may_change_their_teams_rules_and_no_others(shown):
    (policy,) = shown

    def documents(realm, permission):
        return {"authors.pol": policy, "teams/maps.pol": f"{realm} {{ {{ permit {permission} }} }}"}

    def missing(realm, group):
        old, new = (compiled(documents(realm, permission)).program for permission in ("read", "start"))
        author = parse_request(authzen_request("ines", "submit", "draft", of_subject={"LDAP->group": group}))
        return len(LANGUAGES["apcera"].missing_claims(old, Change({"teams/maps.pol": "update"}, old, new), author))

    assert (missing("job::/dev", "leads"), missing("job::/+", "leads"), missing("job::/dev", "maps")) == (0, 1, 2)


@showing("directory.md", "directory-files.md#tables")
def test_the_directory_files_are_read(shown):
    whole, table = shown
    directory = read_directory("directory.json", whole.encode()).directory
    assert directory.users["ines"].memberships == (("role/staff", {}), ("appRole/checker", {"limit": 1200}))
    assert directory.data["org"]["acme"] == {"contact": "ines@corp.example"}
    ines = read_directory("people.csv", table.encode()).directory.users["ines"]
    assert (ines.groups, ines.memberships) == (("finance", "iberia"), (("role/staff", {}),))
    assert ines.attributes == {"department": "Finance", "account": "00123", "limit": 1200}


@showing("tests.md")
def test_the_test_document_passes_against_the_demo(shown, shell, tmp_path):
    tests, command = shown
    shutil.copytree(EXPENSES, tmp_path / "policies", ignore=shutil.ignore_patterns("*_test.yaml"))
    (tmp_path / "policies" / "manual_test.yaml").write_text(tests)
    printed = shell.run(command)
    assert "2 passed" in printed and "Coverage: of 7 rules, tests reach 3 and apply 3." in printed
    assert len(ElementTree.parse(tmp_path / "results.xml").findall(".//testcase")) == 2


@showing("proof.md#guardrails")
def test_each_guardrail_holds_for_a_careful_policy_and_catches_a_careless_one(shown):
    payments, payroll, production = shown
    route = (
        "routes:\n- from: https://payroll.corp.example\n  to: http://payroll\n  policy: {allow: {or: [groups: WHO]}}"
    )
    for guardrail, path, policy, careful in (
        (payments, "payment.yaml", cerbos_policy("payment", "approve", "WHO"), "finance"),
        (payroll, "config.yaml", route, "people-team"),
        (production, "jobs.pol", 'job::/prod { if (LDAP->group == "WHO") { permit ssh } }', "platform"),
    ):
        found = [outcomes({path: policy.replace("WHO", who), "a_test.yaml": guardrail}) for who in (careful, "staff")]
        assert found == [["passed"], ["failed"]], path


@showing("simulation.md", "proof.md")
def test_a_gain_fails_the_comparison(shown, shell, tmp_path):
    replay, proof = shown
    for folder, role in (("policies-main", "editor"), ("policies-branch", "staff")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "document.yaml").write_text(cerbos_policy("document", "edit", role))
    (tmp_path / "audit.log").write_text(json.dumps(staff_edits()))
    assert "The one request replayed gains access." in shell.run(f"gzip audit.log\n{replay}", status=1)
    assert shell.run(proof, status=1).startswith("Proved to change access both ways")


@showing("development.md#testing-the-prover")
def test_the_command_finds_each_languages_brute_force_test(shown, shell):
    (command,) = shown
    listed = shell.run(f"cd {CHECKOUT}\n{command.strip()} --collect-only -q -p no:cacheprovider")
    assert set(re.findall(r"languages/(\w+)/formula/", listed)) == {
        name for name, one in LANGUAGES.items() if one.formula
    }


@showing("python.md#deciding")
def test_the_program_gets_a_decision(shown, monkeypatch):
    (example,) = shown
    monkeypatch.chdir(CHECKOUT)
    names = {}
    exec(example, names)
    assert names["answer"]["context"]["rules"][0]["name"] == "finance-sees-all"


@showing("python.md#proving-a-change")
def test_the_program_finds_that_interns_gain_access(shown, monkeypatch):
    (example,) = shown
    monkeypatch.chdir(CHECKOUT)
    names = {}
    exec(example, names)
    assert "intern" in names["proof"].witnesses[0].request["subject"]["properties"]["cerbos.roles"]


def test_the_stable_names_are_those_that_the_package_exports():
    table = (MANUAL / "reference/python.md").read_text().partition("## What is stable")[2]
    first_cells = "".join(re.findall(r"^\| ([^|]*)", table, re.MULTILINE))
    assert sorted(re.findall(r"`(\w+)`", first_cells)) == sorted(evaluator.__all__)


@showing("policy-sets.md")
def test_the_check_passes_in_the_checkout_and_finds_a_mistake_in_a_copy(shown, shell, tmp_path):
    (command,) = shown
    assert shell.run(f"cd {CHECKOUT}\n{command}") == ""
    folder = command.split()[2]
    report = shutil.copytree(CHECKOUT / folder, tmp_path / folder) / "report.yaml"
    report.write_text(filled(report.read_text(), {"EFFECT_ALLOW": "EFFECT_ALOW"}))
    assert re.search(r"report\.yaml:\d+:\d+: error: .*EFFECT_AL", shell.run(command, status=1))


@showing("editor.md#expression-console")
def test_the_session_prints_what_it_shows(shown):
    (session,) = shown
    call, *lines = session.splitlines()
    typed = "".join(f"{line[2:]}\n" for line in lines if line.startswith("> "))
    result = CliRunner().invoke(countersign, call.removeprefix("$ countersign "), input=typed)
    assert result.output.splitlines() == [line for line in lines if not line.startswith("> ")]


@showing("workflow.md")
def test_the_steps_of_the_diagram_lead_to_its_states(shown, team):
    (diagram,) = shown
    assert set(re.findall(r"[A-Z_]+", diagram)) == set(State)
    first, second = team.deployed(), team.deployed()
    first.refresh_from_db()
    assert (first.state, second.state) == (State.UNDEPLOYED, State.DEPLOYED)
    assert deployment.rollback_version(team.deployer, first, comment="It broke").state == State.DEPLOYED
    assert approval.withdraw_version(team.maker, team.pending()).state == State.DRAFT
    assert approval.reject_version(team.checker, team.pending(), comment="Too wide").state == State.REJECTED
