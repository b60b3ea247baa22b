"""Finds the changed attributes that obligations and outputs may pass on, since a proof is only about allow and deny."""

import re
from collections.abc import Iterator
from typing import Any

from evaluator.directory import Directory
from evaluator.languages.interface.outline import Outline
from evaluator.proof.directories.steps import Difference


def passed_on(outline: Outline, change: Difference) -> list[str]:
    """The attributes that get a new value, and whose name some obligation or output spells."""
    if not (words := set(re.findall(r"\w+", " ".join(_outputs(outline))))):
        return []
    renewed: set[str] = set()
    for name in change.users:
        # What a new user's outputs say matters only if they gain access, which the proof shows.
        if name in change.old.users:
            renewed.update(key for key, _ in _values_of(change.new, name) - _values_of(change.old, name))
    for kind, name in change.items:
        old, new = (_values(side.data.get(kind, {}).get(name)) for side in (change.old, change.new))
        renewed.update(key for key, _ in new - old)
    return sorted(key for key in renewed if words.issuperset(re.findall(r"\w+", key)))


def may_pass_on(outline: Outline, change: Difference) -> bool:
    """Whether an output could show the change at all, as one that holds a user's attributes whole does."""
    return any(_outputs(outline)) and bool(change.items or any(name in change.old.users for name in change.users))


def _outputs(outline: Outline) -> Iterator[str]:
    definitions = {one.key: one for one in outline.definitions}
    for rule in outline.rules:
        if texts := [text for label, text in rule.details.items() if "output" in label or "obligation" in label]:
            used = (definitions[key] for key in rule.uses if key in definitions)
            yield from [*texts, *(one.condition for one in used if one.effect == "variable")]


def _values_of(directory: Directory, username: str) -> set[tuple[str, str]]:
    if (user := directory.users.get(username)) is None:
        return set()
    held = [membership for _, membership in directory.memberships_of(username)]
    entries = [*map(directory.groups.get, user.groups), *(directory.roles.get(one.role) for one in held)]
    return {value for one in (user, *held, *entries) if one for value in _values(one.attributes)}


def _values(attributes: Any) -> set[tuple[str, str]]:
    return {(key, repr(value)) for key, value in attributes.items()} if isinstance(attributes, dict) else set()
