import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from evaluator.documents import read_path
from tests.conftest import CHECKOUT
from tests.sample_tests import report_of
from tests.servers import free_port

MANUAL = CHECKOUT / "docs"


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", (MANUAL / page).read_text(), re.DOTALL)


def test_the_library_example_runs_as_written(monkeypatch):
    (example,) = blocks("command-line.md", "python")
    monkeypatch.chdir(CHECKOUT)
    names = {}
    exec(example, names)
    assert names["answer"]["context"]["rules"][0]["name"] == "finance-sees-all"


def test_the_example_of_the_test_format_passes_against_the_demo():
    (example,) = blocks("tests.md", "yaml")
    documents = read_path(CHECKOUT / "console" / "demo" / "expenses") | {"manual_test.yaml": example}
    report = report_of(documents, chosen=lambda case: case.place.document == "manual_test.yaml")
    assert (report.problems, report.counts) == ([], {"passed": 2})


def test_the_tutorial_runs_as_written_and_prints_what_it_shows(tmp_path):
    commands = "".join(blocks("tutorial.md", "sh")).replace("8000", str(free_port()))
    script = f"set -e; trap 'kill $SERVER 2> /dev/null || true; wait' EXIT\n{commands}"
    environment = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-c", script],
        cwd=tmp_path,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        start_new_session=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for line in "".join(blocks("tutorial.md", "text")).splitlines():
        assert line in done.stdout


@pytest.mark.parametrize("page", [CHECKOUT / "README.md", *sorted(MANUAL.glob("*.md"))], ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`(?!\])", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], (path, anchor)
