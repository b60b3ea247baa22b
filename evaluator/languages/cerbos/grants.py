"""Tells which parts of Cerbos rules only grant access, and takes them out of a policy's text."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from evaluator.core.problems import Place
from evaluator.core.request import Request
from evaluator.directory import Directory
from evaluator.expressions.values import LimitExceeded
from evaluator.formats.editing.yaml_json import Document, readable_roots
from evaluator.formats.yaml_nodes import Node
from evaluator.languages.cerbos.conditions import Conditions
from evaluator.languages.cerbos.decision import Decision
from evaluator.languages.cerbos.outline import DERIVED
from evaluator.languages.cerbos.program import CerbosProgram
from evaluator.languages.cerbos.request import read_question
from evaluator.languages.cerbos.wildcards import matches
from evaluator.languages.interface.grants import Grants, by_hand, replaced
from evaluator.languages.interface.outline import OutlinedRule

_Path = list[str | int]


class CerbosGrants(Grants):
    def only_grants(self, rule: OutlinedRule) -> bool:
        does_more = rule.details.keys() & {"limits the role", "output", "output when not met"}
        if self._reads_derived_roles and _derived(rule):
            return False
        return rule.effect == "allow" and not does_more and rule.uses.isdisjoint(self._needing_consent)

    def is_wildcard(self, action: str) -> bool:
        return "*" in action

    def covers(self, written: str, action: str) -> bool:
        return matches(written, action)

    def subjects_held(
        self, rule: OutlinedRule, subject: str, properties: Mapping[str, Any], directory: Directory
    ) -> set[str]:
        roles = properties.get("cerbos.roles")
        if roles is None:
            roles = [role.partition("/")[2] or role for role in directory.roles_of(subject)]
        if self._roles_have_parents or not isinstance(roles, list):
            return set(rule.subjects)
        return _derived(rule) | {one for one in rule.subjects for role in roles if matches(one, str(role))}

    def conditional_subjects(self, rule: OutlinedRule) -> set[str]:
        return _derived(rule)

    def subjects_that_allow(
        self, program: CerbosProgram, request: Request, directory: Directory
    ) -> dict[Place, set[str]]:
        question = read_question(request, directory, program.settings)
        route = program.index.route(question, program.settings.lenient_scopes)
        conditions = Conditions(question, route, program.index, program.settings.strict)
        found: dict[Place, set[str]] = {}
        with suppress(LimitExceeded):
            verdict = Decision(conditions).reach()
            # A condition that fails may lack an attribute that it had when the request was made.
            for row in verdict.rows if verdict.reason == "allowed" and not conditions.errors else ():
                if row.rule:
                    names = [row.derived_role.name + DERIVED] if row.derived_role else []
                    found.setdefault(row.rule.place, set()).update(names)
        conditions.release()
        return found

    def takes_any_membership(self, rule: OutlinedRule) -> bool:
        # Cerbos allows nothing to a principal without a role.
        return True

    def may_restrict(self, principal: str) -> bool:
        return principal in self._in_role_policies or super().may_restrict(principal)

    def without(self, text: str, rule: OutlinedRule) -> str:
        path, _, siblings = _find(text, rule)
        document = Document(rule.place.document, text)
        # In a principal policy, a resource must have an action.
        document.remove(path[:-2] if path[-2] == "actions" and siblings == 1 else path)
        return document.text

    def narrowed(self, text: str, rule: OutlinedRule, part: str, changes: Mapping[str, Sequence[str]]) -> str:
        path, fields, _ = _find(text, rule)
        by_key: dict[str, dict[str, Sequence[str]]] = {}
        for name, others in changes.items():
            if part == "subjects" and name.endswith(DERIVED):
                by_key.setdefault("derivedRoles", {})[name.removesuffix(DERIVED)] = others
            else:
                by_key.setdefault("actions" if part == "actions" else "roles", {})[name] = others
        document = Document(rule.place.document, text)
        for key, own in by_key.items():
            if key not in fields:
                raise by_hand(rule)
            if kept := replaced(fields[key].plain(), own):
                document.set([*path, key], kept)
            else:
                document.remove([*path, key], keeps_comments=True)
        return document.text

    @cached_property
    def _reads_derived_roles(self) -> bool:
        """`runtime` lists only the derived roles that some rule names, so removing one could switch a deny off."""
        return re.search(r"\bruntime\b", self._conditions) is not None

    @cached_property
    def _needing_consent(self) -> set[str]:
        """In these policies an allow is never cited, and its condition denies."""
        return {one.key for one in self.outline.definitions if "scope permissions" in one.details}

    @cached_property
    def _in_role_policies(self) -> set[str]:
        return {name for one in self.outline.definitions if one.effect == "policy" for name in one.principals}

    @cached_property
    def _roles_have_parents(self) -> bool:
        return any("parent roles" in one.details for one in self.outline.definitions)


def _derived(rule: OutlinedRule) -> set[str]:
    return {one for one in rule.subjects if one.endswith(DERIVED)}


def _find(text: str, rule: OutlinedRule) -> tuple[_Path, dict[str, Node], int]:
    """The rule's path and fields, and the length of the list that it is in."""
    for number, root in enumerate(readable_roots(rule.place.document, text)):
        for path, item, siblings in _items(root, [number]):
            if item.place == rule.place and isinstance(item.value, dict) and "effect" in item.value:
                return path, item.value, siblings
    raise by_hand(rule)


def _items(node: Node, path: _Path) -> Iterator[tuple[_Path, Node, int]]:
    if isinstance(node.value, dict):
        for key, child in node.value.items():
            yield from _items(child, [*path, key])
    elif isinstance(node.value, list):
        for position, item in enumerate(node.value):
            yield [*path, position], item, len(node.value)
            yield from _items(item, [*path, position])
