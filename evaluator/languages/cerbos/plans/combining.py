"""Cerbos' combining algorithm over conditions: it follows `Decision`, for every resource at once."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from evaluator.core.request import Request
from evaluator.directory import Directory
from evaluator.expressions.values import LimitExceeded
from evaluator.languages.cerbos.conditions import Conditions
from evaluator.languages.cerbos.index import Level, Route, Row
from evaluator.languages.cerbos.plans.conditions import Outcome, PlannedConditions
from evaluator.languages.cerbos.plans.nulls import Nulls, with_nulls
from evaluator.languages.cerbos.plans.schemas import fitting_rows
from evaluator.languages.cerbos.program import CerbosProgram
from evaluator.languages.cerbos.request import Question, read_question
from evaluator.languages.cerbos.rules import Rule
from evaluator.languages.cerbos.wildcards import matches_glob
from evaluator.plans.operands import FALSE, TRUE, Operand, PlanError, all_of, any_of, at


class _Walk(NamedTuple):
    """The resources for which a walk through the scopes allows, and those for which it meets no strict failure."""

    allows: Operand
    ends_well: Operand


def allowed_resources(program: CerbosProgram, request: Request, directory: Directory) -> Operand:
    question = read_question(request, directory, program.settings)
    route = program.index.route(question, program.settings.lenient_scopes)
    if not route.has_policies or not question.roles:
        return FALSE
    known = Conditions(question, route, program.index, program.settings.strict)
    try:
        allowed = with_nulls(lambda nulls: _Planner(known, nulls).allowed(), program.settings.null_attributes)
    except LimitExceeded as error:
        raise PlanError(f"cannot be planned: {error}") from None
    return all_of(allowed, _fits_schemas(program, question, route))


def matched_scope(program: CerbosProgram, question: Question) -> str:
    """What Cerbos gives in a plan's `meta`. It does not bear on the plan."""
    route = program.index.route(question, program.settings.lenient_scopes)
    return _Planner(Conditions(question, route, program.index, program.settings.strict), Nulls()).matched_scope()


def _fits_schemas(program: CerbosProgram, question: Question, route: Route) -> Operand:
    if program.settings.schema_enforcement != "reject" or not any(route.resource_policies[:1]):
        return TRUE
    parts = []
    for check in program.schemas.checks(route.kind, question.resource_version):
        if any(matches_glob(pattern, question.action) for pattern in check.ignored_actions):
            continue
        if check.party == "resource":
            parts.append(fitting_rows(check, question.activation.resource["attr"], program.settings.null_attributes))
        elif not check.schema.accepts(question.activation.principal["attr"]):
            return FALSE
    return all_of(*parts)


class _Planner:
    def __init__(self, known: Conditions, nulls: Nulls) -> None:
        self._known, self._conditions = known, PlannedConditions(known, nulls)
        self._rules: dict[Hashable, Rule] = {}

    def allowed(self) -> Operand:
        question, route, index = self._known.question, self._known.route, self._known.index
        by_roles: Operand = FALSE
        for role in reversed(question.roles):
            walk = self._walk(index.resource_levels(question, route, role), FALSE)
            by_roles = any_of(walk.allows, all_of(walk.ends_well, by_roles))
        return self._walk(index.principal_levels(question, route), by_roles).allows

    def matched_scope(self) -> str:
        """The last scope in which Cerbos' planner meets an allow or a possible deny, and that overrides its parent."""
        question, route, index = self._known.question, self._known.route, self._known.index
        scopes = [""]
        for role in question.roles:
            levels = index.resource_levels(question, route, role)
            scopes += self._matching(levels)
            if self._walk(levels, FALSE).allows == TRUE:
                break
        return [*scopes, *self._matching(index.principal_levels(question, route))][-1]

    def _matching(self, levels: list[Level]) -> Iterator[str]:
        for depth, rows in levels:
            tried = [(row, self._try(row, depth).holds) for row in rows if not row.policy.needs_parental_consent]
            yield from (row.policy.scope for row, holds in tried if row.effect == "allow" or holds != FALSE)
            if any(row.effect == "allow" and holds == TRUE for row, holds in tried):
                return

    def _walk(self, levels: list[Level], otherwise: Operand) -> _Walk:
        """Built from the last scope back. `otherwise` is what is allowed where no scope decides."""
        allows, strict = otherwise, self._known.strict
        ends_well: Operand = TRUE
        for depth, rows in reversed(levels):
            tried = [(row, self._try(row, depth)) for row in rows]
            allowing = [one for row, one in tried if row.effect == "allow" and not row.policy.needs_parental_consent]
            granted = any_of(*(one.holds for one in allowing))
            allows = any_of(granted, allows)
            if strict:
                ends_well = any_of(granted, ends_well)
            for row, outcome in reversed(tried):
                denies, goes_on = outcome
                if row.effect == "allow":
                    denies, goes_on = FALSE, outcome.is_settled if strict else TRUE
                allows = all_of(goes_on, allows)
                if strict:
                    ends_well = any_of(denies, all_of(goes_on, ends_well))
        return _Walk(allows, ends_well)

    def _try(self, row: Row, depth: int) -> Outcome:
        """Whether the row takes effect. A `required` row does so, and denies, when its condition does not hold."""
        rule, role = row.rule, row.derived_role
        if rule is None:
            return Outcome(TRUE, FALSE)
        if self._rules.setdefault(row.key, rule) is not rule:
            raise PlanError(f"cannot be planned: the rule {at(rule.place)} has the name of another, '{rule.name}'")
        own = self._conditions.outcome(rule.condition, row.policy.definitions, depth)
        if row.effect == "required":
            own = Outcome(own.does_not_hold, own.holds)
        if role is None:
            return own
        derived = self._conditions.outcome(role.condition, role.definitions, depth)
        # Cerbos' plans have the rule's condition first. Its checks try the role's first, which matters if strict.
        return self._conditions.in_turn([derived, own] if self._known.strict else [own, derived])
