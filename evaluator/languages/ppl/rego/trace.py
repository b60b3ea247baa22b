"""Explains a script's part in a decision: each allow and deny with its value, or the line where it stopped."""

from typing import Any

from evaluator.languages.ppl.rego.evaluation import Evaluation
from evaluator.languages.ppl.rego.script import Definition, plain


def explain(evaluation: Evaluation) -> tuple[list[tuple[Definition, dict[str, Any]]], list[str]]:
    """The trace's entry for each rule, and notes."""
    details = evaluation.details()
    reached = set(details.get("reached", ()))
    entries = [(rule, _entry(rule, evaluation, reached)) for rule in evaluation.rules if rule.decides]
    return entries, [f"The policy printed: {line.split(': ', 1)[-1]}" for line in details.get("prints", ())]


def _entry(rule: Definition, evaluation: Evaluation, reached: set[int]) -> dict[str, Any]:
    entry: dict[str, Any] = {"effect": rule.name, "outcome": "condition-false", "note": "", "conditions": []}
    if evaluation.failure:
        return entry | {"outcome": "error", "note": "The policy failed, so none of its rules has a value."}
    if rule in evaluation.values:
        step = {"text": rule.name, "value": evaluation.values[rule], "steps": []}
        applied = evaluation.results[rule.name].holds
        return entry | {"outcome": "applied" if applied else "condition-false", "conditions": [step]}
    if rule.is_default:
        return entry | {"note": "Another rule gave a value, so the default does not apply."}
    if lines := reached.intersection(rule.lines):
        position = max(lines) - rule.lines.start
        step = {"text": plain(rule.text.split("\n")[position])[:2000], "value": False, "steps": []}
        return entry | {"note": f"It got as far as line {rule.place.line + position}.", "conditions": [step]}
    return entry
