"""Encodes conditions, variables and derived roles as SMT terms. It follows ../conditions.py step by step."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

from evaluator.expressions import tree
from evaluator.languages.cerbos.formula import access, functions
from evaluator.languages.cerbos.formula.loops import as_membership, ranged_by
from evaluator.languages.cerbos.index import Route
from evaluator.languages.cerbos.rules import Clause, Condition, Definitions, DerivedRole
from evaluator.symbolic.encoder import Encoder, Ranged, Scope
from evaluator.symbolic.structures import record, size
from evaluator.symbolic.terms import FALSE, TRUE, Term, Unmodelled, any_of, branch, equal, number, plus
from evaluator.symbolic.values import (
    FAILED,
    NULL,
    Kind,
    Operation,
    Value,
    amount,
    boolean,
    choose,
    constant,
    fails,
    is_true,
)


class Held(NamedTuple):
    """The symbolic result of a condition.

    `stops` is when strict evaluation ends the decision. The condition is then not true.
    """

    is_true: Term
    stops: Term


class Expressions(Encoder):
    """Encodes expressions that share their variables and the value of `runtime`."""

    def __init__(
        self,
        inputs: Mapping[str, Value],
        definitions: Definitions | None = None,
        failures_are_null: bool = False,
        runtime: Callable[[], Value] = lambda: FAILED,
    ) -> None:
        self._inputs = {**inputs, "constants": constant(definitions.constants if definitions else {})}
        self._variables = definitions.variables if definitions else {}
        self._failures_are_null, self._runtime = failures_are_null, runtime
        self._values: dict[tree.Node, Value] = {}

    def value(self, root: tree.Node) -> Value:
        if root not in self._values:
            self._values[root] = access.unwrapped(self.encode(root, {}))
        return self._values[root]

    def input(self, name: str) -> Value:
        if name not in self._inputs:
            raise Unmodelled("a condition reads all of its variables at once, which is not modelled")
        return self._inputs[name]

    def call(self, function: tree.Function, arguments: Sequence[Value]) -> Value:
        return functions.apply(function, arguments)

    def encode(self, node: tree.Node, scope: Scope) -> Value:
        match node:
            case tree.Call(arguments=(tree.Input(name="runtime"),)):
                return self._runtime()
            case tree.Call(function=function, arguments=(tree.Input(name="variables"), tree.Literal(value=name))):
                value = self._variable(name)
                if function.name == "has definition":
                    return boolean(~fails(value))
                return choose(fails(value), access.NONE, access.some(value)) if function.name == "if defined" else value
            case tree.Call(function=tree.Function(name="now")):
                return self._inputs["now"]
            case tree.Comprehension():
                return as_membership(node, lambda part: self.encode(part, scope), super().encode(node, scope))
        return super().encode(node, scope)

    def ranged(self, loop: tree.Comprehension, scope: Scope) -> Ranged | None:
        return ranged_by(loop, lambda part: self.encode(part, scope))

    def _variable(self, name: str) -> Value:
        if name not in self._variables:
            return FAILED
        value = self.value(self._variables[name].expression.tree)
        return choose(fails(value), NULL, value) if self._failures_are_null else value


class Conditions:
    """Encodes one route's conditions. `holds_role` says when the principal has one of some roles, even by a parent."""

    def __init__(
        self,
        inputs: Mapping[str, Value],
        shared: dict[Hashable, Expressions],
        strict: bool,
        route: Route,
        holds_role: Callable[[Sequence[str]], Term],
    ) -> None:
        """`shared` keeps, for a whole program, what does not depend on the route."""
        self._inputs, self._shared, self._strict = inputs, shared, strict
        self._route, self._holds_role = route, holds_role
        self._own: dict[Hashable, Expressions] = {}
        self._met: dict[Hashable, int] = {}
        self._runtimes: dict[int, Value] = {}

    @property
    def have_read_the_route(self) -> bool:
        return bool(self._own or self._met or self._runtimes)

    def meet(self, definitions: Definitions, depth: int, for_runtime: bool = False) -> None:
        if definitions.reads_runtime and self._met.setdefault((definitions.identity, for_runtime), depth) != depth:
            raise Unmodelled("a variable that reads `runtime` is used in several scopes, so its value depends on order")

    def holds(
        self, condition: Condition | None, definitions: Definitions, depth: int, failures_are_null: bool = False
    ) -> Held:
        if condition is None:
            return Held(TRUE, FALSE)
        if isinstance(condition, Clause):
            is_own = condition.expression.uses_runtime or definitions.reads_runtime
            known, key = (self._own, depth) if is_own else (self._shared, None)
            # Policies that repeat an expression share its encoding, unless it reads their own definitions.
            owner = None if condition.expression.reads_only_the_request else definitions
            if (expressions := known.get((owner, failures_are_null, key))) is None:
                expressions = Expressions(self._inputs, owner, failures_are_null, lambda: self._runtime(depth))
                known[owner, failures_are_null, key] = expressions
            value = expressions.value(condition.expression.tree)
            return Held(is_true(value), fails(value) if self._strict else FALSE)
        goes_on, decided, stops = TRUE, FALSE, FALSE
        for member in condition.members:
            held = self.holds(member, definitions, depth, failures_are_null)
            decisive = ~held.is_true & ~held.stops if condition.quantifier == "all" else held.is_true
            # Without strict evaluation the order of the members does not matter.
            decided |= goes_on & decisive if self._strict else decisive
            stops |= goes_on & held.stops
            goes_on &= ~decisive & ~held.stops
        return Held(decided if condition.quantifier == "any" else goes_on, stops)

    def _runtime(self, depth: int) -> Value:
        if depth not in self._runtimes:
            for entered, passed in enumerate(self._route.resource_policies[: depth + 1]):
                for role in passed.derived_roles.values() if passed else ():
                    self.meet(role.definitions, entered - 1, for_runtime=True)
            policy = self._route.resource_policies[depth] if depth >= 0 else None
            roles = {
                name: self._has(role, depth) for name, role in sorted(policy.derived_roles.items() if policy else ())
            }
            effective = _subset(tuple(roles))(*(boolean(held.is_true) for held in roles.values()))
            stops = any_of(held.stops for held in roles.values())
            self._runtimes[depth] = choose(stops, FAILED, record({"effectiveDerivedRoles": effective}))
        return self._runtimes[depth]

    def _has(self, role: DerivedRole, depth: int) -> Held:
        has_parent = TRUE if "*" in role.parent_roles else self._holds_role(role.parent_roles)
        held = self.holds(role.condition, role.definitions, depth - 1, not self._strict)
        return Held(has_parent & held.is_true, has_parent & held.stops)


def _subset(names: tuple[str, ...]) -> Operation:
    """The list of those names whose argument is true."""

    def call(*flags: Any) -> list[str]:
        return [name for name, flag in zip(names, flags, strict=True) if flag is True]

    def facts(result: Value) -> Term:
        ones = (branch(is_true(flag), number(1), number(0)) for flag in result.arguments)
        return equal(amount(size(result)), reduce(plus, ones))

    return Operation(("subset", *names), call, frozenset({Kind.LIST}), frozenset({Kind.TEXT}), facts, role="subset")
