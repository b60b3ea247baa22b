"""The cost of an Apcera decision among 100 realms and among 10,000. Exits 1 if the second is over twice the first.

Usage: python -m benchmarks.apcera
"""

import random
import sys
import time
from typing import Any

from evaluator import PolicySet, compile_set

SIZES = (100, 10_000)
REQUESTS = 30_000
ROUNDS = 5
REALMS_A_DOCUMENT = 500
ROOT = """
job::/ {
  !seal permit all
  if (role == developer) { permit create, update, start, stop role viewer }
  if (role == viewer) { permit read }
}
job::/+/+/sandbox/[name] { if (auth_server@apcera.me->name == [name]) { role developer } }
"""
TEAM = """
job::/{namespace} {{
  if (LDAP->group == "team-{number}") {{ role developer }}
  if (LDAP->email endsWith "@unit-{unit}.example") {{ role viewer }}
}}
"""


def namespace_of(number: int) -> str:
    return f"unit-{number % 50}/team-{number}"


def documents_for(realms: int) -> dict[str, str]:
    teams = [TEAM.format(namespace=namespace_of(n), number=n, unit=n % 50) for n in range(realms - 2)]
    starts = range(0, len(teams), REALMS_A_DOCUMENT)
    return {"root.pol": ROOT} | {f"teams-{at}.pol": "".join(teams[at : at + REALMS_A_DOCUMENT]) for at in starts}


def requests_for(realms: int) -> list[dict[str, Any]]:
    """Spread over every realm, so that the large set gains nothing from the processor's caches."""
    chance = random.Random(1)
    requests = []
    for turn in range(REQUESTS):
        number = chance.randrange(realms - 2)
        claims = {"LDAP->group": ["staff", f"team-{number + turn % 2}"], "LDAP->email": "ines@corp.example"}
        sandbox = "/sandbox/ines" if turn % 5 == 0 else ""
        requests.append(
            {
                "subject": {"type": "user", "id": "ines", "properties": claims},
                "action": {"name": ("read", "start", "delete")[turn % 3]},
                "resource": {"type": "job", "id": f"job::/{namespace_of(number)}{sandbox}::app"},
            }
        )
    return requests


def decide_all(policies: PolicySet, requests: list[dict[str, Any]]) -> tuple[float, int]:
    """Microseconds of processor time for a decision, and how many were allowed."""
    start = time.process_time()
    allowed = sum(policies.decide(request)["decision"] for request in requests)
    return (time.process_time() - start) / len(requests) * 1e6, allowed


def main() -> int:
    workloads = {}
    for size in SIZES:
        documents, start = documents_for(size), time.process_time()
        policies = compile_set(documents)
        compiled, requests = time.process_time() - start, requests_for(size)
        first, allowed = decide_all(policies, requests)
        print(f"{size:>6,} realms: compiled in {compiled:.2f} s; {allowed:,} of {REQUESTS:,} allowed")
        print(f"{'':>14} {first:.1f} µs a decision in the first pass, which compiles each condition that it meets")
        workloads[size] = policies, requests
    rounds = [[decide_all(*workloads[size])[0] for size in SIZES] for _ in range(ROUNDS)]
    small, large = (min(costs) for costs in zip(*rounds, strict=True))
    print(f"A decision: {small:.1f} µs among {SIZES[0]:,} realms, {large:.1f} µs among {SIZES[1]:,}")
    print(f"Ratio: {large / small:.2f} (the aim is at most 2)")
    return int(large > 2 * small)


if __name__ == "__main__":
    sys.exit(main())
