"""Time one provider's user writes over SCIM, one call after another, against a real `serve` on loopback.

usage: python -m benchmarks.scim_writes [--users 500] [--hold never|risky|always] [--existing 0]

The directory already has the `--existing` users. One application is live, so that `risky` has something to judge.
It runs on SQLite, or on a database of its own on the PostgreSQL server that DATABASE_URL names. The server's CPU time
is read from /proc, so it needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from evaluator.directory.files.scim import ENTERPRISE
from tests.support.sample_policies import allowing
from tests.support.served_application import Application, add_accounts
from tests.support.servers import Server, running_server

USER, PATCH = "urn:ietf:params:scim:schemas:core:2.0:User", "urn:ietf:params:scim:api:messages:2.0:PatchOp"
WARM_UP = 30
FILL = """
from benchmarks.directory_import import Directory, user
from policies.directory.services import load_directory

listed = (user(number) | dict(roles=["role/staff"]) for number in range({}))
load_directory(None, None, Directory.from_json(dict(users=list(listed))))
"""


def user(number: int) -> dict:
    name = f"user{number}@corp.example"
    return {
        "schemas": [USER, ENTERPRISE],
        "userName": name,
        "externalId": f"x-{number}",
        "active": True,
        "name": {"givenName": "User", "familyName": str(number)},
        "emails": [{"type": "work", "primary": True, "value": name}],
        ENTERPRISE: {"department": f"Department {number % 40}"},
    }


def cpu_seconds(pid: int | str) -> float:
    """Of a process and its descendants."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    children = (child for task in Path(f"/proc/{pid}/task").glob("*/children") for child in task.read_text().split())
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") + sum(map(cpu_seconds, children))


@contextmanager
def timed(server: Server, step: str, calls: int) -> Iterator[None]:
    wall, cpu = time.perf_counter(), cpu_seconds(server.process.pid)
    yield
    rate, each = calls / (time.perf_counter() - wall), (cpu_seconds(server.process.pid) - cpu) / calls
    print(f"{step:<12}{rate:6.0f} a second  (server CPU {each * 1000:.1f} ms each)", flush=True)


def measure(server: Server, users: int, hold: str, existing: int) -> None:
    application, admin = Application(add_accounts(server), "reports"), server.token("ada", "admin")
    application.simulation(number := application.submit(allowing("view")))
    application.deploy(number)
    if existing:
        call = [sys.executable, "manage.py", "shell", "--no-imports", "--command", FILL.format(existing)]
        subprocess.run(call, env=server.environment, check=True)
    token = server.call("POST", "/api/v1/directory/sources/", {"name": "Provider"}, admin).body["token"]
    assert server.call("PUT", "/api/v1/directory/review/", {"hold": hold}, admin).status == 200

    def write(method: str, path: str, body: dict) -> dict:
        reply = server.call(method, f"/scim/v2/Users{path}", body, token)
        assert reply.status < 300, reply.body
        return reply.body

    for number in range(WARM_UP):
        write("POST", "", user(users + number))
    with timed(server, "Create", users):
        ids = [write("POST", "", user(number))["id"] for number in range(users)]
    for step, path, value in (("Change", "title", "Clerk"), ("Deactivate", "active", "False")):
        patch = {"schemas": [PATCH], "Operations": [{"op": "Replace", "path": path, "value": value}]}
        with timed(server, step, users):
            for scim_id in ids:
                write("PATCH", f"/{scim_id}", patch)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--users", type=int, default=500)
    parser.add_argument("--hold", choices=("never", "risky", "always"), default="never")
    parser.add_argument("--existing", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, running_server(Path(folder)) as server:
        measure(server, args.users, args.hold, args.existing)


if __name__ == "__main__":
    main()
