"""Serializes outlines as a line of JSON per entry, so that comparing two large ones builds only what differs."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import orjson

from evaluator.analysis.rule_diff import RuleChange, compare_outlines
from evaluator.core.problems import Place
from evaluator.languages.interface.outline import Outline, OutlinedRule

Stored = dict[str, list[str]]
_KEY, _USES, _ORDER = 0, 1, 9


def stored(outline: Outline) -> Stored:
    """Serializes an outline."""
    return {"rules": list(map(_line, outline.rules)), "definitions": list(map(_line, outline.definitions))}


def compare_stored(old: Stored, new: Stored) -> list[RuleChange]:
    """The rule changes between two serialized outlines."""
    old_rules, same_rules, new_rules = _split(old["rules"], new["rules"])
    old_definitions, same_definitions, new_definitions = _split(old["definitions"], new["definitions"])
    # Of what is the same, a change still needs the rules that use it, the definitions that it uses, and the entries
    # among which it has an order.
    differing = old_rules + new_rules + old_definitions + new_definitions
    touched = {one.key for one in old_definitions + new_definitions}
    used = {key for one in differing for key in one.uses}
    groups = {group for one in differing for group in one.order}
    rules = _needed(same_rules, groups, lambda parts: not touched.isdisjoint(parts[_USES]))
    definitions = _needed(same_definitions, groups, lambda parts: parts[_KEY] in used)
    return compare_outlines(
        Outline(rules + old_rules, definitions + old_definitions),
        Outline(sorted(rules + new_rules, key=lambda rule: rule.place), definitions + new_definitions),
    )


def _needed(lines: list[str], groups: set[str], is_mentioned: Callable[[list[Any]], bool]) -> list[OutlinedRule]:
    read = zip(lines, map(_parts, lines), strict=True)
    return [_entry(line) for line, parts in read if is_mentioned(parts) or not groups.isdisjoint(parts[_ORDER])]


def _split(old: list[str], new: list[str]) -> tuple[list[OutlinedRule], list[str], list[OutlinedRule]]:
    """Sorts items into those only in the old outline, those in both, and those only in the new."""
    before, after = Counter(old), Counter(new)
    gone, come = (list(map(_entry, lines.elements())) for lines in (before - after, after - before))
    return gone, list((before & after).elements()), come


def _line(rule: OutlinedRule) -> str:
    lists = rule.subjects, rule.actions, rule.resources
    parts = [
        rule.key,
        sorted(rule.uses),
        [*rule.place],
        rule.name,
        rule.effect,
        lists,
        rule.condition,
        dict(rule.details),
        rule.identity,
        dict(rule.order),
        rule.is_analysed,
    ]
    return orjson.dumps(parts).decode()


def _parts(line: str) -> list[Any]:
    parts: list[Any] = orjson.loads(line)
    # A line in the first format has no identity, order or mark.
    return parts if len(parts) > _ORDER else [*parts, "", {}, True]


def _entry(line: str) -> OutlinedRule:
    key, uses, place, name, effect, lists, condition, details, identity, order, is_analysed = _parts(line)
    subjects, actions, resources = map(tuple, lists)
    shown = Place(*place), name, key, effect, subjects, actions, resources, condition, details
    return OutlinedRule(*shown, frozenset(uses), identity=identity, order=order, is_analysed=is_analysed)
