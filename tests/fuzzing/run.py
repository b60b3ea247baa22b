"""Starts a server with the demo's data, and runs Schemathesis against it. `.ci/fuzz-api` calls this."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.fuzzing.other_routes import paths_without_a_schema
from tests.support.receivers import running_receiver
from tests.support.servers import running_server

_ROLES = ("admin", "maker", "checker", "deployer")
_OPTIONS = (
    *("--checks", "not_a_server_error", "--continue-on-failure", "--phases", "fuzzing", "--max-examples", "10"),
    *("--no-shrink", "--suppress-health-check", "all", "--warnings", "off", "--max-redirects", "0"),
    *("--generation-with-security-parameters", "false", "--generation-database", "none", "--request-timeout", "180"),
)
_LOAD_DEMO = "from console.demo.data import load_demo; load_demo()"


def main(schemathesis, *options):
    # No mail server, identity provider or host for policies to call is inherited.
    for name in [name for name in os.environ if name.startswith("COUNTERSIGN_") or name == "REDIS_URL"]:
        del os.environ[name]
    is_demo = not os.environ.get("DATABASE_URL")
    with (
        tempfile.TemporaryDirectory() as folder,
        running_receiver() as receiver,
        running_server(Path(folder), demo=is_demo, options=("--processes=1", "--workers=1")) as server,
    ):
        if not is_demo:
            subprocess.run([sys.executable, "manage.py", "shell", "-c", _LOAD_DEMO], env=server.environment, check=True)
        schema = server.call("GET", "/api/v1/schema/?format=json").body
        schema["paths"] |= paths_without_a_schema()
        Path(folder, "schema.json").write_text(json.dumps(schema))
        given = {"url": server.url, "receiver": receiver.url, "tokens": {role: server.token(role) for role in _ROLES}}
        environment = os.environ | {"SCHEMATHESIS_HOOKS": "tests.fuzzing.hooks", "FUZZING": json.dumps(given)}
        environment["PYTHONPATH"] = os.getcwd()
        call = [schemathesis, "run", "schema.json", "--url", server.url, *_OPTIONS, *options]
        status = subprocess.run(call, env=environment, cwd=folder).returncode
        if status:
            print(server.output)
        return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
