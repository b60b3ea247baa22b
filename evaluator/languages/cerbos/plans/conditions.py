"""Works out a plan's conditions: the principal is known, and the resource's id and attributes are not."""

import math
from collections.abc import Hashable
from itertools import compress, product
from typing import NamedTuple

from evaluator.expressions import tree
from evaluator.expressions.partial import Computed, Failure, Scope, descendants
from evaluator.languages.cerbos.cel.printer import is_attribute, is_attributes
from evaluator.languages.cerbos.conditions import Conditions, unwrap
from evaluator.languages.cerbos.plans.expressions import ARITHMETIC, NULL_IF_FAILED, ORDERINGS, Expressions, Translated
from evaluator.languages.cerbos.plans.memo import memo_of
from evaluator.languages.cerbos.plans.nulls import Nulls, path_of
from evaluator.languages.cerbos.residuals import Residuals
from evaluator.languages.cerbos.rules import Clause, Condition, Definitions
from evaluator.plans.operands import FALSE, TRUE, Operand, all_of, any_of, refused
from evaluator.plans.truth import Truth

_STRING_TESTS = ("startsWith", "endsWith", "contains", "matches")
_MOST_CASES = 32


class _Context(NamedTuple):
    definitions: Definitions
    depth: int
    for_runtime: bool


class Outcome(NamedTuple):
    """The resources for which a condition holds, and those for which it does not.

    Under strict evaluation, one for which it fails is in neither.
    """

    holds: Operand
    does_not_hold: Operand

    @property
    def is_settled(self) -> Operand:
        return any_of(self.holds, self.does_not_hold)


