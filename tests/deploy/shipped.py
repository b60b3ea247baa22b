"""Reads the files in deploy/."""

import json
import re
import subprocess

from tests.conftest import CHECKOUT

DEPLOY = CHECKOUT / "deploy"


def variables_in(name):
    return dict(re.findall(r"^(\w+)=(.*)", (DEPLOY / name).read_text(), re.MULTILINE))


def instruction(name):
    """The words of the container file's ENTRYPOINT, CMD or HEALTHCHECK."""
    return json.loads(re.search(rf"^{name} [^[]*(.*)", (DEPLOY / "Containerfile").read_text(), re.MULTILINE)[1])


def run(*arguments, **options):
    return subprocess.run(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)
