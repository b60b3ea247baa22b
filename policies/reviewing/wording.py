"""How a version's tests came out, in a few words."""

from typing import Any


def tests_clause(tests: dict[str, Any]) -> str:
    """It fits at the end of the verdict's sentence."""
    if not tests:
        return "tests cannot run"
    if failed := tests["failed"]:
        return f"{failed:,} {'test fails' if failed == 1 else 'tests fail'}"
    if any(problem["severity"] == "error" for problem in tests["problems"]):
        return "the tests have errors"
    if undecided := tests.get("undecided"):
        return f"{undecided:,} {'guardrail is' if undecided == 1 else 'guardrails are'} undecided"
    if skipped := tests["skipped"]:
        return f"tests pass, with {skipped:,} skipped" if tests["passed"] else "every test is skipped"
    return "tests pass" if tests["passed"] else "there are no tests"


def with_tests(sentence: str, tests: dict[str, Any] | None) -> str:
    return sentence if tests is None else f"{sentence.removesuffix('.')}; {tests_clause(tests)}."
