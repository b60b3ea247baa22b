"""Times the proof of the workload's old version against its new one, and counts the kinds that got a witness."""

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks.workload import write_policies
from evaluator import load
from evaluator.proof.comparison import compare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", type=int, default=200)
    kinds = parser.parse_args().kinds
    with tempfile.TemporaryDirectory() as folder:
        for name in ("old", "new"):
            write_policies(Path(folder, name), kinds, changed=name == "new")
        start = time.perf_counter()
        old, new = load(Path(folder, "old")), load(Path(folder, "new"))
    compiled, processor = time.perf_counter(), time.process_time()
    proof = compare(old, new)
    seconds, processor = time.perf_counter() - compiled, time.process_time() - processor
    changed = {f"kind_{number}" for number in range(0, kinds, 5)}
    shown = {witness.request["resource"]["type"] for witness in proof.witnesses}
    print(f"verdict: {proof.verdict}, with {len(proof.witnesses)} witnesses")
    print(
        f"changed kinds with a witness: {len(shown & changed)} of {len(changed)}; other kinds: {len(shown - changed)}"
    )
    print(f"compiling both versions: {compiled - start:.2f} s")
    print(f"proving: {seconds:.2f} s ({processor:.2f} s of processor time)")


if __name__ == "__main__":
    main()
