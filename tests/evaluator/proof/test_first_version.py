import pytest

from benchmarks.workload import write_policies
from evaluator import load
from evaluator.directory import EMPTY
from evaluator.proof.comparison import FIRST_VERSION_WITNESSES, compare
from evaluator.proof.dead_rules import dead_rules
from evaluator.proof.witness_search import Search


def test_with_nothing_live_a_few_examples_settle_the_verdict(tmp_path):
    write_policies(tmp_path / "set", 10, changed=False)
    proof = compare(None, load(tmp_path / "set"))
    assert proof.verdict == "widens" and "first examples" in proof.notes[0]
    assert FIRST_VERSION_WITNESSES <= len(proof.witnesses) < 2 * FIRST_VERSION_WITNESSES


@pytest.fixture
def searches(monkeypatch):
    """The slices in which the solver was asked for a witness."""
    asked, find = [], Search.find
    monkeypatch.setattr(Search, "find", lambda self, where, *rest: asked.append(where) or find(self, where, *rest))
    return asked


def test_kinds_that_differ_only_in_their_limits_get_their_own_witnesses_without_the_solver(tmp_path, searches):
    write_policies(tmp_path / "set", 8, changed=False)
    policy_set = load(tmp_path / "set")
    rows = [row for row in compare(None, policy_set).as_json()["changes"] if row["resources"] == ["kind_7"]]
    assert [row["subjects"] for row in rows] == [["auditor"], ["auditor"], ["manager"]]
    for row in rows:
        request = row["witness"]["request"]
        assert not row["open"] and request["resource"]["type"] == "kind_7" and policy_set.decide(request)["decision"]
    assert "kind_7" not in {where.resource for where in searches}


def test_a_kind_that_looks_like_others_is_still_judged_by_its_own_limits(tmp_path):
    write_policies(tmp_path / "set", 3, changed=False)
    for kind, lowest in enumerate((10, 20, 9000)):
        path = tmp_path / "set" / f"kind_{kind}.yaml"
        path.write_text(path.read_text().replace('"PENDING" &&', f'"PENDING" && R.attr.amount > {lowest} &&'))
    policy_set = load(tmp_path / "set")
    rows = compare(None, policy_set).as_json()["changes"]
    approving = [row["resources"] for row in rows if (row["subjects"], row["actions"]) == (["manager"], ["approve"])]
    assert approving == [["kind_0"], ["kind_1"]]
    assert [(rule["document"], rule["name"]) for rule in dead_rules(policy_set, EMPTY)["rules"]] == [
        ("kind_2.yaml", "approve")
    ]
