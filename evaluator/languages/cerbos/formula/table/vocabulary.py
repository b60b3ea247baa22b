"""Collects the atoms of a Cerbos cell: from its rules' conditions, its principal policies and its schemas."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from evaluator.expressions import tree
from evaluator.expressions.partial import descendants
from evaluator.languages.cerbos.cel.printer import literal
from evaluator.languages.cerbos.formula.decision import Place, ProgramDecision
from evaluator.languages.cerbos.formula.partition import Kind, Part, Partition
from evaluator.languages.cerbos.formula.table.atoms import CEL, Atoms, parsed
from evaluator.languages.cerbos.formula.table.axes import PlaceAxis
from evaluator.languages.cerbos.formula.table.schemas import SchemaChanges
from evaluator.languages.cerbos.program import CerbosProgram
from evaluator.languages.cerbos.residuals import Residuals
from evaluator.languages.cerbos.rules import Clause, Condition, Definitions
from evaluator.symbolic.phrases import conjunction, disjunction, negation
from evaluator.symbolic.tabulation import Atom, Phrase, Vocabulary
from evaluator.symbolic.terms import Term


class Vocabularies:
    def __init__(self, partition: Partition, principal_places: PlaceAxis) -> None:
        self._partition, self._principal_places = partition, principal_places
        self._atoms = Atoms(partition.request.inputs)
        self._schemas = SchemaChanges(self._atoms)
        self._residuals: dict[Hashable, Residuals] = {}

    def of(self, kind: Kind, part: Part, roles: Sequence[str]) -> Vocabulary:
        """The new version's comparisons come first, since a row lists its own in this order."""
        sides = list(zip(self._partition.programs, part.decisions, strict=True))[::-1]
        conditions = [list(self._conditions(program, decision, roles)) for program, decision in sides]
        every = [one for side in conditions for one in side]
        if len(roles) > 1 or any(map(_reads_runtime, every)):
            every += [one for program, decision in sides for one in self._of_derived_roles(program, decision)]
            every += [parsed(f"{literal(role)} in P.roles") for role in kind.roles.held if role in kind.written_roles]
        schemas = self._schemas.of(part.decisions)
        conditions = [[*side, *own] for side, own in zip(conditions, schemas.constraints, strict=True)]
        every += [one for own in schemas.constraints for one in own]
        comparisons = [*self._of_principals(part), *self._atoms.of_conditions(every), *schemas.atoms]
        wholes = [
            {atom.true.term: atom for one in side if _is_compound(one) and (atom := self._whole(one))}
            for side in conditions
        ]
        return Vocabulary.of(comparisons, wholes)

    def _conditions(
        self, program: CerbosProgram, decision: ProgramDecision, roles: Sequence[str]
    ) -> Iterator[tree.Node]:
        walks = [*decision.personal, *(decision.by_role[role] for role in roles)]
        for row in dict.fromkeys(row for walk in walks for row, _ in walk.applying):
            if row.rule and row.rule.condition:
                yield self._residual(program, row.rule.condition, row.policy.definitions)
            if row.derived_role and row.derived_role.condition:
                yield self._residual(program, row.derived_role.condition, row.derived_role.definitions)

    def _of_derived_roles(self, program: CerbosProgram, decision: ProgramDecision) -> Iterator[tree.Node]:
        """`runtime.effectiveDerivedRoles` cannot stand in a row, but the conditions that make it up can."""
        for policy in filter(None, decision.route.resource_policies):
            for role in policy.derived_roles.values():
                if role.condition:
                    yield self._residual(program, role.condition, role.definitions)

    def _residual(self, program: CerbosProgram, condition: Condition, definitions: Definitions) -> tree.Node:
        """A group becomes an And or an Or. They treat failures differently, but an atom only has to be well defined."""
        if isinstance(condition, Clause):
            key = (id(program), definitions)
            if key not in self._residuals:
                self._residuals[key] = Residuals(definitions, program.settings.globals)
            return self._residuals[key].of_clause(condition)
        members = tuple(self._residual(program, one, definitions) for one in condition.members)
        if condition.quantifier == "all":
            return tree.And(tree.NOWHERE, members)
        either = tree.Or(tree.NOWHERE, members)
        return either if condition.quantifier == "any" else tree.Not(tree.NOWHERE, either)

    def _whole(self, node: tree.Node) -> Atom | None:
        if isinstance(node, tree.Not):
            inner = self._whole(node.operand)
            return inner and negation(inner)
        if not isinstance(node, tree.And | tree.Or):
            return self._atoms.of_comparison(node)
        parts = list(filter(None, map(self._whole, node.operands)))
        if not parts or len(parts) < len(node.operands):
            return None
        return conjunction(parts, CEL) if isinstance(node, tree.And) else disjunction(parts, CEL)

    def _of_principals(self, part: Part) -> Iterator[Atom]:
        guards = {walk.guard: None for decision in part.decisions for walk in decision.personal}
        principals = {guard: one for side in self._partition.sides for guard, one in side.principals.items()}
        for guard in guards:
            yield self._of_principal(guard, *principals[guard])

    def _of_principal(self, guard: Term, name: str, places: frozenset[Place]) -> Atom:
        where = self._principal_places.names(places)
        source = " && ".join(filter(None, [f"P.id == {literal(name)}", where.source]))
        words = " and ".join(filter(None, [f"principal.id == {literal(name)}", where.words]))
        opposite = f"not ({words})" if where.words else f"principal.id != {literal(name)}"

        def holds(view: Any) -> bool:
            return view.activation.principal["id"] == name and view.principal_place in places

        return Atom(
            Phrase(guard, source, words, holds), Phrase(~guard, f"!({source})", opposite, lambda view: not holds(view))
        )


def _is_compound(node: tree.Node) -> bool:
    return isinstance(node, tree.And | tree.Or | tree.Not)


def _reads_runtime(node: tree.Node) -> bool:
    return any(isinstance(one, tree.Input) and one.name == "runtime" for one in descendants(node))
