"""Works out what records say within one cell: their residual conditions, the ruling, and the atoms."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from datetime import tzinfo
from typing import Any, NamedTuple

from evaluator.expressions import tree
from evaluator.expressions.partial import is_compound
from evaluator.languages.records.conditions import Expression
from evaluator.languages.records.formula.conditions import Attempt, World, cited, combined
from evaluator.languages.records.formula.table.atoms import Atoms
from evaluator.languages.records.formula.table.parties import Party, is_group
from evaluator.languages.records.formula.table.regions import Area
from evaluator.languages.records.formula.user_classes import STANDING_INPUTS, unknown_capacity
from evaluator.languages.records.obligations import pieces_of
from evaluator.languages.records.operators import MEMBER
from evaluator.languages.records.patterns import Pattern
from evaluator.languages.records.residuals import Residuals
from evaluator.languages.records.rules import Record
from evaluator.languages.records.settings import Settings
from evaluator.symbolic.formula import Cited, Ruling
from evaluator.symbolic.tabulation import Vocabulary
from evaluator.symbolic.terms import Term
from evaluator.symbolic.values import Value, fails, is_false, is_true

_HIDDEN = "hidden "


class Setting(NamedTuple):
    """What is known within a cell."""

    area: Area
    party: Party
    is_functional: bool
    # None if it is not the same throughout.
    entitlement: Mapping[str, Any] | None


class Try(NamedTuple):
    """One record in one standing, as residual trees. `references` are those of its obligations."""

    record: Record
    condition: tree.Node
    references: Sequence[tree.Node]


class _Reading(Attempt):
    """Also encodes the values that a row's condition has no name for."""

    hidden: Mapping[str, Value]

    def input(self, name: str) -> Value:
        return self.hidden[name] if name.startswith(_HIDDEN) else super().input(name)


class Vocabularies:
    def __init__(self, world: World, settings: Settings, data: Mapping[str, Any], notes: dict[str, None]) -> None:
        """`settings` are those of the version in which a row's condition is read."""
        self._world, self._settings, self._data, self._notes = world, settings, data, notes
        self._hidden: dict[str, Value] = {}
        self._atoms: dict[Hashable, Atoms] = {}

    def tries(self, entries: Sequence[tuple[Record, Area]], setting: Setting) -> Iterator[Try]:
        for record, area in entries:
            condition = record.functional_condition if setting.is_functional else record.condition
            if record.denies and record.condition and not condition:
                continue
            references = [one for one in pieces_of(record.obligations) if isinstance(one, Expression)]
            for standing in dict.fromkeys(setting.party.standings(record)):
                values = standing.values if standing else ()
                known = {name: value.detail for name, value in zip(STANDING_INPUTS, values, strict=False)}
                if setting.entitlement is not None:
                    known["entitlement"] = setting.entitlement
                residual = Residuals(known, self._data, self._captures(area, setting.area)).residual
                yield Try(
                    record,
                    residual(condition.tree) if condition else tree.Literal(tree.NOWHERE, True),
                    [] if record.denies else [residual(one.tree) for one in references],
                )

    def ruling(self, tries: Sequence[Try], setting: Setting, zone: tzinfo) -> Ruling:
        reading, ways = self._reading(setting, zone), dict[Cited, list[Term]]()
        for record, condition, references in tries:
            value = reading.encode(condition, {})
            is_fulfilled = ~fails(*(reading.encode(one, {}) for one in references))
            applies = ~is_false(value) if record.denies else is_true(value) & is_fulfilled
            ways.setdefault(cited(record), []).append(applies)
        return combined(ways)

    def of(self, sides: Sequence[Sequence[Try]], setting: Setting) -> Vocabulary:
        """The new version's comparisons come first, and a Permit's before a Deny's: a row has its own in this order."""
        if (key := self.wording(setting)) not in self._atoms:
            self._atoms[key] = Atoms(self._reading(setting, self._settings.zone), self._settings, self._notes)
        atoms = self._atoms[key]
        every = sorted((one for side in sides[::-1] for one in side), key=lambda one: one.record.denies)
        wholes = [
            {
                atom.true.term: atom
                for one in side
                if is_compound(one.condition) and (atom := atoms.of_condition(one.condition))
            }
            for side in sides[::-1]
        ]
        return Vocabulary.of(atoms.of_conditions([one.condition for one in every]), wholes)

    def wording(self, setting: Setting) -> Hashable:
        """What the names in a row's condition stand for."""
        return tuple(self._world.resource.captures(setting.area.pattern).items()), is_group(setting.party.subject)

    def _reading(self, setting: Setting, zone: tzinfo) -> _Reading:
        capacity = unknown_capacity(is_group(setting.party.subject))
        reading = _Reading(self._world, zone, capacity, self._world.resource.captures(setting.area.pattern), {})
        reading.hidden = self._hidden
        return reading

    def _captures(self, written: Area, shown: Area) -> dict[str, tree.Node]:
        """What each `resource.x` of a record is, in terms of the pattern that the row shows."""
        if not written.variables and not shown.variables:
            return {}
        own, theirs = (self._world.resource.captures(one.pattern) for one in (written, shown))
        names = {value: name for name, value in theirs.items()}
        # The row's pattern hides the request's properties of the same names.
        found = {name: self._hide(self._world.resource_property(name)) for name in theirs}
        for name, value in own.items():
            if value in names:
                found[name] = tree.Field(
                    tree.NOWHERE, tree.Input(tree.NOWHERE, "resource_attributes"), names[value], MEMBER
                )
            elif (text := _fixed_capture(name, written, shown)) is not None:
                found[name] = tree.Literal(tree.NOWHERE, text)
            else:
                found[name] = self._hide(value)
        return found

    def _hide(self, value: Value) -> tree.Node:
        name = f"{_HIDDEN}{value.serial}"
        self._hidden[name] = value
        return tree.Input(tree.NOWHERE, name)


def _fixed_capture(name: str, written: Area, shown: Area) -> str | None:
    """A variable's value, where the row's pattern has plain text in its place."""
    position, count = written.variables[name], len(written.shape.segments)
    if position == count:
        rest = shown.shape.segments[count:]
        is_fixed = not shown.shape.is_open and all(isinstance(one, str) for one in rest)
        return "".join(f"/{one}" for one in rest) if is_fixed else None
    if position >= len(shown.shape.segments) or not isinstance(text := shown.shape.segments[position], str):
        return None
    return (Pattern((written.shape.segments[position],), False, "").captures([text]) or {}).get(name)