class PlannedConditions:
    """The counterpart of `Conditions`, whose arguments mean the same here."""

    def __init__(self, conditions: Conditions, nulls: Nulls) -> None:
        self.known, self.nulls = conditions, nulls
        self._residuals: dict[Hashable, _Residuals] = {}
        self._outcomes: dict[Hashable, Outcome] = {}

    def outcome(
        self, condition: Condition | None, definitions: Definitions, depth: int, for_runtime: bool = False
    ) -> Outcome:
        if condition is None:
            return Outcome(TRUE, FALSE)
        if isinstance(condition, Clause):
            return self._of_clause(condition, _Context(definitions, depth, for_runtime))
        members = [self.outcome(member, definitions, depth, for_runtime) for member in condition.members]
        if condition.quantifier != "all":
            members = [Outcome(member.does_not_hold, member.holds) for member in members]
        every = self.in_turn(members)
        return Outcome(every.does_not_hold, every.holds) if condition.quantifier == "any" else every

    def in_turn(self, members: list[Outcome]) -> Outcome:
        """Whether all hold. They are tried in order, which matters when a failure stops the decision."""
        stopped: Operand = FALSE
        for member in reversed(members):
            stopped = any_of(member.does_not_hold, all_of(member.holds, stopped) if self.known.strict else stopped)
        return Outcome(all_of(*(member.holds for member in members)), stopped)

    def has_derived_role(self, name: str, depth: int) -> Truth:
        """`name in runtime.effectiveDerivedRoles`."""
        outcomes = self._derived_roles(depth)
        holds, does_not_hold = outcomes.get(name, Outcome(FALSE, TRUE))
        if not self.known.strict:
            return Truth(holds, does_not_hold, does_not_hold, holds)
        settled = all_of(*(one.is_settled for one in outcomes.values()))
        unknown = refused("under strictEvaluation, a test of runtime.effectiveDerivedRoles is used as a value")
        return Truth(all_of(holds, settled), all_of(does_not_hold, settled), unknown, unknown)

    def _derived_roles(self, depth: int) -> dict[str, Outcome]:
        question, index = self.known.question, self.known.index
        held = {parent for role in question.roles for parent in index.with_parents(role, question)}
        return {
            name: self.outcome(role.condition, role.definitions, depth - 1, for_runtime=True)
            for name, role in self.known.derivable(held, depth)
        }

    def _of_clause(self, clause: Clause, context: _Context) -> Outcome:
        key = (clause.expression, context)
        if (outcome := self._outcomes.get(key)) is None:
            outcome = self._outcomes[key] = self._remembered(clause, context) or self._work_out(clause, context)
        return outcome

    def _remembered(self, clause: Clause, context: _Context) -> Outcome | None:
        activation = self.known.question.activation
        if self.nulls.taken or activation.resource["attr"] or not (memo := memo_of(clause, self.known.strict)):
            return None
        if (result := memo.results.get(key := memo.key_for(activation.principal))) is None:
            alone = PlannedConditions(self.known, Nulls())
            memo.keep(key, result := (alone._work_out(clause, context), alone.nulls))
        self.nulls.read |= result[1].read
        self.nulls.compared = result[1].compared | self.nulls.compared
        outcome: Outcome = result[0]
        return outcome

    def _work_out(self, clause: Clause, context: _Context) -> Outcome:
        if context not in self._residuals:
            self._residuals[context] = _Residuals(self, context)
        residuals = self._residuals[context]
        residual = residuals.of_clause(clause)
        outcome = self._translate(clause, residual)
        if any(one.refusal for one in outcome) and not residuals.depends_on_order and _reads_runtime(residual):
            return self._by_cases(clause, context) or outcome
        return outcome

    def _by_cases(self, clause: Clause, context: _Context) -> Outcome | None:
        """For a clause that reads the whole list of derived roles: it is worked out for each list that there can be."""
        roles = self._derived_roles(context.depth)
        choices = [[is_held for is_held in (True, False) if one[not is_held] != FALSE] for one in roles.values()]
        may_fail = self.known.strict and any(one.is_settled != TRUE for one in roles.values())
        if may_fail or math.prod(map(len, choices)) > _MOST_CASES:
            return None
        holds, does_not_hold = [], []
        for case in product(*choices):
            applies = all_of(*(one[not is_held] for one, is_held in zip(roles.values(), case, strict=True)))
            residuals = _Residuals(self, context, list(compress(roles, case)))
            outcome = self._translate(clause, residuals.of_clause(clause))
            holds.append(all_of(applies, outcome.holds))
            does_not_hold.append(all_of(applies, outcome.does_not_hold))
        return Outcome(any_of(*holds), any_of(*does_not_hold))

    def _translate(self, clause: Clause, residual: tree.Node) -> Outcome:
        if isinstance(residual, tree.Literal):
            truth = Truth.of(TRUE if unwrap(residual.value) is True else FALSE)
        else:
            truth = Expressions(clause.place, self.nulls).truth(residual)
        return Outcome(truth.true, truth.false if self.known.strict else truth.not_true)


