"""Runs many `countersign` commands in one process, so that setting up a test's accounts starts Django only once."""

import gc
import json
import subprocess
import sys
from contextlib import suppress

from click.testing import CliRunner


class Commands:
    """The commands run on the installation that `environment` names. The process starts with the first of them."""

    def __init__(self, environment):
        self._environment = environment
        self._process = None

    def run(self, *arguments):
        return self._ask("run", arguments)

    def add_account(self, name, roles, password):
        """`countersign account` takes a password only at a terminal."""
        self._ask("add_account", [name, roles, password])

    def close(self):
        if process := self._process:
            self._process = None
            process.kill()
            with suppress(BrokenPipeError):
                process.communicate()

    def _ask(self, function, arguments):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = self._process or subprocess.Popen(
            [sys.executable, "-P", __file__], env=self._environment, **pipes
        )
        print(json.dumps([function, arguments]), file=self._process.stdin, flush=True)
        reply = self._process.stdout.readline()
        if not reply:
            self.close()
        assert reply, f"{function} {arguments} failed; standard error has the cause"
        return json.loads(reply)


def _run(*arguments):
    from console.cli import countersign

    result = CliRunner().invoke(countersign, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout.strip()


def _add_account(name, roles, password):
    from policies.accounts.services import save_account

    save_account(None, name, roles=roles, password=password)


def _serve():
    gc.set_threshold(20_000)
    from django.db import connection

    from console.cli.support.django_setup import start_django

    start_django()
    for line in sys.stdin:
        function, arguments = json.loads(line)
        reply = {"run": _run, "add_account": _add_account}[function](*arguments)
        # Tests count a server's connections, and cut them.
        connection.close()
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    _serve()
