"""Which kinds and scopes a change can touch, so that the rest need no formula."""

from collections.abc import Hashable

from evaluator.languages.cerbos.names import sanitise
from evaluator.languages.cerbos.program import CerbosProgram
from evaluator.languages.cerbos.rules import Clause, Condition, Definitions, Policy


def touched(old: CerbosProgram, new: CerbosProgram) -> dict[str, set[str]] | None:
    """The scopes of the resource policies that differ, by kind. None if the change may reach further."""
    if _frame(old) != _frame(new):
        return None
    scopes: dict[str, set[str]] = {}
    before, after = (
        {(sanitise(one.name), one.scope, _gist(program, one)) for one in program.index.resource_policies.values()}
        for program in (old, new)
    )
    for kind, scope, _ in before ^ after:
        scopes.setdefault(kind, set()).add(scope)
    return scopes


def have_the_same_keys(old: CerbosProgram, new: CerbosProgram) -> bool:
    def keys(program: CerbosProgram) -> list[object]:
        definitions = program.outline().definitions if program.settings.key_sets.documents else ()
        about_keys = (one for one in definitions if one.effect == "key set" or one.name == "jwtKeySets")
        return [(one.name, one.condition, one.details) for one in about_keys]

    return keys(old) == keys(new)


def _frame(program: CerbosProgram) -> object:
    """All that bears on a decision, other than the resource policies of its own kind and scopes."""
    settings, policies = program.settings, program.index.policies
    return (
        (repr(settings.globals), settings.default_version, settings.default_scope),
        (settings.lenient_scopes, settings.strict, settings.schema_enforcement == "reject"),
        {policy.scope for policy in policies if policy.kind == "resourcePolicy"},
        [_gist(program, policy) for policy in policies if policy.kind != "resourcePolicy"],
    )


def _gist(program: CerbosProgram, policy: Policy) -> Hashable:
    rules = tuple(
        (
            (rule.name, rule.resource, rule.actions, rule.roles, rule.allows, _text(rule.condition)),
            *(
                (one.name, one.parent_roles, _text(one.condition), _defined(one.definitions))
                for one in rule.derived_roles
            ),
        )
        for rule in policy.rules
    )
    checks = program.schemas.checks(sanitise(policy.name), policy.version) if not policy.scope else ()
    schemas = tuple((check.party, check.ignored_actions, check.schema.identity) for check in checks)
    header = (
        policy.kind,
        policy.name,
        policy.version,
        policy.scope,
        policy.needs_parental_consent,
        policy.parent_roles,
    )
    return header, rules, _defined(policy.definitions), schemas


def _text(condition: Condition | None) -> Hashable:
    if condition is None or isinstance(condition, Clause):
        return condition and condition.expression.text
    return condition.quantifier, *map(_text, condition.members)


def _defined(definitions: Definitions) -> Hashable:
    variables = frozenset((name, clause.expression.text) for name, clause in definitions.variables.items())
    return variables, repr(sorted(definitions.constants.items()))
