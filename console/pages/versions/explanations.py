"""An answer and its trace, arranged for templates/versions/explanation.html."""

import json
from typing import Any

from evaluator.languages.base import Answer

_REASONS = {
    "allowed": "A rule allows this.",
    "denied": "A rule denies this.",
    "no-match": "No rule allows this.",
    "error": "The decision could not be made, so access is denied.",
}
_OUTCOMES = {
    "applied": "applies",
    "condition-false": "condition not met",
    "error": "condition failed",
    "not-selected": "does not match",
}
_SHOWN_UNMATCHED_RULES = 30


def pretty_json(value: object) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)


def explanation_of(answer: Answer) -> dict[str, Any]:
    context = answer["context"]
    trace = context.get("trace", {})
    rules = [_rule(rule) for rule in trace.get("rules", [])]
    matched = [rule for rule in rules if rule["outcome"] != "not-selected"]
    unmatched = [rule for rule in rules if rule["outcome"] == "not-selected"]
    return {
        "allowed": answer["decision"],
        "reason": _REASONS.get(context["reason"], context["reason"]),
        "deciding": context.get("rules", []),
        "errors": context.get("errors", []),
        "outputs": pretty_json(context["outputs"]) if context.get("outputs") else "",
        "notes": trace.get("notes", []),
        "matched": matched,
        "unmatched": unmatched[:_SHOWN_UNMATCHED_RULES],
        "unmatched_count": len(unmatched),
        "json": pretty_json({**answer, "context": {key: context[key] for key in context if key != "trace"}}),
    }


def _rule(rule: dict[str, Any]) -> dict[str, Any]:
    conditions = [_step(step) for step in rule.get("conditions", [])]
    return {**rule, "outcome_words": _OUTCOMES[rule["outcome"]], "conditions": conditions}


def _step(step: dict[str, Any]) -> dict[str, Any]:
    value = step.get("value")
    if "error" in step:
        tone, shown = "error", step["error"]
    else:
        shown = json.dumps(value, ensure_ascii=False)
        tone = shown if isinstance(value, bool) else "value"
    return {"text": step["text"], "tone": tone, "shown": shown, "steps": [_step(s) for s in step.get("steps", [])]}
