from benchmarks.workload import write_policies
from evaluator import load
from evaluator.proof.comparison import FIRST_VERSION_WITNESSES, compare


def test_with_nothing_live_a_few_examples_settle_the_verdict(tmp_path):
    write_policies(tmp_path / "set", 10, changed=False)
    proof = compare(None, load(tmp_path / "set"))
    assert proof.verdict == "widens" and "first examples" in proof.notes[0]
    assert FIRST_VERSION_WITNESSES <= len(proof.witnesses) < 2 * FIRST_VERSION_WITNESSES
