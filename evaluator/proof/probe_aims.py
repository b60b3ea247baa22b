"""Chooses the rules that probes test: the changed ones and a few others, with subjects, actions and resources."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from heapq import nsmallest
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from evaluator.analysis.rule_diff import affected_rules, compare_outlines
from evaluator.directory import Directory
from evaluator.languages import LANGUAGES
from evaluator.languages.interface.outline import Outline, OutlinedRule
from evaluator.policy_set import PolicySet
from evaluator.proof.probe_inputs import SOMEBODY, Input, Path, inputs_in, instance_of, lines_of, times_in

T = TypeVar("T")
NOON = "2030-01-09T12:00:00Z"
# A night, a morning, an evening, a weekend, and a day long past.
_TIMES = (
    "2030-01-07T02:00:00Z",
    "2030-01-08T08:30:00Z",
    "2030-01-11T17:30:00Z",
    "2030-01-13T12:00:00Z",
    "2001-07-04T22:00:00Z",
)
_MOST_CHANGED, _MOST_UNCHANGED, _MOST_NEIGHBOURS = 30, 6, 5
_MOST_NAMES = 8
_USERS_SEARCHED = 2_000
_URL = re.compile(r"(http(s?)://[^/:]+)(/.*|)")
_OPEN_END = re.compile(r"[*{\[?].*")
_PATH = re.compile(r'"(/[^"\s]*)"')


class Aim(NamedTuple):
    """The requests that could reach one rule, in either version."""

    blank: dict[str, Any]
    inputs: dict[Path, Input]
    # The `repr` of each value that only one version of the rule suggests.
    edges: set[str]
    # Its share of the probes.
    weight: int

    def is_about(self, request: Mapping[str, Any]) -> bool:
        parts = (("action", "name"), ("resource", "type"))
        return all(
            isinstance(one := request.get(part), Mapping) and one.get(key) in self.inputs[part, key].likely
            for part, key in parts
        )


def aims_of(old: PolicySet | None, new: PolicySet, directory: Directory) -> list[Aim]:
    before, after = old.outline if old else Outline(), new.outline
    changes = compare_outlines(before, after)
    pairs = affected_rules(changes, before, after)
    pairs += [(one.old, one.new) for one in changes if one.is_definition and one.rule.resources]
    changed = {id(now) for _, now in pairs}
    rest = [
        one for one in (*after.rules, *(one for one in after.definitions if one.resources)) if id(one) not in changed
    ]
    loose = [one for one in changes if one.is_definition and not one.used_by]
    aimer = _Aimer(
        before, after, new.language, directory, [one for each in loose for one in (each.old, each.new) if one]
    )
    return [
        *(aimer.aim(was, now, weight=6) for was, now in _spread(pairs, _MOST_CHANGED)),
        *(aimer.aim(None, one, weight=1) for one in _spread(rest, _MOST_UNCHANGED if pairs else _MOST_CHANGED)),
    ]


def aims_within(policy_set: PolicySet, directory: Directory, pinned: Mapping[str, Any]) -> list[Aim]:
    """Aims at the few rules that seem closest to the action and the resource of a partial request."""
    action, resource = pinned.get("action", {}).get("name"), pinned.get("resource", {})

    def distance(rule: OutlinedRule) -> tuple[bool, bool]:
        starts = [_OPEN_END.sub("", one) for one in rule.resources]
        is_there = resource.get("type") in starts or str(resource.get("id")).startswith(tuple(starts))
        return not is_there, action not in rule.actions

    aimer = _Aimer(Outline(), policy_set.outline, policy_set.language, directory, ())
    return [
        aimer.aim(None, rule, weight=1) for rule in nsmallest(_MOST_UNCHANGED, policy_set.outline.rules, key=distance)
    ]


class _Aimer:
    def __init__(
        self, old: Outline, new: Outline, language: str, directory: Directory, loose: Sequence[OutlinedRule]
    ) -> None:
        """`loose` are the changed definitions that no rule uses, such as a default scope. They may bear on any."""
        self._language, self._directory = LANGUAGES[language], directory
        self._definitions = [{one.key: one for one in side.definitions} for side in (old, new)]
        self._loose = [line for one in loose[:_MOST_NAMES] for line in lines_of(one, {})]
        self._targets = sorted({*old.targets, *new.targets}, key=lambda one: (one[1], one))
        self._types = {kind for kind, _, _ in self._targets}
        self._by_resource: dict[str, list[OutlinedRule]] = defaultdict(list)
        for rule in new.rules:
            for resource in rule.resources:
                self._by_resource[resource].append(rule)

    def aim(self, was: OutlinedRule | None, now: OutlinedRule | None, weight: int) -> Aim:
        before, after = (
            list(lines_of(one, known)) if one else [] for one, known in zip((was, now), self._definitions, strict=True)
        )
        rules = [one for one in (now, was) if one]
        neighbours = list(islice(self._neighbours(rules), _MOST_NEIGHBOURS))
        lines = [*after, *before, *(line for one in neighbours for line in lines_of(one, self._definitions[1]))]
        targets = [target for one in rules for target in self._targets_of(one)]
        actions = [instance_of(action) for one in rules for action in one.actions]
        names = {
            ("subject", "type"): ["user"],
            ("subject", "id"): [*self._users([*rules, *neighbours]), SOMEBODY],
            ("action", "name"): actions + [instance_of(action) for _, _, action in targets if action],
            ("resource", "type"): [kind for kind, _, _ in targets],
            ("resource", "id"): [one for _, name, _ in targets for one in _spellings(name, lines)],
            ("time",): [NOON, *times_in(lines)],
        }
        inputs = {
            path: Input(list(dict.fromkeys(values))[:_MOST_NAMES], is_name=True) for path, values in names.items()
        }
        inputs["subject", "type"].others.append("anonymous")
        inputs["time",].others += _TIMES
        for path, one in inputs_in([*lines, *self._loose], self._language.mentions).items():
            if known := inputs.get(path):
                known.likely += [value for value in one.likely if isinstance(value, str)]
            else:
                inputs[path] = one
        edges = self._suggested(before, was) ^ self._suggested(after, now)
        return Aim(self._blank, inputs, edges, weight)

    @cached_property
    def _blank(self) -> dict[str, Any]:
        example = self._language.example_request
        return {part: example[part] for part in ("subject", "action", "resource")}

    def _suggested(self, lines: Sequence[str], rule: OutlinedRule | None) -> set[str]:
        inputs = inputs_in(lines, self._language.mentions).values()
        names = map(instance_of, rule.actions if rule else ())
        return {*(repr(value) for one in inputs for value in one.values()), *map(repr, names)}

    def _neighbours(self, rules: Sequence[OutlinedRule]) -> Iterator[OutlinedRule]:
        """Other rules for the same resource and action. A deny shows only where one of them allows."""
        actions = {action for rule in rules for action in rule.actions}
        for resource in dict.fromkeys(resource for rule in rules for resource in rule.resources):
            for one in self._by_resource.get(resource, ()):
                is_broad = not actions or not one.actions or "*" in "".join((*actions, *one.actions))
                if one is not rules[0] and (is_broad or not actions.isdisjoint(one.actions)):
                    yield one

    def _targets_of(self, rule: OutlinedRule) -> Iterator[tuple[str, str, str]]:
        """A rule's resource is a type, an id, a pattern of either, or a phrase such as "every route"."""
        example = self._language.example_request
        usual_type, usual_id = example["resource"]["type"], example["resource"]["id"]
        for written in rule.resources[:_MOST_NAMES] or ("",):
            if written in self._types:
                yield from (
                    (written, name, "") for name in (usual_id, *islice(self._directory.data.get(written, ()), 2))
                )
                continue
            at = bisect_left(self._targets, written.rstrip("*"), key=lambda one: one[1])
            near = self._targets[at : at + 3] or self._targets[-3:] or [(usual_type, "", example["action"]["name"])]
            if near[0][1] and written and " " not in written:
                yield near[0][0], instance_of(written.removesuffix("*") or written), ""
            yield from ((kind, instance_of(name) or usual_id, action) for kind, name, action in near)

    def _users(self, rules: Sequence[OutlinedRule]) -> Iterator[str]:
        for principal in (name for rule in rules for name in sorted(rule.principals)):
            yield from [principal.removeprefix("user/")] if principal.startswith("user/") else []
            yield from self._holders.get(principal, ())[:2]
        yield from islice(self._directory.users, 2)

    @cached_property
    def _holders(self) -> dict[str, list[str]]:
        holders = defaultdict(list)
        for name, user in islice(self._directory.users.items(), _USERS_SEARCHED):
            for held in (*self._directory.roles_of(name), *(f"group/{group}" for group in user.groups)):
                holders[held].append(name)
        return holders


def _spellings(name: str, lines: Iterable[str]) -> Iterator[str]:
    """A resource's id and one below it. For a URL, also with its port, and with each path that the lines name."""
    yield name
    if "/" in name:
        yield f"{name.rstrip('/')}/{SOMEBODY}"
    if url := _URL.fullmatch(name):
        yield f"{url[1]}:{443 if url[2] else 80}{url[3]}"
        yield from (url[1] + path for line in lines for path in _PATH.findall(line))


def _spread(items: Sequence[T], most: int) -> Sequence[T]:
    """At most so many, evenly spaced."""
    return items if len(items) <= most else [items[number * len(items) // most] for number in range(most)]
