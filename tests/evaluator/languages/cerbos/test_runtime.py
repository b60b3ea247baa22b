"""Derived roles whose variables read `runtime`: one table, which we and the real Cerbos must both agree with."""

import pytest

from evaluator import compile_set
from tests.differential.peer import running_cerbos
from tests.evaluator.languages.cerbos.sets import allow, documents, request, resource, when

LISTED = "runtime.effectiveDerivedRoles"
ROLES = {
    "name": "common",
    "variables": {"local": {"sees_base": f"'base' in {LISTED}"}},
    "definitions": [
        {"name": "base", "parentRoles": ["user"]},
        {"name": "seeing", "parentRoles": ["user"], "condition": when("V.sees_base")},
        {"name": "blind", "parentRoles": ["user"], "condition": when("!V.sees_base")},
    ],
}
# For a rule, the variable sees its own scope's roles. For the list it sees none, and keeps that value in later scopes.
ALLOWED = {
    ("named_seeing", ""): True,
    ("named_blind", ""): False,
    ("listed_seeing", ""): False,
    ("listed_seeing", "a"): False,
    ("listed_blind", ""): True,
    ("listed_blind", "a"): True,
}


def policies():
    def using_every_role(kind, rule, **fields):
        other = allow(derivedRoles=["base", "seeing", "blind"], actions=["other"])
        return resource(rule, other, resource=kind, importDerivedRoles=["common"], **fields)

    yield {"derivedRoles": ROLES}
    for role in ("seeing", "blind"):
        yield using_every_role(f"named_{role}", allow(derivedRoles=[role]))
        yield using_every_role(f"listed_{role}", allow(f"'{role}' in {LISTED}"))
        yield using_every_role(f"listed_{role}", allow("false"), scope="a")


@pytest.mark.parametrize("strict", [False, True])
def test_decisions_are_those_of_the_table(strict):
    ours = compile_set(documents(*policies(), strictEvaluation=strict))
    reasons = {case: ours.decide(request(kind=case[0], scope=case[1]))["context"]["reason"] for case in ALLOWED}
    assert reasons == {case: "allowed" if is_allowed else "no-match" for case, is_allowed in ALLOWED.items()}


@pytest.mark.parametrize("strict", [False, True])
def test_the_real_cerbos_agrees_with_the_table(strict, cerbos_binary, tmp_path):
    (tmp_path / "policies").mkdir()
    for path, text in documents(*policies()).items():
        if path != "countersign.yaml":
            (tmp_path / "policies" / path).write_text(text)
    with running_cerbos(cerbos_binary, tmp_path / "policies", {"strictEvaluation": strict}, tmp_path) as ask:
        assert {(kind, scope): ask(request(kind=kind, scope=scope))[0] for kind, scope in ALLOWED} == ALLOWED
