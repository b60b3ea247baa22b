"""Turns documents into a program, collecting every problem on the way."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

from evaluator.core.problems import Problem, has_errors, suggestion
from evaluator.formats.parse_cache import is_remembering
from evaluator.formats.yaml_nodes import Node
from evaluator.languages.cerbos import compile_cache
from evaluator.languages.cerbos.checklist import Checklists
from evaluator.languages.cerbos.definitions import Namespace, check_exported_variables
from evaluator.languages.cerbos.index import RuleIndex
from evaluator.languages.cerbos.lint import check_hazards
from evaluator.languages.cerbos.names import policy_key, sanitise
from evaluator.languages.cerbos.outline import outline_of
from evaluator.languages.cerbos.program import CerbosProgram
from evaluator.languages.cerbos.rules import Clause, DerivedRole, Policy, Rule
from evaluator.languages.cerbos.schemas import Schemas
from evaluator.languages.cerbos.scopes import check_scope_permissions, has_ancestors
from evaluator.languages.cerbos.settings import read_settings
from evaluator.languages.cerbos.shapes import Fields
from evaluator.languages.cerbos.syntax import PARENTAL_CONSENT, Source, read_policies
from evaluator.languages.cerbos.unaffected import origins_of
from evaluator.languages.cerbos.wildcards import is_malformed

_DECIDING_KINDS = ("resourcePolicy", "principalPolicy", "rolePolicy")


def compile_program(
    documents: Mapping[str, str], settings_nodes: dict[str, Node], problems: list[Problem]
) -> CerbosProgram | None:
    settings = read_settings(settings_nodes, documents, problems)
    policy_documents = {path: text for path, text in documents.items() if path not in settings.key_sets.documents}
    sources = list(read_policies(policy_documents, problems))
    compiler = _Compiler(sources, problems)
    compiled = compiler.policies([source for source in sources if source.kind in _DECIDING_KINDS])
    policies = [policy for source, policy in compiled if has_ancestors(source, compiler.sources, problems)]
    compiler.check_unimported()
    check_scope_permissions(sources, problems)
    check_hazards(policies, problems)
    schemas = Schemas(sources, documents, problems)
    if has_errors(problems):
        return None
    owners = {source.place.document: source.name for source in sources}
    outline = partial(outline_of, policies, owners, settings_nodes, documents, settings.key_sets.documents)
    origins = partial(origins_of, policies, settings_nodes, documents, settings.key_sets.documents)
    index = RuleIndex(policies)
    return CerbosProgram(index, schemas, settings, outline, origins, Checklists(index))


class _Compiler:
    def __init__(self, sources: list[Source], problems: list[Problem]) -> None:
        self.problems = problems
        self.sources: dict[str, Source] = {}
        self.imported: set[str] = set()
        self.role_sets: dict[str, dict[str, DerivedRole]] = {}
        for source in sources:
            first = self.sources.setdefault(_key(source), source)
            if first is not source and source.name:
                message = f"{source.kind} '{source.name}' is already defined in {first.place.document}"
                problems.append(Problem(source.place, message))
            if source.kind.startswith("export") and source.top.entries("variables"):
                problems.append(Problem(source.top.place_of("variables"), f"{source.kind} takes no 'variables'"))

    def find_import(self, kind: str, name: Node) -> Source | None:
        key = policy_key(kind, name.value, "", "")
        self.imported.add(key)
        if key not in self.sources:
            hint = suggestion(name.value, (source.name for source in self.sources.values() if source.kind == kind))
            self.problems.append(Problem(name.place, f"no enabled {kind} policy is named '{name.value}'{hint}"))
        return self.sources.get(key)

    def check_unimported(self) -> None:
        """Cerbos compiles these only once they are imported, so until then their faults are warnings."""
        for key, source in self.sources.items():
            if key not in self.imported:
                found: list[Problem] = []
                if source.kind == "derivedRoles":
                    self._role_set(source, found)
                elif source.kind == "exportVariables":
                    check_exported_variables(source, found)
                self.problems.extend(problem._replace(severity="warning") for problem in found)

    def policies(self, sources: list[Source]) -> list[tuple[Source, Policy]]:
        if not is_remembering():
            return [(source, self.policy(source)) for source in sources]
        recalled = [compile_cache.recall(source, self.sources, self.role_sets, self.imported) for source in sources]
        compiled = [(source, kept or self.policy(source)) for source, kept in zip(sources, recalled, strict=True)]
        faulty = {problem.place.document for problem in self.problems}
        for (source, policy), kept in zip(compiled, recalled, strict=True):
            if not kept:
                compile_cache.keep(source, policy, self.sources, self.role_sets, faulty)
        return compiled

    def policy(self, source: Source) -> Policy:
        namespace = Namespace(source, self.find_import, self.problems)
        if source.kind == "resourcePolicy":
            rules = list(self._resource_rules(source, namespace))
        elif source.kind == "principalPolicy":
            rules = list(self._principal_rules(source, namespace))
        else:
            rules = list(self._role_rules(source, namespace))
        parts = (part for rule in rules for part in (rule.condition, rule.output_when_met, rule.output_when_not_met))
        return Policy(
            kind=source.kind,
            name=source.name,
            version=source.version,
            scope=source.scope,
            key=_key(source),
            place=source.place,
            needs_parental_consent=source.body.text("scopePermissions") == PARENTAL_CONSENT,
            rules=rules,
            definitions=namespace.used_by(parts),
            derived_roles={role.name: role for rule in rules for role in rule.derived_roles},
            parent_roles=source.body.texts("parentRoles"),
            schemas=_schemas(source.body.child("schemas")),
        )

    def _resource_rules(self, source: Source, namespace: Namespace) -> Iterator[Rule]:
        imports = [self.find_import("derivedRoles", name) for name in source.body.items("importDerivedRoles")]
        role_sets = {found.name: self._role_set(found, self.problems) for found in imports if found}
        self._check_unique(source.body.children("rules"), "name", "rule name")
        for number, fields in enumerate(source.body.children("rules"), 1):
            if not fields.items("roles") and not fields.items("derivedRoles"):
                self.problems.append(Problem(fields.place, "a rule needs 'roles' or 'derivedRoles'"))
            derived = [self._derived_role(name, role_sets, all(imports)) for name in fields.items("derivedRoles")]
            name, roles = fields.text("name") or f"rule-{number:03}", _roles(fields.texts("roles"))
            actions = fields.items("actions")
            self._check_patterns(fields.items("roles"))
            resource = source.name, sanitise(source.name)
            yield self._rule(fields, namespace, number, name, resource, actions, roles, tuple(filter(None, derived)))

    def _principal_rules(self, source: Source, namespace: Namespace) -> Iterator[Rule]:
        self._check_unique(source.body.children("rules"), "resource", "resource")
        number = 0
        for entry in source.body.children("rules"):
            self._check_unique(entry.children("actions"), "name", "rule name")
            resource = entry.text("resource")
            for position, fields in enumerate(entry.children("actions"), 1):
                number += 1
                name = fields.text("name") or f"{resource}_rule-{position:03}"
                actions = [fields.nodes["action"]] if "action" in fields else []
                yield self._rule(fields, namespace, number, name, (resource, sanitise(resource)), actions, ("*",))

    def _role_rules(self, source: Source, namespace: Namespace) -> Iterator[Rule]:
        for number, fields in enumerate(source.body.children("rules"), 1):
            resource, actions = fields.text("resource"), fields.items("allowActions")
            if sanitise(resource) != resource:
                message = f"a role policy never matches '{resource}' in Cerbos; write '{sanitise(resource)}'"
                self.problems.append(Problem(fields.place_of("resource"), message, "warning"))
            yield self._rule(
                fields, namespace, number, fields.text("name"), (resource, resource), actions, (source.name,)
            )

    def _rule(
        self,
        fields: Fields,
        namespace: Namespace,
        number: int,
        name: str,
        resource: tuple[str, str],
        actions: list[Node],
        roles: tuple[str, ...],
        derived_roles: tuple[DerivedRole, ...] = (),
    ) -> Rule:
        """`resource` is as it was written, and as requests are matched against it."""
        self._check_patterns(actions)
        when_met, when_not_met = self._outputs(fields, namespace)
        return Rule(
            name=name,
            place=fields.place,
            number=number,
            resource=resource[1],
            actions=tuple(action.value for action in actions),
            roles=roles,
            derived_roles=derived_roles,
            allows=fields.text("effect") != "EFFECT_DENY",
            condition=namespace.condition(fields),
            output_when_met=when_met,
            output_when_not_met=when_not_met,
            is_named=bool(fields.text("name")),
            written_resource=resource[0],
        )

    def _outputs(self, rule: Fields, namespace: Namespace) -> tuple[Clause | None, Clause | None]:
        if "output" not in rule:
            return None, None
        output = rule.child("output")
        when = output.child("when")
        written = [(output, "expr"), (when, "ruleActivated"), (when, "conditionNotMet")]
        if not any(owner.text(key) for owner, key in written):
            self.problems.append(Problem(output.place, "'output' needs at least one expression"))
        older, met, not_met = (
            namespace.clause(owner.nodes[key]) if owner.text(key) else None for owner, key in written
        )
        return met or older, not_met

    def _role_set(self, source: Source, problems: list[Problem]) -> dict[str, DerivedRole]:
        if source.name not in self.role_sets:
            self._check_unique(source.body.children("definitions"), "name", "derived role")
            namespace = Namespace(source, self.find_import, problems)
            roles = self.role_sets[source.name] = {}
            for fields in source.body.children("definitions"):
                name, condition = fields.text("name"), namespace.condition(fields)
                parents = _roles(fields.texts("parentRoles"))
                roles[name] = DerivedRole(name, parents, condition, namespace.used_by([condition]), fields.place)
        return self.role_sets[source.name]

    def _derived_role(
        self, name: Node, role_sets: dict[str, dict[str, DerivedRole]], imports_found: bool
    ) -> DerivedRole | None:
        owners = [owner for owner, roles in role_sets.items() if name.value in roles]
        if len(owners) > 1:
            message = f"derived role '{name.value}' is defined in more than one import: {', '.join(owners)}"
            self.problems.append(Problem(name.place, message))
        elif not owners and imports_found:
            hint = suggestion(name.value, (role for roles in role_sets.values() for role in roles))
            self.problems.append(Problem(name.place, f"no import defines the derived role '{name.value}'{hint}"))
        return role_sets[owners[0]][name.value] if owners else None

    def _check_unique(self, siblings: Iterable[Fields], key: str, noun: str) -> None:
        seen: dict[str, Fields] = {}
        for fields in siblings:
            if (text := fields.text(key)) and (first := seen.setdefault(text, fields)) is not fields:
                message = f"duplicate {noun} '{text}', first at line {first.place_of(key).line}"
                self.problems.append(Problem(fields.place_of(key), message))

    def _check_patterns(self, patterns: list[Node]) -> None:
        for node in patterns:
            if is_malformed(node.value):
                self.problems.append(Problem(node.place, f"'{node.value}' is malformed and matches nothing", "warning"))


def _key(source: Source) -> str:
    return policy_key(source.kind, source.name, source.version, source.scope)


def _schemas(section: Fields) -> dict[str, tuple[str, ...]]:
    named = {party: section.child(f"{party}Schema") for party in ("principal", "resource")}
    return {
        party: (schema.text("ref"), *schema.child("ignoreWhen").texts("actions"))
        for party, schema in named.items()
        if "ref" in schema
    }


def _roles(roles: tuple[str, ...]) -> tuple[str, ...]:
    return ("*",) if "*" in roles else roles
