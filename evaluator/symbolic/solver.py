"""Wraps the Z3 SMT solver; no other module imports it. Values are one uninterpreted sort, with a kind and an amount."""

import math
import time
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from typing import Any

import z3

from evaluator.symbolic.terms import Term, Unmodelled, walk
from evaluator.symbolic.values import Kind, Value

_KINDS = list(Kind)
# Setting Z3's timeout takes longer than most checks, so it may be this many seconds out of date.
_TIMEOUT_SLACK = 0.25
_UNARY = {"not": z3.Z3_mk_not, "whole": z3.Z3_mk_is_int}
_FIXED = {"if": z3.Z3_mk_ite, "less": z3.Z3_mk_lt, "same": z3.Z3_mk_eq}
_VARIADIC = {"and": z3.Z3_mk_and, "or": z3.Z3_mk_or, "plus": z3.Z3_mk_add, "times": z3.Z3_mk_mul}


class Translation:
    """Translates terms to Z3 expressions, and caches them. One serves a whole proof, in one thread.

    It calls Z3's C interface, since the operators of its Python classes take ten times as long.
    """

    def __init__(self) -> None:
        self.context = z3.Context()
        self._sort = z3.DeclareSort("Value", self.context)
        kind_sort, self.kinds = z3.EnumSort("Kind", [kind.name for kind in _KINDS], ctx=self.context)
        self.kind = z3.Function("kind", self._sort, kind_sort)
        self.amount = z3.Function("amount", self._sort, z3.RealSort(self.context))
        self._functions: dict[Hashable, Any] = {}
        self._done: dict[Term, Any] = {}

    def __getitem__(self, root: Term) -> Any:
        for term in walk([root], self._done.__contains__):
            self._done[term] = z3.ExprRef(self._translate(term), self.context)
        return self._done[root]

    def _translate(self, term: Term) -> Any:
        context, operator = self.context.ref(), "if" if term.operator == "choose" else term.operator
        parts = [self._done[argument].ast for argument in term.arguments]
        if operator in _VARIADIC:
            return _VARIADIC[operator](context, len(parts), (z3.Ast * len(parts))(*parts))
        if operator in _UNARY or operator in _FIXED:
            return (_UNARY.get(operator) or _FIXED[operator])(context, *parts)
        match operator:
            case "truth":
                return z3.Z3_mk_true(context) if term.detail else z3.Z3_mk_false(context)
            case "number":
                return z3.Z3_mk_numeral(context, str(term.detail), z3.Z3_mk_real_sort(context))
            case "amount":
                return self._apply(self.amount, parts)
            case "kind":
                kind = z3.ExprRef(self._apply(self.kind, parts), self.context)
                return z3.Z3_mk_eq(context, kind.ast, self.kinds[_KINDS.index(term.detail)].ast)
            case "quotient":
                whole = z3.ToInt(z3.ArithRef(parts[0], self.context)) / term.detail
                return z3.Z3_mk_int2real(context, whole.ast)
            case "apply":
                key = (term.detail.name, len(parts))
                if key not in self._functions:
                    self._functions[key] = z3.Function(f"f{len(self._functions)}", *[self._sort] * (len(parts) + 1))
                return self._apply(self._functions[key], parts)
        return z3.Z3_mk_const(context, z3.Z3_mk_string_symbol(context, f"v{term.serial}"), self._sort.ast)

    def _apply(self, function: Any, parts: Sequence[Any]) -> Any:
        return z3.Z3_mk_app(self.context.ref(), function.ast, len(parts), (z3.Ast * len(parts))(*parts))


class Model:
    """A satisfying assignment that the solver found."""

    def __init__(self, translation: Translation, model: Any) -> None:
        self._translation, self._model = translation, model
        self._elements: dict[Value, int] = {}

    def element(self, value: Value) -> int:
        """The id of the value's element in the model, which is equal for values that are the same."""
        if value not in self._elements:
            self._elements[value] = self._evaluate(self._translation[value]).get_id()
        return self._elements[value]

    def kind(self, value: Value) -> Kind:
        return Kind[self._evaluate(self._translation.kind(self._translation[value])).decl().name()]

    def amount(self, value: Value) -> Fraction:
        return Fraction(self._evaluate(self._translation.amount(self._translation[value])).as_string())

    def holds(self, statement: Term) -> bool:
        return bool(z3.is_true(self._evaluate(self._translation[statement])))

    def _evaluate(self, expression: Any) -> Any:
        return self._model.eval(expression, model_completion=True)


class Solver:
    """An incremental solver with a deadline, after which a check raises Unmodelled."""

    def __init__(self, translation: Translation, deadline: float) -> None:
        """`deadline` is by `time.monotonic`."""
        self._translation, self.deadline = translation, deadline
        self._solver = z3.SimpleSolver(ctx=translation.context)
        self._switches: dict[Term, Any] = {}
        self._timeout = math.inf

    def add(self, statements: Iterable[Term]) -> None:
        for statement in statements:
            self._assert(self._translation[statement].ast)

    def tell_apart(self, constants: Iterable[Value]) -> None:
        """Asserts that the constants are distinct."""
        parts = [self._translation[one].ast for one in constants]
        self._assert(z3.Z3_mk_distinct(self._translation.context.ref(), len(parts), (z3.Ast * len(parts))(*parts)))

    def is_possible(self) -> bool:
        """Whether the statements are satisfiable."""
        return self._check([])

    def model(self, wishes: Sequence[Term]) -> Model:
        """A model of satisfiable statements. `wishes` are soft constraints: in a conflict, later ones give way."""
        switches = list(dict.fromkeys(wishes))
        while (core := self.conflict(switches)) is not None:
            switches.remove(next(wish for wish in reversed(switches) if wish in core))
        return self.last_model()

    def conflict(self, assumptions: Sequence[Term]) -> set[Term] | None:
        """An unsatisfiable core: those of the assumptions that cannot hold together. None if all of them can."""
        if self._check([self._switch(one) for one in assumptions]):
            return None
        core = {one.get_id() for one in self._solver.unsat_core()}
        return {one for one in assumptions if self._switch(one).get_id() in core}

    def last_model(self) -> Model:
        """Of the check that has just succeeded."""
        return Model(self._translation, self._solver.model())

    def _switch(self, wish: Term) -> Any:
        if wish not in self._switches:
            context = self._translation.context
            switch = self._switches[wish] = z3.Bool(f"wish{wish.serial}", context)
            self._assert(z3.Z3_mk_implies(context.ref(), switch.ast, self._translation[wish].ast))
        return self._switches[wish]

    def _assert(self, statement: Any) -> None:
        held = z3.ExprRef(statement, self._translation.context)
        z3.Z3_solver_assert(held.ctx_ref(), self._solver.solver, held.ast)

    def _check(self, switches: Sequence[Any]) -> bool:
        if (seconds := self.deadline - time.monotonic()) > 0:
            if abs(self._timeout - seconds) > _TIMEOUT_SLACK:
                self._timeout = seconds
                self._solver.set("timeout", max(1, int(seconds * 1000)))
            parts = (z3.Ast * len(switches))(*(one.ast for one in switches))
            context = self._translation.context.ref()
            if answer := z3.Z3_solver_check_assumptions(context, self._solver.solver, len(switches), parts):
                return bool(answer == z3.Z3_L_TRUE)
        raise Unmodelled("the solver ran out of time")
