"""Compare a decision among 10,000 records with one among 100, for each way in which a set grows.

usage: python -m benchmarks.records [--requests 20000] [--rounds 5]

Requests are spread over every record of the set, and each is checked to be allowed by its own record alone. Times are
the process's CPU time in the best round. Exits 1 if a large set's decision costs more than twice a small set's.
"""

import argparse
import json
import random
import sys
import time

from evaluator import Directory, compile_set

SMALL, LARGE = 100, 10_000
GREATEST_RATIO = 2
RECORDS_A_DOCUMENT = 1000

# A record's resource, action and subject, and the resource that is asked about. N is the record's number.
SHAPES = {
    "exact resources": ("ledger/N", "approve", "appRole/checker", "ledger/N/entry"),
    "path patterns": ("/ledgers/N/entries/{id}", "approve", "appRole/checker", "/ledgers/N/entries/7"),
    "after a variable": ("/{org}/ledgers/N/**", "approve", "appRole/checker", "/acme/ledgers/N/entries/7"),
    "wildcards in a segment": ("/files/ledger-N-*.pdf", "approve", "appRole/checker", "/files/ledger-N-may.pdf"),
    "actions on one resource": ("ledger", "approve-N", "appRole/checker", "ledger"),
    "users on one resource": ("ledger", "approve", "user/user-N", "ledger"),
    "groups on one pattern": ("/ledgers/{id}", "approve", "group/group-N", "/ledgers/7"),
}


def prepare(shape, size, count):
    resource, action, subject, asked = ([text.replace("N", str(n)) for n in range(size)] for text in shape)
    records = [
        {
            "name": str(n),
            "type": "permit",
            "resources": [resource[n]],
            "actions": [action[n]],
            "subjects": [subject[n]],
            "condition": f"payload.amount <= {1000 + n} and user.active = true",
        }
        for n in range(size)
    ]
    documents = {
        f"records-{start}.json": json.dumps({"records": records[start : start + RECORDS_A_DOCUMENT]})
        for start in range(0, size, RECORDS_A_DOCUMENT)
    }
    started = time.process_time()
    policies = compile_set(documents)
    compiling = time.process_time() - started
    numbers = random.Random(1).choices(range(size), k=count)
    requests = [
        {
            "subject": {"type": "user", "id": f"user-{n}"},
            "action": {"name": action[n]},
            "resource": {"type": "ledger", "id": asked[n]},
            "context": {"payload": {"amount": 500}},
        }
        for n in numbers
    ]
    return policies, requests, numbers, compiling


def microseconds(policies, requests, directory):
    started = time.process_time()
    for request in requests:
        policies.decide(request, directory)
    return (time.process_time() - started) / len(requests) * 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--requests", type=int, default=20_000)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    users = [
        {
            "username": f"user-{n}",
            "attributes": {"active": True},
            "groups": [f"group-{n}"],
            "roles": ["appRole/checker"],
        }
        for n in range(LARGE)
    ]
    directory = Directory.from_json({"users": users})
    print(f"{'the set grows by':26}{SMALL:>9,}{LARGE:>12,}   ratio   compiling {LARGE:,}   a record's first use")
    worst = 0.0
    for title, shape in SHAPES.items():
        sets = [prepare(shape, size, options.requests) for size in (SMALL, LARGE)]
        for policies, requests, numbers, _ in sets:
            started = time.process_time()
            for request, number in zip(requests, numbers, strict=True):
                answer = policies.decide(request, directory)
                assert answer["decision"] and [rule["name"] for rule in answer["context"]["rules"]] == [str(number)]
            first_use = (time.process_time() - started) / len(set(numbers)) * 1e6
        rounds = [[microseconds(*one[:2], directory) for one in sets] for _ in range(options.rounds)]
        small, large = map(min, zip(*rounds, strict=True))
        worst = max(worst, large / small)
        print(f"{title:26}{small:6.1f} µs{large:9.1f} µs{large / small:8.2f}{sets[1][3]:17.1f} s{first_use:20.0f} µs")
    return int(worst > GREATEST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
