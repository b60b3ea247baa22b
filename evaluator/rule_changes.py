"""Which rules differ between two outlines, and how. Reformatting or moving a rule is no change."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from typing import Literal, NamedTuple

from evaluator.languages.outline import Outline, OutlinedRule

_LISTS = ("subjects", "actions", "resources")
# Pairing by likeness weighs every old rule against every new one. Past this, they show as removed and added.
_MOST_COMPARISONS = 20_000
_Pair = tuple[OutlinedRule, OutlinedRule]


class Difference(NamedTuple):
    """One part of a rule, before and after. A list has a text for each member; any other part has at most one."""

    label: str
    old: tuple[str, ...]
    new: tuple[str, ...]
    is_list: bool = False


@dataclass(frozen=True, slots=True)
class RuleChange:
    old: OutlinedRule | None
    new: OutlinedRule | None
    differences: tuple[Difference, ...] = ()
    is_definition: bool = False
    # For a definition, the rules of the new set that depend on it.
    used_by: tuple[OutlinedRule, ...] = ()

    @property
    def kind(self) -> Literal["added", "removed", "changed"]:
        return "added" if self.old is None else "removed" if self.new is None else "changed"

    @property
    def rule(self) -> OutlinedRule:
        """As it is now, or as it last was."""
        latest = self.new or self.old
        assert latest is not None
        return latest


def compare_outlines(old: Outline, new: Outline) -> list[RuleChange]:
    """Changed definitions, then changed rules, each in order of place."""
    definitions = _changes(old.definitions, new.definitions)
    changed = {side.key for change in definitions for side in (change.old, change.new) if side}
    users: dict[str, list[OutlinedRule]] = defaultdict(list)
    for rule in new.rules:
        for key in rule.uses & changed:
            users[key].append(rule)
    drift = {one.rule.key: one.old.uses ^ one.new.uses for one in definitions if one.old and one.new}
    return [
        *(replace(change, is_definition=True, used_by=tuple(users[change.rule.key])) for change in definitions),
        *_changes(old.rules, new.rules, drift),
    ]


def _changes(
    old: Sequence[OutlinedRule], new: Sequence[OutlinedRule], drift: dict[str, frozenset[str]] | None = None
) -> list[RuleChange]:
    """`drift` holds what each changed definition began or ceased to use, which is not its users' own change."""
    before, after, pairs = list(old), list(new), []
    identities: list[Callable[[OutlinedRule], Hashable]] = [lambda rule: (rule.key, _content(rule), rule.uses)]
    # Rules refer to a definition by its key, so under another key it is another definition.
    identities += [lambda rule: rule.key or None] + ([] if drift is None else [_content])
    for identity in identities:
        found, before, after = _pair_equal(before, after, identity)
        pairs += found
    if drift is not None:
        found, before, after = _pair_alike(before, after)
        pairs += found
    changes = [RuleChange(was, now, parts) for was, now in pairs if (parts := tuple(_differences(was, now, drift)))]
    changes += [RuleChange(rule, None) for rule in before] + [RuleChange(None, rule) for rule in after]
    return sorted(changes, key=lambda change: change.rule.place)


def _content(rule: OutlinedRule) -> Hashable:
    lists = tuple(frozenset(getattr(rule, part)) for part in _LISTS)
    return rule.effect, lists, rule.condition, frozenset(item for item in rule.details.items() if item[1])


def _pair_equal(
    old: list[OutlinedRule], new: list[OutlinedRule], identity: Callable[[OutlinedRule], Hashable]
) -> tuple[list[_Pair], list[OutlinedRule], list[OutlinedRule]]:
    waiting: dict[Hashable, deque[OutlinedRule]] = defaultdict(deque)
    for rule in old:
        waiting[identity(rule)].append(rule)
    pairs, unpaired = [], []
    for rule in new:
        if (key := identity(rule)) is not None and (earlier := waiting.get(key)):
            pairs.append((earlier.popleft(), rule))
        else:
            unpaired.append(rule)
    return pairs, [rule for rules in waiting.values() for rule in rules], unpaired


def _pair_alike(
    old: list[OutlinedRule], new: list[OutlinedRule]
) -> tuple[list[_Pair], list[OutlinedRule], list[OutlinedRule]]:
    """A rule without a name is known by being mostly the same as one that has gone."""
    if len(old) * len(new) > _MOST_COMPARISONS:
        return [], old, new
    scores = [
        (-_likeness(was, now), left, right)
        for left, was in enumerate(old)
        for right, now in enumerate(new)
        if not (was.key and now.key)
    ]
    before, after, pairs = dict(enumerate(old)), dict(enumerate(new)), []
    for score, left, right in sorted(scores):
        if -score > 0.6 and left in before and right in after:
            pairs.append((before.pop(left), after.pop(right)))
    return pairs, list(before.values()), list(after.values())


def _likeness(old: OutlinedRule, new: OutlinedRule) -> float:
    marks = [float(old.effect == new.effect), float(old.place.document == new.place.document)]
    for part in _LISTS:
        was, now = set(getattr(old, part)), set(getattr(new, part))
        if was or now:
            marks.append(len(was & now) / len(was | now))
    if old.condition or new.condition:
        marks.append(SequenceMatcher(None, old.condition.split(), new.condition.split()).quick_ratio())
    return sum(marks) / len(marks)


def _differences(old: OutlinedRule, new: OutlinedRule, drift: dict[str, frozenset[str]] | None) -> Iterator[Difference]:
    def text(label: str, was: str, now: str) -> list[Difference]:
        return [Difference(label, (was,) if was else (), (now,) if now else ())] if was != now else []

    # The name that an unnamed rule is given follows its position, so only written names count.
    if old.key != new.key:
        yield from text("name", old.name if old.key else "", new.name if new.key else "")
    yield from text("effect", old.effect, new.effect)
    for part in _LISTS:
        if set(getattr(old, part)) != set(getattr(new, part)):
            yield Difference(part, getattr(old, part), getattr(new, part), is_list=True)
    yield from text("condition", old.condition, new.condition)
    for label in {**old.details, **new.details}:
        yield from text(label, old.details.get(label, ""), new.details.get(label, ""))
    if old.uses != new.uses:
        inherited = frozenset[str]().union(*((drift or {}).get(key, ()) for key in old.uses & new.uses))
        if own := (old.uses ^ new.uses) - inherited:
            yield Difference("dependencies", tuple(sorted(old.uses & own)), tuple(sorted(new.uses & own)), is_list=True)
