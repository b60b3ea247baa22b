"""The rule index: finds the rules that could apply to a request, in the order in which Cerbos tries them."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Literal, NamedTuple

from evaluator.languages.cerbos.names import sanitise, scope_chain
from evaluator.languages.cerbos.request import Question
from evaluator.languages.cerbos.rules import Clause, Definitions, DerivedRole, Policy, Rule
from evaluator.languages.cerbos.wildcards import PatternIndex, matches, matches_glob

_REMEMBERED = 20_000
_REMEMBERED_A_POLICY = 80
_REMEMBERED_LENGTH = 512
_NUMBER = attrgetter("number")


@dataclass(frozen=True, slots=True, eq=False)
class Row:
    """One way in which a rule applies. Without a rule, it is a role policy that does not list the action.

    A `required` row denies when its condition is false and otherwise leaves the decision to other rules.
    """

    policy: Policy
    rule: Rule | None
    effect: Literal["allow", "deny", "required"]
    derived_role: DerivedRole | None = None
    output_when_true: Clause | None = None
    output_when_false: Clause | None = None
    # Rows with the same key are evaluated once in a decision.
    key: Hashable = None
    # Its variables whose values depend on the scope in which they are first met.
    scope_bound: tuple[Definitions, ...] = ()


class Level(NamedTuple):
    """The rows of one scope, and its position in the chain of scopes."""

    depth: int
    rows: list[Row]


@dataclass(frozen=True, slots=True)
class Route:
    """The scopes that a question passes through, most specific first, and the resource policy in each."""

    kind: str
    principal_scopes: list[str]
    resource_scopes: list[str]
    resource_policies: list[Policy | None]
    has_policies: bool
    # What has been worked out for each action and role.
    levels: dict[tuple[str, str], list[Level]]
    checklists: dict[tuple[str, str], Any] = field(default_factory=dict)


class RuleIndex:
    """A set's policies by version, scope and name, with a bounded cache of routes."""

    def __init__(self, policies: list[Policy]) -> None:
        self.policies = policies
        # All by version, scope and the name of a resource kind, a principal or a role.
        self.resource_policies: dict[tuple[str, str, str], Policy] = {}
        self.principal_policies: dict[tuple[str, str, str], Policy] = {}
        self.role_policies: dict[tuple[str, str, str], Policy] = {}
        self._by_action: dict[Policy, PatternIndex[Rule]] = {}
        self._by_resource: dict[Policy, PatternIndex[Rule]] = {}
        self._role_rule_kinds: dict[tuple[str, str], PatternIndex[Policy]] = {}
        self._parents: dict[tuple[str, str], dict[str, tuple[str, ...]]] = {}
        for policy in policies:
            self._add(policy)
        self.principals = {name for _, _, name in self.principal_policies}
        self._principal_versions = {(version, scope) for version, scope, _ in self.principal_policies}
        self._principal_scopes = {scope for _, scope in self._principal_versions}
        self._resource_scopes = {key[1] for key in (*self.resource_policies, *self._role_rule_kinds)}
        self._routes: dict[tuple[str, ...], Route] = {}
        # The routes of a kind share the rows of its policies, by action and roles.
        self._selected: dict[tuple[Policy, str, tuple[str, ...]], list[Row]] = {}
        # Each way in which a rule applies has one row, and a role policy one for the actions that it does not list.
        self._rows: dict[tuple[Rule | Policy, DerivedRole | None], Row] = {}
        self._room = self._capacity = _REMEMBERED + _REMEMBERED_A_POLICY * len(policies)

    def _add(self, policy: Policy) -> None:
        version, scope = policy.version, policy.scope
        if policy.kind == "resourcePolicy":
            self.resource_policies[version, scope, sanitise(policy.name)] = policy
            by_action = self._by_action[policy] = PatternIndex()
            for rule in policy.rules:
                for action in rule.actions:
                    by_action.add(action, rule)
            return
        by_resource = self._by_resource[policy] = PatternIndex()
        for rule in policy.rules:
            by_resource.add(rule.resource, rule)
        if policy.kind == "principalPolicy":
            self.principal_policies[version, scope, policy.name] = policy
            return
        self._parents.setdefault((scope, policy.name), {})[version] = policy.parent_roles
        for rule in policy.rules:
            self.role_policies[version, scope, policy.name] = policy
            self._role_rule_kinds.setdefault((version, scope), PatternIndex()).add(rule.resource, policy)

    def route(self, question: Question, lenient: bool) -> Route:
        version = question.resource_version
        key = (question.kind, version, question.resource_scope, question.principal_version, question.principal_scope)
        if (route := self._routes.get(key)) is None:
            kind = sanitise(question.kind)
            principal_scopes = _known_scopes(question.principal_scope, self._principal_scopes, lenient)
            scopes = _known_scopes(question.resource_scope, self._resource_scopes, lenient)
            policies = [self.resource_policies.get((version, scope, kind)) for scope in scopes]
            for_principals = self.has_principal_policies(question.principal_version, principal_scopes)
            has_policies = for_principals or self.governs(kind, version, scopes)
            route = Route(kind, principal_scopes, scopes, policies, has_policies, {})
            if self._has_room(key):
                self._routes[key] = route
        return route

    def has_principal_policies(self, version: str, scopes: list[str]) -> bool:
        return any((version, scope) in self._principal_versions for scope in scopes)

    def governs(self, kind: str, version: str, scopes: list[str]) -> bool:
        """Whether a resource or role policy in one of the scopes is about the kind."""
        return any(
            (version, scope, kind) in self.resource_policies
            or ((kinds := self._role_rule_kinds.get((version, scope))) and kinds.find(kind))
            for scope in scopes
        )

    def with_parents(self, role: str, question: Question) -> list[str]:
        """The role and its ancestors. Only role policies in the request's own scope give parents, in any version."""
        roles = [role]
        for child in roles:
            if versions := self._parents.get((question.resource_scope, child)):
                parents = versions.get(question.resource_version, next(reversed(versions.values())))
                roles += [parent for parent in parents if parent not in roles]
        return roles

    def principal_levels(self, question: Question, route: Route) -> list[Level]:
        """The principal policies' rows for the request, most specific scope first."""
        levels = []
        for scope in route.principal_scopes if question.principal in self.principals else ():
            # Cerbos looks principal policies up by the resource's version.
            if policy := self.principal_policies.get((question.resource_version, scope, question.principal)):
                rules = self._rules_for_kind(policy, route.kind)
                rows = [self._row(policy, rule) for rule in rules if matches(rule.actions[0], question.action)]
                levels.append(Level(-1, rows))
        return levels

    def resource_levels(self, question: Question, route: Route, role: str) -> list[Level]:
        """The role and resource policies' rows for one role, most specific scope first."""
        key = (question.action, role)
        if (levels := route.levels.get(key)) is None:
            roles = self.with_parents(role, question)
            levels = []
            for depth, (scope, policy) in enumerate(zip(route.resource_scopes, route.resource_policies, strict=True)):
                rows = self._resource_rows(policy, question.action, roles) if policy else []
                if self.role_policies:
                    found = (self.role_policies.get((question.resource_version, scope, name)) for name in roles)
                    listed = self._role_rows(list(filter(None, found)), policy, route.kind, question.action, roles)
                    rows = [*listed, *rows]
                if rows:
                    levels.append(Level(depth, rows))
            if self._has_room(key):
                route.levels[key] = levels
        return levels

    def _has_room(self, key: tuple[str, ...]) -> bool:
        """Keys come from requests, so what is remembered is bounded in both number and size."""
        self._room -= 1
        if self._room < 0:
            self._routes, self._selected, self._room = {}, {}, self._capacity
        return sum(map(len, key)) <= _REMEMBERED_LENGTH

    def _rules_for_kind(self, policy: Policy, kind: str) -> list[Rule]:
        return sorted(self._by_resource[policy].find(kind), key=_NUMBER)

    def _resource_rows(self, policy: Policy, action: str, roles: list[str]) -> list[Row]:
        """A row for each matching pair of action and role, so outputs repeat as often as they do in Cerbos."""
        if (rows := self._selected.get(key := (policy, action, tuple(roles)))) is None:
            rules = sorted(self._by_action[policy].find(action), key=_NUMBER)
            rows = [self._row(policy, rule, way) for rule in rules for way in ways_to_match(rule, roles)]
            if self._has_room((action, *roles)):
                self._selected[key] = rows
        return rows

    def _row(self, policy: Policy, rule: Rule | None, derived_role: DerivedRole | None = None) -> Row:
        key = (rule or policy, derived_role)
        return self._rows.get(key) or self._rows.setdefault(key, _new_row(policy, rule, derived_role))

    def _role_rows(
        self, role_policies: list[Policy], resource_policy: Policy | None, kind: str, action: str, roles: list[str]
    ) -> Iterator[Row]:
        listed = [(policy, self._rules_for_kind(policy, kind)) for policy in role_policies]
        # Cerbos skips a scope, role policies included, in which no rule names both the kind and one of the roles.
        if not listed or not (
            any(rules for _, rules in listed)
            or (resource_policy and any(ways_to_match(rule, roles) for rule in resource_policy.rules))
        ):
            return
        for policy, rules in listed:
            allowing = [rule for rule in rules if any(matches_glob(pattern, action) for pattern in rule.actions)]
            yield from [self._row(policy, rule) for rule in allowing] or [self._row(policy, None)]


