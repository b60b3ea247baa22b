"""The page on the table of changes shows what the product gives."""

import shlex

from click.testing import CliRunner

from console.cli import countersign
from evaluator import compare, compile_set
from evaluator.formats.documents import read_path
from evaluator.proof.table.wording import condition_of, names_in
from tests.conftest import CHECKOUT
from tests.manual.examples import MANUAL, showing


@showing("access.md#permissions")
def test_the_matrix_is_printed_as_shown(shown, monkeypatch):
    command, printed = shown
    monkeypatch.chdir(CHECKOUT)
    assert CliRunner().invoke(countersign, shlex.split(command)[1:]).stdout == printed


def test_the_rows_are_those_of_the_demo():
    old = read_path(CHECKOUT / "console" / "demo" / "expenses")
    text = old["expense.yaml"].replace("2000", "3000")
    text = text.replace("[approve]\n      derivedRoles: [department_manager]", "[approve]\n      roles: [manager]")
    rows = compare(compile_set(old), compile_set(old | {"expense.yaml": text})).as_json()["changes"]
    lines = [
        " | ".join(
            ["| Gains", *(names_in(row, one) for one in ("subjects", "actions", "resources")), f"{condition_of(row)} |"]
        )
        for row in rows
        if not row["irregular"]
    ]
    assert lines == [
        line for line in (MANUAL / "guides/changes.md").read_text().splitlines() if line.startswith("| Gains")
    ]
