"""Proves whether a change to the directory widens or narrows access under one policy set, and finds witnesses.

A direction is excluded only if the solver excludes it in every step. Each witness is run through the real evaluator
with the two real directories.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from importlib import import_module
from itertools import islice, product
from operator import is_
from typing import Any, NamedTuple

from evaluator.languages import LANGUAGES
from evaluator.policy_set import PolicySet
from evaluator.proof.directories.rows import Directories, Rows
from evaluator.proof.directories.steps import Difference, Side, Step, steps_of, with_users
from evaluator.proof.harness import formula_of, reason_of
from evaluator.proof.witness_search import Search
from evaluator.symbolic.formula import Ruling, Slice
from evaluator.symbolic.partial_requests import with_part
from evaluator.symbolic.request import Replaced, Unknowns
from evaluator.symbolic.terms import FALSE, TRUE, Term, Unmodelled, any_of
from evaluator.symbolic.users import UserModel
from evaluator.symbolic.values import constant, same

Slices = dict[tuple[str, str], list[Slice]]
_USERS_TRIED = 20
_ANY_ACTION = "some-action"
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")
_READINGS_KEPT = 32


class _Reading(NamedTuple):
    """What a policy set reads of the directory, whichever users are in it."""

    # The policy set, and the directory's data, groups and roles.
    basis: tuple[object, ...]
    model: UserModel
    gaps: list[Slice]
    # By the part of the request and the property's name.
    reads: dict[tuple[str, str], bool]


_readings: dict[int, _Reading] = {}


class DirectoryComparison:
    """Call `prove`, count any real requests into `rows`, and then ask for each `direction`."""

    def __init__(self, policies: PolicySet, change: Difference, seconds: float) -> None:
        self._policies, self._change, self._seconds = policies, change, seconds
        self._sides = Directories.of(policies, change)
        self.rows = Rows(self._sides)
        self._open: set[bool] = set()
        # Whether the change touches anything that a rule may read.
        self.has_steps = False

    def direction(self, gains: bool) -> str:
        """Whether gains of access, or else losses, are "confirmed", "excluded" or "open"."""
        if self.rows.has(gains):
            return "confirmed"
        return "open" if gains in self._open else "excluded"

    def prove(self) -> None:
        change = self._change
        if not (change.users or change.items):
            return
        try:
            # What is not modelled may read anything.
            for where in self._reading.gaps:
                self._doubt((True, False), () if change.items else change.users, where, where.gap)
            for step in steps_of(change, self._model, cache(self._is_read)):
                self.has_steps = True
                self._search.check_time()
                self._examine(step)
        except Exception as error:
            self._doubt((True, False), () if change.items else change.users, Slice("", ""), reason_of(error))

    @cached_property
    def _search(self) -> Search:
        return Search(self._seconds, self._change.new.users)

    @cached_property
    def _reading(self) -> _Reading:
        """Kept between comparisons, since a provider sends thousands of changes that differ only in their users."""
        new, key = self._change.new, id(self._policies)
        known, basis = _readings.get(key), (self._policies, new.data, new.groups, new.roles)
        if not (known and all(map(is_, known.basis, basis))):
            model = self._new_model()
            gaps = [one for some in self._general.values() for one in some if one.gap]
            known = _Reading(basis, model, gaps, {})
            if len(_readings) >= _READINGS_KEPT:
                _readings.clear()
            _readings[key] = known
        return known

    @property
    def _model(self) -> UserModel:
        return self._reading.model

    def _new_model(self) -> UserModel:
        language = LANGUAGES[self._policies.language]
        if not (model := language.formula and getattr(import_module(language.formula), "USERS", None)):
            raise Unmodelled(f"how {language.title} policies read the directory is not modelled")
        made: UserModel = model(self._policies.program)
        return made

    @cached_property
    def _anybody(self) -> Side:
        # A language may slice otherwise once anything is pinned, and these slices are compared with such ones.
        return Side(with_users(self._change.new, []), {"subject": {}})

    @cached_property
    def _general(self) -> Slices:
        return self._slices(self._anybody)

    def _is_read(self, part: str, key: str) -> bool:
        """A property is unread if pinning it leaves the formula the very same."""
        reads = self._reading.reads
        if (part, key) not in reads:
            try:
                pinned = self._slices(self._anybody._replace(pinned={part: {"properties": Replaced(key, "probe")}}))
            except Exception:
                return True
            general = self._general
            is_same = pinned.keys() == general.keys() and all(_are_alike(pinned[it], general[it]) for it in general)
            reads[part, key] = not is_same
        return reads[part, key]

    def _slices(self, side: Side) -> Slices:
        found: Slices = {}
        is_pinned = "id" in side.pinned.get("subject", {})
        for whole in self._search.within_time(formula_of([self._policies], *side).slices()):
            if whole.is_supposed and not whole.parts:
                continue
            parts = whole.parts() if whole.parts and is_pinned else [whole]
            found.setdefault((whole.resource, whole.action), []).extend(one for one in parts if one.given is not FALSE)
        return found

    def _examine(self, step: Step) -> None:
        old, new = (self._slices(side) if side else None for side in (step.old, step.new))
        old, new = _denying(new) if old is None else old, _denying(old) if new is None else new
        for label in old | new:
            before, after = old.get(label, []), new.get(label, [])
            if not (before and after):
                # The step moves requests to other slices, as a change of a resource's scope can.
                before, after = before or _all_in(old), after or _all_in(new)
            if not _are_alike(before, after):
                for one, other in product(before, after):
                    self._compare(step, one, other)

    def _compare(self, step: Step, old: Slice, new: Slice) -> None:
        if old.gap or new.gap:
            return self._doubt((True, False), step.users, new, old.gap or new.gap)
        before, after = old.rulings[0].allowed, new.rulings[0].allowed
        if before is after:
            return None
        for gains, allowing, statement in ((True, new, ~before & after), (False, old, before & ~after)):
            # A witness is read from the side that allows, which spells out more of the request.
            where = replace(allowing, given=old.given & new.given)
            is_tried = self._is_among(step.users[:_USERS_TRIED])
            outcome = self._search.find(where, statement & is_tried, partial(self._confirm, step, gains))
            if outcome.found:
                self._keep(step, where, outcome.found)
            elif outcome.doubt:
                self._doubt([gains], step.users, where, outcome.doubt)
            elif len(step.users) > _USERS_TRIED and not self._search.is_impossible(where, statement & ~is_tried):
                self._doubt([gains], step.users, where, "it depends on which of many users asks")
        return None

    def _is_among(self, users: Sequence[str]) -> Term:
        if not users or self._model.reads_users:
            return TRUE
        subject = Unknowns({}, integers=True).name("subject", "id")
        return any_of(same(subject, constant(name)) for name in users)

    def _confirm(self, step: Step, gains: bool, request: dict[str, Any]) -> dict[str, Any] | None:
        return next((one for one in self._candidates(step, request) if self._sides.confirm(gains, one)), None)

    def _candidates(self, step: Step, request: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """The request without what the step pinned, first as one that leaves its subject wholly to the directory."""
        request = _without(request, step.part, step.supplied)
        named = request["subject"]["id"]
        for name in [named] if step.users else [*self._samples, named]:
            asked = with_part(request, ("subject", "id"), name)
            yield _without(asked, "subject", self._known_of(name))
            yield asked

    @cached_property
    def _samples(self) -> list[str]:
        """Users with different groups and roles, to try where the solver made a subject up."""
        kinds = {(it.groups, repr(it.memberships)): name for name, it in islice(self._change.new.users.items(), 2000)}
        return list(kinds.values())[:_USERS_TRIED]

    def _known_of(self, name: str) -> list[str]:
        """The properties of a subject that either directory would supply."""
        sides = [side for side in (self._change.old, self._change.new) if name in side.users]
        return [key for side in sides for key in (*side.users[name].attributes, *self._model.properties(side, name))]

    def _keep(self, step: Step, where: Slice, request: dict[str, Any]) -> None:
        witness = self._sides.witness(request)
        subject = witness.request["subject"]
        brought = [key for key in subject.get("properties", {}) if key in self._known_of(subject["id"])]
        needs = [f"the request brings its own {' and '.join(brought)}"] if brought else []
        actions = self._actions(where, witness.new, witness.request)
        self.rows.add(witness, step.users, actions, where.resource or request["resource"]["id"], needs)

    def _actions(self, where: Slice, gains: bool, request: dict[str, Any]) -> list[str]:
        """A slice may be about any action, and the rules' own are then tried."""
        own = request["action"]["name"]
        named = {action for _, _, action in self._policies.outline.targets if action and "*" not in action}
        if where.action in named:
            return [own]
        others = [] if where.action else sorted(named | set(_METHODS))
        tried = dict.fromkeys([_ANY_ACTION, own, *others])
        found = [one for one in tried if self._sides.confirm(gains, with_part(request, ("action", "name"), one))]
        return ["*"] if _ANY_ACTION in found else found or [own]

    def _doubt(self, directions: Sequence[bool], users: Sequence[str], where: Slice, reason: str) -> None:
        for gains in directions:
            self._open.add(gains)
            self.rows.add_open(gains, users, where.action, where.resource, reason)


def _are_alike(old: Sequence[Slice], new: Sequence[Slice]) -> bool:
    """Whether they certainly decide alike. Where a gap is on both sides, it is reported once for the whole change."""
    decisions = [[one.gap or one.rulings[0].allowed for one in side] for side in (old, new)]
    if len({*decisions[0], *decisions[1]}) == 1:
        return True
    return decisions[0] == decisions[1] and [one.given for one in old] == [one.given for one in new]


def _all_in(slices: Slices) -> list[Slice]:
    return [one for some in slices.values() for one in some]


def _denying(slices: Slices | None) -> Slices:
    return {label: [Slice(*label, [Ruling(FALSE, {})])] for label in slices or ()}


def _without(request: dict[str, Any], part: str, keys: Sequence[str]) -> dict[str, Any]:
    properties = {key: value for key, value in (request[part].get("properties") or {}).items() if key not in keys}
    return request | {part: request[part] | {"properties": properties}}
