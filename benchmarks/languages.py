"""The cost of a decision in each language, in one process.

It asks the demo's live policies, with their directory, their logged requests; then the workload at two sizes.
"""

import os
import tempfile
import time
from pathlib import Path

from benchmarks import workload
from benchmarks.against_cerbos import KINDS, requests
from console.cli.support.django_setup import start_django
from evaluator import load
from evaluator.directory import EMPTY


def microseconds(policies, asked, directory=EMPTY, rounds=10):
    """The least processor time of a decision in several passes, of which the first warms the rule index."""
    times = []
    for _ in range(rounds):
        started = time.process_time()
        for request in asked:
            policies.decide(request, directory)
        times.append((time.process_time() - started) / len(asked))
    return min(times) * 1e6


def demo_applications():
    """Yields each one's language, live policies, logged requests and directory. Earlier stages are left out."""
    start_django()
    from console.demo.data import load_demo
    from evaluator.decision_log.models import LoggedDecision
    from policies import selectors
    from policies.directory.snapshots import directory_of
    from policies.models import Application

    load_demo()
    for application in Application.objects.exclude(slug__in=Application.objects.values("earlier_stage")):
        policies, directory = selectors.policy_set_of(selectors.live_version(application)), directory_of(application)
        logged = LoggedDecision.objects.filter(application=application.slug).values_list("request", flat=True)
        yield application.language, policies, [request | {"time": None} for request in logged], directory


def main(folder):
    for language, policies, asked, directory in demo_applications():
        print(
            f"{language:8}{microseconds(policies, asked, directory):6.1f} µs a decision, over {len(asked):,} requests"
        )
    for kinds in (KINDS, 10 * KINDS):
        workload.write_policies(folder / f"{kinds}-kinds", kinds, changed=False)
        cost = microseconds(load(folder / f"{kinds}-kinds"), list(requests(100_000, kinds)), rounds=4)
        print(f"{cost:.1f} µs a decision among the workload's {4 * kinds:,} policies")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"COUNTERSIGN_DATA": folder, "COUNTERSIGN_DEMO": "1"}
        main(Path(folder))
