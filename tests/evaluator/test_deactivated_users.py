"""A deactivated user is denied in every language, and the prover agrees with the evaluator about it."""

from dataclasses import replace

import pytest

from console.decisions.live import LiveVersion
from console.decisions.search import search
from evaluator.analysis.access_search import survey
from evaluator.directory import Directory, Membership, User
from evaluator.languages import LANGUAGES
from evaluator.policy_set import compile_set
from evaluator.proof.comparison import compare
from evaluator.replay.engine import Replay
from evaluator.replay.tally import Tally
from evaluator.testing.running import run_tests

OFF = User(groups=("staff",), deactivated=True)
PAUL_IS_OFF = Directory({"paul": OFF, "rita": replace(OFF, deactivated=False)})
CERBOS = """apiVersion: api.cerbos.dev/v1
resourcePolicy:
  resource: ledger
  version: default
  rules:
    - {actions: [read], effect: EFFECT_ALLOW, roles: ["*"], condition: {match: {expr: 'P.id in %s'}}}
"""
RECORDS = "records: [{name: r, type: permit, resources: [ledger], actions: [read], subjects: [%s]}]"
STAFF_READ = [RECORDS % "group/staff", CERBOS % '["paul", "rita"]']


def reading(name):
    subject = {"type": "user", "id": name, "properties": {"cerbos.roles": ["a"]}}
    return {"subject": subject, "action": {"name": "read"}, "resource": {"type": "ledger", "id": "ledger"}}


def replayed(replay):
    requests = [(number, reading(name), None) for number, name in enumerate(PAUL_IS_OFF.users)]
    counts = replay.run(requests, "request ", Tally(), withheld=False).counts
    return counts["requests"], counts["gained"], counts["lost"]


@pytest.mark.parametrize("name", LANGUAGES)
def test_a_deactivated_user_is_denied_whatever_the_request_brings(name):
    language = LANGUAGES[name]
    policies, request = compile_set(language.example, name), language.example_request
    directory = Directory({request["subject"]["id"]: OFF})
    assert policies.decide(request)["decision"]
    assert policies.decide(request, directory) == {"decision": False, "context": {"reason": "deactivated", "rules": []}}
    assert "deactivated" in policies.decide(request, directory, explain=True)["context"]["trace"]["notes"][0]


@pytest.mark.parametrize(
    ("template", "old", "new", "verdict", "who"),
    [
        (RECORDS, "user/kit", "user/kit, group/staff", "widens", {"rita"}),
        (RECORDS, "user/kit", "user/kit, user/paul", "equivalent", set()),
        (CERBOS, '["kit"]', '["kit", "paul", "rita"]', "widens", {"rita"}),
        # A verdict on Cerbos policies holds for any directory, so it cannot rest on a deactivation.
        (CERBOS, '["kit"]', '["kit", "paul"]', "unknown", set()),
    ],
)
def test_no_witness_is_a_deactivated_user(template, old, new, verdict, who):
    result = compare(*(compile_set({"p.yaml": template % one}) for one in (old, new)), PAUL_IS_OFF)
    assert (result.verdict, {one.request["subject"]["id"] for one in result.witnesses}) == (verdict, who)
    assert ("paul, who is deactivated" in str(result.as_json())) == (verdict == "unknown")


@pytest.mark.parametrize(("old", "new"), list(zip([RECORDS % "user/kit", CERBOS % '["kit"]'], STAFF_READ, strict=True)))
def test_in_a_replay_a_deactivated_user_gains_nothing_and_loses_by_the_deactivation(old, new):
    old, new = (compile_set({"p.yaml": one}) for one in (old, new))
    all_active = Directory(dict.fromkeys(PAUL_IS_OFF.users, PAUL_IS_OFF.users["rita"]))
    assert [replayed(Replay(old, new, one)) for one in (all_active, PAUL_IS_OFF)] == [(2, 2, 0), (2, 1, 0)]
    assert replayed(Replay(new, new, PAUL_IS_OFF, directory_before=all_active)) == (2, 0, 1)


@pytest.mark.parametrize("policy", STAFF_READ)
def test_no_search_finds_a_deactivated_user_or_anything_for_one(policy):
    users = {name: replace(one, memberships=(Membership("role/a", {}),)) for name, one in PAUL_IS_OFF.users.items()}
    live = LiveVersion(1, compile_set({"p.yaml": policy}), Directory(users, {"ledger": {"ledger": {}}}))
    assert {one.request["subject"]["id"] for one in survey(live.policy_set, live.directory).grants} == {"rita"}
    assert [one["id"] for one in search("subject", live, reading("anyone"))["results"]] == ["rita"]
    for sought in ("resource", "action"):
        assert [len(search(sought, live, reading(name))["results"]) for name in ("paul", "rita")] == [0, 1]


@pytest.mark.parametrize("policy", STAFF_READ)
@pytest.mark.parametrize(("expect", "outcome"), [("deny", "passed"), ("allow", "failed")])
def test_a_guardrail_about_a_deactivated_user_follows_the_evaluator(policy, expect, outcome):
    asked = (
        "{subject: {id: paul, properties: {roles: [a]}}, action: {name: read}, resource: {type: ledger, id: ledger}}"
    )
    documents = {"p.yaml": policy, "p_test.yaml": f"guardrails: [{{name: g, request: {asked}, expect: {expect}}}]"}
    (result,) = run_tests(compile_set(documents), documents, PAUL_IS_OFF).results
    assert (result.outcome, result.reads_directory) == (outcome, True)
