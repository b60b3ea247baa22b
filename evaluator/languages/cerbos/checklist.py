"""Decides an ordinary request by going down a flat list of the rules for its kind, scope, action and role.

`decision.py` is the whole algorithm, and takes over wherever this gives no answer: for a rule with an output, a
condition that fails or reads `runtime`, and a principal who has a policy of their own.
"""

from collections.abc import Callable
from typing import Any

from evaluator.core.limits import LOOP_STEPS
from evaluator.expressions.values import EvaluationError, LimitExceeded
from evaluator.languages.cerbos.cel import Activation
from evaluator.languages.cerbos.conditions import Conditions, unwrap
from evaluator.languages.cerbos.index import Route, Row, RuleIndex
from evaluator.languages.cerbos.request import Question
from evaluator.languages.cerbos.rules import Clause, Condition, Definitions, Group, Policy, reached
from evaluator.languages.cerbos.trace import cite
from evaluator.languages.interface.program import Answer

# A rule that several roles share is evaluated for each of them here, and only once by `Decision`.
_MOST_ROLES = 8

# A function of the activation. If the condition reads variables or constants, it is given with those instead.
_Test = Callable[[Activation], Any] | tuple[Condition, Definitions]
# A row's depth; its tests, each with the effect that the row has if that one is false; its effect if all are true;
# and its rule, with the rule's citation. Python unpacks a plain tuple faster than a named one.
_Step = tuple[int, tuple[tuple[_Test, str], ...], str, object, dict[str, Any]]


class Checklists:
    """The checklists of one policy set, each made when a request first needs it."""

    def __init__(self, index: RuleIndex) -> None:
        self._index = index
        self._steps: dict[tuple[Row, int], _Step | None] = {}
        self._has_namesakes: dict[Policy, bool] = {}

    def answer(self, question: Question, route: Route) -> Answer | None:
        """The answer that `Decision` would reach, or None if only that can tell."""
        roles, activation = question.roles, question.activation
        if len(roles) > _MOST_ROLES or question.principal in self._index.principals:
            return None
        conditions = None
        denying: dict[object, dict[str, Any]] = {}
        try:
            for role in roles if route.has_policies else ():
                if (steps := route.checklists.get((question.action, role))) is None:
                    steps = self._checklist(question, route, role)
                if steps is False:
                    break
                allowing: dict[object, dict[str, Any]] = {}
                allowed_at = 0
                for depth, tests, effect, rule, cited in steps:
                    if allowing and depth != allowed_at:
                        break
                    for test, otherwise in tests:
                        if type(test) is tuple:
                            conditions = conditions or Conditions(question, route, self._index, False)
                            value = conditions.holds(test[0], test[1], depth)
                            if conditions.errors:
                                raise EvaluationError
                        else:
                            value = test(activation)
                        if value is False or (value is not True and unwrap(value) is not True):
                            effect = otherwise
                            break
                    if effect == "allow":
                        allowing[rule], allowed_at = cited.copy(), depth
                    elif effect:
                        denying[rule], allowing = cited.copy(), {}
                        break
                if allowing:
                    return {"decision": True, "context": {"reason": "allowed", "rules": [*allowing.values()]}}
            else:
                reason = "denied" if denying else "no-match"
                return {"decision": False, "context": {"reason": reason, "rules": [*denying.values()]}}
        except (EvaluationError, LimitExceeded):
            pass
        finally:
            if conditions:
                conditions.release()
        activation.steps = LOOP_STEPS
        return None

    def _checklist(self, question: Question, route: Route, role: str) -> Any:
        """The steps for one role, or False if one of its rows needs `Decision`."""
        levels = self._index.resource_levels(question, route, role)
        steps = tuple(self._step(row, depth) for depth, rows in levels for row in dict.fromkeys(rows))
        checklist = None not in steps and steps
        # The index bounds how much it remembers.
        if (question.action, role) in route.levels:
            route.checklists[question.action, role] = checklist
        return checklist

    def _step(self, row: Row, depth: int) -> _Step | None:
        if (row, depth) not in self._steps:
            self._steps[row, depth] = _step_of(row, depth) if self._is_ordinary(row) else None
        return self._steps[row, depth]

    def _is_ordinary(self, row: Row) -> bool:
        policy = row.policy
        if policy not in self._has_namesakes:
            # Cerbos takes two rules of a resource policy that have one name for the same rule.
            names = {rule.name for rule in policy.rules}
            self._has_namesakes[policy] = policy.kind == "resourcePolicy" and len(names) < len(policy.rules)
        if self._has_namesakes[policy] or row.output_when_true or row.output_when_false or row.scope_bound:
            return False
        clauses = (clause for condition, defined, _ in _conditions(row) for clause in reached(defined, [condition]))
        return not any(clause.expression.uses_runtime for clause in clauses)


def _conditions(row: Row) -> list[tuple[Condition, Definitions, str]]:
    """What must hold for a row to have its effect, each with the effect that the row has otherwise."""
    found = []
    if row.derived_role and row.derived_role.condition:
        found.append((row.derived_role.condition, row.derived_role.definitions, ""))
    if row.rule and row.rule.condition:
        found.append((row.rule.condition, row.policy.definitions, "deny" if row.effect == "required" else ""))
    return found


def _step_of(row: Row, depth: int) -> _Step:
    tests = tuple(
        (_test_of(part, definitions), otherwise)
        for condition, definitions, otherwise in _conditions(row)
        for part in _conjuncts(condition)
    )
    is_final = row.effect == "deny" or (row.effect == "allow" and not row.policy.needs_parental_consent)
    return depth, tests, row.effect if is_final else "", row.rule or row.policy, cite(row.policy, row.rule)


def _conjuncts(condition: Condition) -> tuple[Condition, ...]:
    return condition.members if isinstance(condition, Group) and condition.quantifier == "all" else (condition,)


def _test_of(condition: Condition, definitions: Definitions) -> _Test:
    if isinstance(condition, Clause) and condition.expression.reads_only_the_request:
        return condition.expression.evaluate
    return condition, definitions