def ways_to_match(rule: Rule, roles: list[str]) -> list[DerivedRole | None]:
    """An entry for each of the rule's roles (None), and each parent of its derived roles, that the roles match."""
    ways: list[DerivedRole | None] = []
    for derived in (None, *rule.derived_roles):
        for pattern in derived.parent_roles if derived else rule.roles:
            if any(matches(pattern, role) for role in roles) if "*" in pattern else pattern in roles:
                ways.append(derived)
    return ways


def _new_row(policy: Policy, rule: Rule | None, derived_role: DerivedRole | None) -> Row:
    if rule is None:
        return Row(policy, None, "deny")
    # Cerbos remembers a resource rule's result by its name, and a written name can equal a generated one.
    key = (policy, rule.name, derived_role) if policy.kind == "resourcePolicy" else rule
    bound = _scope_bound(policy, derived_role)
    if policy.kind == "rolePolicy":
        return Row(policy, rule, "required", None, rule.output_when_met, rule.output_when_not_met, key, bound)
    if rule.allows and rule.condition and policy.needs_parental_consent:
        # Cerbos rewrites this rule as a deny of the opposite condition, and does not swap its outputs.
        return Row(policy, rule, "required", derived_role, rule.output_when_not_met, rule.output_when_met, key, bound)
    effect: Literal["allow", "deny"] = "allow" if rule.allows else "deny"
    return Row(policy, rule, effect, derived_role, rule.output_when_met, rule.output_when_not_met, key, bound)


def _scope_bound(policy: Policy, derived_role: DerivedRole | None) -> tuple[Definitions, ...]:
    return tuple(owner.definitions for owner in (policy, derived_role) if owner and owner.definitions.reads_runtime)


def _known_scopes(scope: str, known: set[str], lenient: bool) -> list[str]:
    return [one for one in scope_chain(scope) if one in known] if lenient or scope in known else []
