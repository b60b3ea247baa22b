"""Lets rows name the constraints that a change adds to an enforced schema, or takes from it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from evaluator.expressions import tree
from evaluator.languages.cerbos.formula.decision import ProgramDecision
from evaluator.languages.cerbos.formula.table.atoms import Atoms, parsed
from evaluator.languages.cerbos.schemas import Schema
from evaluator.languages.cerbos.schemas.constraints import constraints_in_cel
from evaluator.symbolic.tabulation import Atom, Phrase
from evaluator.symbolic.terms import Term

_ATTRIBUTES = {"principal": "P.attr", "resource": "R.attr"}


class SchemaChange(NamedTuple):
    # For each version, the newest first: the constraints that only it has.
    constraints: list[list[tree.Node]]
    # What is said as a whole: the constraints that the versions share, or a schema that CEL cannot express.
    atoms: list[Atom]


class SchemaChanges:
    """The schema changes of one table. Translating a schema is slow, so the cells of a kind share the result."""

    def __init__(self, atoms: Atoms) -> None:
        self._atoms = atoms
        self._known: dict[Hashable, SchemaChange] = {}

    def of(self, decisions: Sequence[ProgramDecision]) -> SchemaChange:
        key = tuple(tuple((party, schema.identity) for party, schema in one.schemas.values()) for one in decisions)
        if key not in self._known:
            self._known[key] = _changed_schemas(decisions, self._atoms)
        return self._known[key]


def _changed_schemas(decisions: Sequence[ProgramDecision], atoms: Atoms) -> SchemaChange:
    """A schema that every version enforces is left out, since rows take it for granted."""
    change = SchemaChange([[] for _ in decisions], [])
    sides = [one.schemas for one in reversed(decisions)]
    for party, operand in _ATTRIBUTES.items():
        enforced = [{term: schema for term, (whose, schema) in side.items() if whose == party} for side in sides]
        if all(one.keys() == enforced[0].keys() for one in enforced):
            continue
        written = [[constraints_in_cel(schema, operand) for schema in one.values()] for one in enforced]
        if any(None in side for side in written):
            for one, version in zip(enforced, ("new", "old"), strict=False):
                change.atoms.extend(_unwritten(term, party, schema, version) for term, schema in one.items())
            continue
        sources = [[source for one in side for source in one or ()] for side in written]
        # Beside no schema at all, every constraint is new, and naming each would only bury the rules' conditions.
        present = [side for side in sources if side]
        shared = [source for side in present[:1] for source in side if all(source in other for other in present)]
        for own, side in zip(change.constraints, sources, strict=True):
            own += (parsed(source) for source in side if source not in shared)
        if shared and (rest := atoms.of_comparison(parsed(" && ".join(f"({one})" for one in shared)))):
            name = f"the rest of the {party}'s schema" if len(present) > 1 else f"the {party}'s schema"
            met, unmet = replace(rest.true, words=f"{name} is met"), replace(rest.false, words=f"{name} is not met")
            change.atoms.append(Atom(met, unmet))
    return change


def _unwritten(term: Term, party: str, schema: Schema, version: str) -> Atom:
    def holds(view: Any) -> bool:
        return schema.accepts(getattr(view.activation, party)["attr"])

    name = f"the {version} schema of the {party}"
    return Atom(
        Phrase(term, None, f"{name} is met", holds),
        Phrase(~term, None, f"{name} is not met", lambda view: not holds(view)),
    )
