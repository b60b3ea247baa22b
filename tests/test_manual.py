import re

from tests.conftest import CHECKOUT


def test_the_library_example_runs_as_written(monkeypatch):
    (example,) = re.findall(r"```python\n(.*?)```", (CHECKOUT / "docs" / "command-line.md").read_text(), re.DOTALL)
    monkeypatch.chdir(CHECKOUT)
    names = {}
    exec(example, names)
    assert names["answer"]["context"]["rules"][0]["name"] == "finance-sees-all"
