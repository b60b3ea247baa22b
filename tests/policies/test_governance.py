from importlib.resources import files

import pytest

from evaluator import compile_set
from policies import governance, permissions, selectors
from policies.governance import CONSOLE, Holder, policies_of

ACTIONS = ("read", "create", "update", "delete", "approve", "deploy")


@pytest.mark.parametrize(
    ("role", "allowed"),
    [
        ("maker", ["read", "create", "update", "delete"]),
        ("checker", ["read", "approve"]),
        ("deployer", ["read", "deploy"]),
        ("auditor", ["read"]),
    ],
)
def test_a_role_on_one_application_gives_its_actions_there_alone(role, allowed):
    holder = Holder([(role, "docs")])
    assert [action for action in ACTIONS if holder.may(action, policies_of("docs"))] == allowed
    assert not any(holder.may(action, where) for action in ACTIONS for where in (policies_of("doc"), CONSOLE))


def test_two_roles_do_not_lend_each_other_their_applications():
    assert not Holder([("maker", "docs"), ("checker", "other")]).may("approve", policies_of("docs"))


def test_an_administrator_holds_no_policy_role():
    assert [action for action in ACTIONS if Holder([("admin", None)]).may(action, policies_of("docs"))] == ["read"]


def test_the_document_is_what_decides(team, monkeypatch):
    text = files("policies").joinpath("permissions.yaml").read_text()
    changed = compile_set({"p.yaml": text.replace("subjects: [appRole/PolicyDeployer]", "subjects: [appRole/Auditor]")})
    version = team.approved()
    monkeypatch.setattr(governance, "_policy", lambda: changed)
    assert str(permissions.obstacle(team.deployer, version, "deploy")) == "This needs the Auditor role."
    assert list(selectors.versions_to_deploy(team.auditor)) == [version]
