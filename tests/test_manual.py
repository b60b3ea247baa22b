import re

from evaluator.documents import read_path
from tests.conftest import CHECKOUT
from tests.sample_tests import report_of


def test_the_library_example_runs_as_written(monkeypatch):
    (example,) = re.findall(r"```python\n(.*?)```", (CHECKOUT / "docs" / "command-line.md").read_text(), re.DOTALL)
    monkeypatch.chdir(CHECKOUT)
    names = {}
    exec(example, names)
    assert names["answer"]["context"]["rules"][0]["name"] == "finance-sees-all"


def test_the_example_of_the_test_format_passes_against_the_demo():
    (example,) = re.findall(r"```yaml\n(.*?)```", (CHECKOUT / "docs" / "tests.md").read_text(), re.DOTALL)
    documents = read_path(CHECKOUT / "console" / "demo" / "expenses") | {"manual_test.yaml": example}
    report = report_of(documents, chosen=lambda case: case.place.document == "manual_test.yaml")
    assert (report.problems, report.counts) == ([], {"passed": 2})
