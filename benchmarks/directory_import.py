"""Time the import of a large directory, how a server process then follows it, and the impact of one edit.

usage: python -m benchmarks.directory_import [--users 100000] [--format csv|json|yaml|xlsx]

It runs on a database of its own: SQLite, or one made on the PostgreSQL server that DATABASE_URL names.
Each user has five attributes, two groups and a role, and one in ten has a membership with attributes.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

import django

from evaluator import Directory
from evaluator.directory.files import MEDIA_TYPES, write_directory


def user(number: int) -> dict:
    limits = {"role": "appRole/checker", "attributes": {"limits": [{"account": f"A-{number}", "maxAmount": 1200}]}}
    return {
        "username": f"user{number}",
        "id": f"u-{number}",
        "org": "acme",
        "attributes": {
            "account": f"{number:020}",
            "active": number % 7 > 0,
            "department": f"Department {number % 40}",
            "email": f"user{number}@corp.example",
            "level": number % 5,
        },
        "groups": [f"team-{number % 500}", f"site-{number % 12}"],
        "roles": ["role/staff", limits] if number % 10 == 0 else ["role/staff"],
    }


@contextmanager
def timed(step: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(f"{step:<44}{time.perf_counter() - wall:9.3f} s  (CPU {time.process_time() - cpu:.3f} s)", flush=True)


def measure(users: int, file_format: str) -> None:
    from django.contrib.auth.models import User

    from console.demo.data import load_demo
    from console.server.processes import settle_memory
    from policies.directory.review.setting import change_hold
    from policies.directory.services import add_membership
    from policies.directory.snapshots import Follower
    from policies.directory.transfer import apply_import, preview_import
    from policies.models import Application

    load_demo()
    # As every process of `serve` does.
    settle_memory()
    admin, application = User.objects.get(username="admin"), Application.objects.get(slug="payments")
    change_hold(admin, "never")
    directory = Directory.from_json({"users": [user(number) for number in range(users)]})
    with timed(f"Write {users:,} users as {file_format}"):
        content = write_directory(directory, file_format)
    del directory
    with timed(f"Import {len(content) / 2**20:.1f} MB, in all"):
        with timed("  read and preview"):
            preview = preview_import(admin, application, f"users.{file_format}", content)
        with timed("  apply"):
            apply_import(admin, application, preview.pk)
    follower = Follower()
    with timed("A process loads the directory"):
        assert len(follower.current().of("payments").users) >= users
    with timed("Change one user"):
        add_membership(admin, application, "user/user1", "appRole/checker")
    with timed("A process catches up"):
        assert "appRole/checker" in follower.current().of("payments").roles_of("user1")
    with timed("A process finds nothing new"):
        follower.current()
    measure_impact()


def measure_impact() -> None:
    """Each edit is judged in the demo's four applications, with their live versions, guardrails and logs.

    The process has not loaded the directory for this. Only the last edit, of data, needs all of it.
    """
    from policies.directory import planning, services
    from policies.directory.review.impact import impact_of_changes

    moved = user(4) | {"attributes": user(4)["attributes"] | {"department": "sales"}}
    edits = {
        "a group joined (the first edit)": services.plan_to_join("", "user/user2", "group/leadership"),
        "a role given": services.plan_to_join("expenses", "user/user3", "appRole/manager"),
        "an attribute changed": services.plan_to_save("", "user", moved),
        "a role given to a large group": services.plan_to_join("expenses", "group/site-1", "appRole/finance"),
        "data added": services.plan_to_save("expenses", "data", {"type": "report", "id": "r", "attributes": {"a": 1}}),
    }
    for name, plan in edits.items():
        with timed(f"Impact of {name}"):
            reports = impact_of_changes(plan.changes, planning.digest_of(plan.changes)).reports
        print("   ", ", ".join(f"{one['application']}: {one['verdict']}" for one in reports))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--users", type=int, default=100_000)
    parser.add_argument("--format", choices=MEDIA_TYPES, default="csv")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(COUNTERSIGN_DATA=folder, DJANGO_SETTINGS_MODULE="console.settings")
        django.setup()
        from django.db import connection

        name = f"{folder}/benchmark.sqlite3" if connection.vendor == "sqlite" else f"countersign_bench_{os.getpid()}"
        connection.settings_dict["TEST"]["NAME"] = name
        original = connection.settings_dict["NAME"]
        connection.creation.create_test_db(verbosity=0, serialize=False)
        try:
            print(f"On {connection.display_name}")
            measure(args.users, args.format)
        finally:
            connection.creation.destroy_test_db(original, verbosity=0)


if __name__ == "__main__":
    main()
