"""Builds the language-neutral outline of Cerbos policies."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache

from evaluator.core.mappings import without_empty
from evaluator.core.problems import Place
from evaluator.expressions.fingerprints import fingerprint
from evaluator.expressions.values import to_json
from evaluator.formats.yaml_nodes import Node
from evaluator.languages.cerbos.cel.spelling import attributes_in, spell
from evaluator.languages.cerbos.identities import Identities, has_outputs, identities_in, of_constant, of_derived_role
from evaluator.languages.cerbos.rules import Clause, Condition, Definitions, DerivedRole, Policy, Rule, reached
from evaluator.languages.cerbos.syntax import SCHEMAS_FOLDER
from evaluator.languages.cerbos.trace import cite
from evaluator.languages.interface.outline import Outline, OutlinedRule, outlined_settings

# Follows the name of a derived role among a rule's subjects.
DERIVED = " (derived)"
_GLOBALS = re.compile(r"\b(G|globals)\b")
# The loops whose result shows the order of a map's keys.
_COLLECTS = re.compile(r"\.(map|filter|transform\w+)\(")


def outline_of(
    policies: list[Policy],
    owners: Mapping[str, str],
    settings: Mapping[str, Node],
    documents: Mapping[str, str],
    key_files: set[str],
) -> Outline:
    """Outline a compiled set. `owners` gives the name of the policy in each document."""
    outliner = _Outliner(owners, identities_in(policies, settings), settings.get("globals"))
    rules = [rule for policy in policies for rule in outliner.policy(policy)]
    files = (path for path in documents if path in key_files or path.startswith(f"{SCHEMAS_FOLDER}/"))
    definitions = [
        *outliner.definitions.values(),
        *outlined_settings(settings),
        *(_file(path, documents[path], "key set" if path in key_files else "schema") for path in files),
    ]
    targets = (
        (resource, "", action)
        for rule in rules
        for resource in rule.resources
        for action in rule.actions
        if "*" not in resource
    )
    attributes = (name for text in {one.condition for one in (*rules, *definitions)} for name in attributes_in(text))
    return Outline(rules, definitions, list(dict.fromkeys(targets)), frozenset(attributes))


class _Outliner:
    def __init__(self, owners: Mapping[str, str], identities: Identities, globals_node: Node | None) -> None:
        self.owners, self.identities, self.globals_node = owners, identities, globals_node
        self.definitions: dict[str, OutlinedRule] = {}

    def policy(self, policy: Policy) -> Iterator[OutlinedRule]:
        identities = self.identities
        parents = policy.parent_roles if identities.parents_are_ordered else sorted(policy.parent_roles)
        lends = identities.lends_parents(policy)
        details = {
            "scope permissions": "allows need the parent scope's consent" if policy.needs_parental_consent else "",
            "parent roles": ", ".join(parents),
            "its parent roles also serve": "versions with no policy for the role" if lends else "",
            **{f"{party} schema": ", not for ".join(schema) for party, schema in policy.schemas.items()},
        }
        principals = _roles((policy.name, *policy.parent_roles) if policy.kind == "rolePolicy" else ())
        # Even without rules, a policy opens its scope.
        self.definitions[policy.key] = OutlinedRule(
            policy.place,
            policy.key,
            policy.key,
            "policy",
            details=without_empty(details),
            principals=principals,
            identity=identities.of_header(policy),
        )
        order = identities.order_in(policy)
        return (self._rule(policy, rule, order.get(rule, {})) for rule in policy.rules)

    def _rule(self, policy: Policy, rule: Rule, order: Mapping[str, int]) -> OutlinedRule:
        name, is_personal = cite(policy, rule)["name"], policy.kind == "principalPolicy"
        outputs = {"output": rule.output_when_met, "output when not met": rule.output_when_not_met}
        clauses = list(reached(policy.definitions, (rule.condition, *outputs.values())))
        uses = {policy.key, *self._used(policy.key, policy.place, policy.definitions, clauses)}
        # `runtime` shows every derived role that the policy's rules name.
        reads_all = any(clause.expression.uses_runtime for clause in clauses)
        for role in policy.derived_roles.values() if reads_all else rule.derived_roles:
            derived = self._derived_role(role)
            uses |= {derived.key, *derived.uses}
        subjects = [*rule.roles, *(role.name + DERIVED for role in rule.derived_roles)]
        parents = (parent for role in rule.derived_roles for parent in role.parent_roles)
        in_turn = rule.derived_roles if self.identities.orders_derived_roles(rule) else ()
        details = {
            "scope": policy.scope,
            "policy version": "" if policy.version == "default" else policy.version,
            "limits the role": "it denies whatever it does not list" if policy.kind == "rolePolicy" else "",
            **{label: _spelt(clause) for label, clause in outputs.items() if clause},
            "name in outputs": rule.name if has_outputs(rule) and not rule.is_named else "",
            "shares its result with": f"the other {rule.name}" if self.identities.shares_name(policy, rule) else "",
            "order of derived roles": ", ".join(role.name for role in in_turn),
        }
        return OutlinedRule(
            place=rule.place,
            name=name,
            key=f"{policy.key}#{rule.resource}#{name}" if rule.is_named else "",
            effect="allow" if rule.allows else "deny",
            subjects=(f"user {policy.name}",) if is_personal else tuple(sorted(set(subjects))),
            actions=tuple(sorted(set(rule.actions))),
            resources=(rule.written_resource,),
            condition=_spelt(rule.condition),
            details=without_empty(details),
            uses=frozenset(uses),
            principals=frozenset({f"user/{policy.name}"}) if is_personal else _roles((*rule.roles, *parents)),
            identity=self.identities.of_rule(policy, rule),
            order=order,
        )

    def _derived_role(self, role: DerivedRole) -> OutlinedRule:
        owner = self.owners[role.place.document]
        key = f"derived role {role.name} of {owner}"
        if key not in self.definitions:
            clauses = reached(role.definitions, [role.condition])
            self.definitions[key] = OutlinedRule(
                role.place,
                role.name,
                key,
                "derived role",
                subjects=tuple(sorted(set(role.parent_roles))),
                condition=_spelt(role.condition),
                uses=frozenset(self._used(f"derived_roles.{owner}", role.place, role.definitions, clauses)),
                principals=_roles(role.parent_roles),
                identity=of_derived_role(role),
            )
        return self.definitions[key]

    def _used(self, user: str, at: Place, definitions: Definitions, clauses: Iterable[Clause]) -> Iterator[str]:
        """Outlines each variable and constant that the expressions read, and gives its key."""

        def key_of(noun: str, name: str, place: Place) -> str:
            # An export may have any name, even one that reads as a policy's key.
            owner = user if place.document == at.document else f"the export {self.owners[place.document]}"
            return f"{noun} {name} of {owner}"

        reads_globals = collects = False
        for clause in clauses:
            for name in clause.expression.variables:
                variable = definitions.variables[name]
                key = key_of("variable", name, variable.place)
                self.definitions[key] = OutlinedRule(
                    variable.place,
                    name,
                    key,
                    "variable",
                    condition=_spelt(variable),
                    identity=variable.expression.identity,
                )
                yield key
            for name in clause.expression.constants:
                place = definitions.constant_places[name]
                key, value = key_of("constant", name, place), definitions.constants[name]
                details = {"value": json.dumps(to_json(value))}
                self.definitions[key] = OutlinedRule(
                    place, name, key, "constant", details=details, identity=of_constant(value)
                )
                yield key
            reads_globals |= bool(_GLOBALS.search(_spelt(clause)))
            collects |= bool(_COLLECTS.search(_spelt(clause)))
        if reads_globals:
            yield "setting globals"
        if reads_globals and collects and self.globals_node:
            yield self._order_of_globals(self.globals_node)

    def _order_of_globals(self, node: Node) -> str:
        key = "the order of the keys in globals"
        if key not in self.definitions:
            keys = list(_keys_in(node.plain()))
            details = {"value": ", ".join(keys)}
            self.definitions[key] = OutlinedRule(
                node.key_place, key, key, "setting", details=details, identity=fingerprint(keys)
            )
        return key


def _keys_in(value: object) -> Iterator[str]:
    if isinstance(value, dict):
        yield from map(str, value)
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        yield from _keys_in(item)


def _spelt(condition: Condition | None) -> str:
    if condition is None or isinstance(condition, Clause):
        return spell(condition.expression.text) if condition else ""
    return f"{condition.quantifier} of ({'; '.join(map(_spelt, condition.members))})"


@lru_cache(maxsize=1024)
def _roles(names: tuple[str, ...]) -> frozenset[str]:
    """Cerbos sees the directory's roles without their prefix, so a name stands for both kinds."""
    return frozenset(f"{prefix}/{name}" for name in names if "*" not in name for prefix in ("role", "appRole"))


def _file(path: str, text: str, effect: str) -> OutlinedRule:
    with suppress(ValueError, RecursionError):
        text = json.dumps(json.loads(text), sort_keys=True, ensure_ascii=False)
    return OutlinedRule(
        Place(path), path, f"{effect} {path}", effect, details={"value": text}, identity=fingerprint(text)
    )
