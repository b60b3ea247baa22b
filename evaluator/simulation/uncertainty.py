"""Tells whether a rule needed something that a replayed request lacks, or that was taken out of it."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from evaluator.languages.base import Answer
from evaluator.simulation.changes import Outlined
from evaluator.simulation.redaction import is_withheld

Step = dict[str, Any]
_PATH = re.compile(r"[^\W\d]\w*(\.\w+|\[[^]]+\])+")


class Doubt(NamedTuple):
    note: str
    rule: dict[str, Any] | None = None


def withheld_names(value: Any, name: str = "") -> set[str]:
    """The names under which something was masked or redacted."""
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in withheld_names(item, key)}
    if isinstance(value, list):
        return {found for item in value for found in withheld_names(item, name)}
    return {name} if isinstance(value, str) and is_withheld(value) else set()


def names_in(value: Any) -> set[str]:
    """Every key, at any depth."""
    if not isinstance(value, dict):
        return set()
    return set(value).union(*(names_in(item) for item in value.values() if isinstance(item, dict)))


def tried(explained: Answer) -> list[dict[str, Any]]:
    rules = explained["context"].get("trace", {}).get("rules", ())
    return [rule for rule in rules if rule["outcome"] != "not-selected"]


def lacked(explained: Answer, version: Outlined) -> Doubt | None:
    """An attribute that a condition failed to read, or read as null in a language where that is no error."""
    for rule in tried(explained):
        for step in _leaves(rule["conditions"]):
            is_null = step.get("value", ...) is None and step["text"] in version.attributes
            if (is_null or "error" in step) and _is_attribute(step["text"], version):
                return Doubt(f"lacks {step['text']}", rule)
    return None


def needed(names: set[str], why: str, explained: Answer, version: Outlined) -> Doubt | None:
    """A rule that read one of these names, by what its trace shows. Where that shows too little, by what it says."""
    for rule in tried(explained):
        read = [step["text"] for step in _leaves(rule["conditions"])]
        read += version.words_of(rule, with_condition=version.attributes.isdisjoint(read) or not _is_whole(rule))
        if name := version.mentioned(names, " ".join(read)):
            return Doubt(f"{name} {why}", rule)
        if withheld := withheld_names(rule["conditions"]):
            return Doubt(f"{min(withheld & names or names)} {why}", rule)
    # A schema or an obligation may read it too, and then shows it in the answer.
    shown = {key: value for key, value in explained["context"].items() if key not in ("trace", "rules")}
    name = version.mentioned(names, " ".join(error["message"] for error in shown.get("errors", ())))
    return Doubt(f"{name or min(names)} {why}") if name or withheld_names(shown) else None


def _is_whole(rule: dict[str, Any]) -> bool:
    """Whether every value that it read has a step of its own: a criterion without parts may read anything."""
    return all(
        step.get("steps") for top in rule["conditions"] for step in top.get("steps") or () if " " in step["text"]
    )


def _is_attribute(text: str, version: Outlined) -> bool:
    """Not `1 / 0`, nor a variable, whose own steps tell why it failed."""
    return bool(_PATH.fullmatch(text)) and (
        text in version.attributes or text.rpartition(".")[2] not in version.variables
    )


def _leaves(steps: list[Step]) -> Iterator[Step]:
    for step in steps:
        parts = step.get("steps")
        # `a["b"]` fails in a step of its own, above the one that read `a`.
        if not parts or ("error" in step and not any("error" in part for part in parts)):
            yield step
        yield from _leaves(parts or [])