class _Residuals(Residuals):
    def __init__(self, conditions: PlannedConditions, context: _Context, roles: list[str] | None = None) -> None:
        """`roles` are the effective derived roles, where they are taken as known."""
        known, self._roles = conditions.known, roles
        definitions, depth, for_runtime = context
        self._activation = known.question.activation
        super().__init__(definitions, self._activation.globals)
        self._conditions, self._depth = conditions, depth
        self._failures_are_null = for_runtime and not known.strict
        # Such variables keep what `runtime` showed where a check first met them, which depends on the resource.
        has_levels = len(known.route.resource_scopes) > 1 or known.index.principal_levels(known.question, known.route)
        self.depends_on_order = definitions.reads_runtime and bool(has_levels)

    def residual(self, node: tree.Node, scope: Scope | None = None) -> tree.Node:
        match left := super().residual(node, scope):
            case tree.Field(operand=tree.Input(name="resource"), name=name) if name not in ("id", "attr"):
                return Computed(left.span, self._activation.resource[name], left)
            case tree.Field(operand=holder, name=name) if known := self._known_entry(holder, name):
                return Computed(left.span, known[name], left)
            case tree.Call():
                return self._call(left)
        return left

    def substitute(self, node: tree.Node, scope: Scope) -> tree.Node | None:
        if isinstance(node, tree.Input) and node.name in ("principal", "aux_data", "time_ns"):
            return tree.Literal(node.span, getattr(self._activation, node.name))
        if self._roles is not None and _is_runtime(node):
            return tree.Literal(node.span, {"effectiveDerivedRoles": self._roles})
        found = super().substitute(node, scope)
        if found is None or not isinstance(node, tree.Call):
            return found
        if isinstance(found, tree.Literal):
            return Computed(node.span, unwrap(found.value), found)
        if not self._failures_are_null:
            return found
        if isinstance(found, Failure):
            return Computed(node.span, None, found)
        return tree.Call(node.span, NULL_IF_FAILED, (found,))

    def _known_entry(self, holder: tree.Node, name: str) -> dict[str, object]:
        """An attribute that the request gives or that is taken as null, by its name. Empty for any other."""
        if (above := path_of(holder)) is None:
            return {}
        if not above and name in (given := self._activation.resource["attr"]):
            return {name: given[name]}
        nulls, path = self._conditions.nulls, (*above, name)
        nulls.read.add(path)
        return {name: None} if path in nulls.taken else {}

    def _call(self, call: tree.Call) -> tree.Node:
        match call.function.name, call.arguments:
            case "is set", (tree.Input(name="resource"), tree.Literal(value=name)) if name != "attr":
                return tree.Literal(call.span, name == "id" or bool(self._activation.resource[name]))
            case "has" | "_[_]" | "_?._" | "_[?_]", (holder, tree.Literal(value=str(name))) if (
                known := self._known_entry(holder, name)
            ):
                return Computed(call.span, call.function.call(known, name), call)
            case "@in", (tree.Literal(value=str(name)), holder) if is_attributes(holder) and self._known_entry(
                holder, name
            ):
                return Computed(call.span, True, call)
            case "@in", (tree.Literal(value=str(name)), tree.Field(name="effectiveDerivedRoles", operand=holder)) if (
                _is_runtime(holder)
            ):
                if self.depends_on_order:
                    reason = "a variable reads runtime.effectiveDerivedRoles, and several policies apply"
                    return Translated(call.span, name, truth=Truth.of(refused(reason)))
                return Translated(call.span, name, truth=self._conditions.has_derived_role(name, self._depth))
        return Failure.of(call.span, "no such overload") if _always_fails(call) else call


def _is_runtime(node: tree.Node) -> bool:
    return isinstance(node, tree.Call) and node.function.name == "runtime"


def _reads_runtime(node: tree.Node) -> bool:
    return any(map(_is_runtime, descendants(node)))


def _always_fails(call: tree.Call) -> bool:
    """Whether CEL refuses the known operand whatever the resource holds. A database would convert it instead."""
    name = call.function.name
    kinds = {type(one.value) for one in call.arguments if isinstance(one, tree.Literal)}
    if name in ORDERINGS:
        return bool(kinds & {type(None), list, dict})
    if name in _STRING_TESTS:
        return bool(kinds & {type(None), list, dict, bool, int, float})
    if name == "hasIntersection":
        return bool(kinds & {type(None), str, bool, int, float})
    if name == "@in":
        container = call.arguments[1]
        return isinstance(container, tree.Literal) and type(container.value) not in (list, dict)
    if name in ARITHMETIC and any(map(_is_sent_value, call.arguments)):
        # An attribute's number is a double, which CEL does not mix with an integer.
        return name == "_%_" or bool(kinds & {int, bool, type(None)}) or any(map(_is_integer, call.arguments))
    return False


def _is_sent_value(node: tree.Node) -> bool:
    if isinstance(node, tree.Call) and node.function.name in ARITHMETIC:
        return any(map(_is_sent_value, node.arguments))
    root = node
    while is_attribute(root) and isinstance(root, tree.Field):
        root = root.operand
    return root is not node and is_attributes(root)


def _is_integer(node: tree.Node) -> bool:
    return isinstance(node, tree.Call) and node.function.name in ("int", "size")
