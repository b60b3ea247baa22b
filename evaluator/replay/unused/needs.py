"""Tells which rules, parts of rules and memberships an allowed request needed. In doubt, it was needed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import orjson

from evaluator.core.problems import Place
from evaluator.core.request import RequestError, parse_request
from evaluator.directory import Directory
from evaluator.languages.interface.outline import OutlinedRule
from evaluator.policy_set import PolicySet
from evaluator.replay.redaction import may_be_withheld

# A rule's document, line and name.
Citation = tuple[str, int, str]
# The prefixes of the parts of a rule that are needed.
ACTION, SUBJECT = "action/", "subject/"
# Stands for actions that are not recorded by name, so that none of the rule's is taken for unused.
OTHER_ACTIONS = "other actions"


def citation_of(rule: OutlinedRule) -> Citation:
    return rule.place.document, rule.place.line, rule.name


def memberships_of(username: str, directory: Directory) -> dict[str, set[str]]:
    """A user's own roles and groups, each with all the principals that it makes the user."""
    user = directory.users.get(username)
    if user is None:
        return {}
    held = {membership.role: {membership.role} for membership in user.memberships}
    for name in user.groups:
        principals = held[f"group/{name}"] = {f"group/{name}"}
        if group := directory.groups.get(name):
            principals |= {f"group/{group.id or name}", *(membership.role for membership in group.memberships)}
    return held


class Needs:
    """Reads the answers of one policy set."""

    def __init__(self, policies: PolicySet, directory: Directory) -> None:
        self._grants, self._directory = policies.grants, directory
        self._program = policies.program
        self._rules: dict[Citation, list[OutlinedRule]] = defaultdict(list)
        for rule in policies.outline.rules:
            self._rules[citation_of(rule)].append(rule)

    def parts_of(self, cited: Iterable[Mapping[str, Any]], action: str) -> set[tuple[Citation | str, str]]:
        """Every part of these rules that `of` could give for a request for the action."""
        return {
            (citation, part)
            for citation, rule in self._cited(cited)
            for part in (ACTION + action, *_parts(set(rule.subjects) - self._conditional(rule)))
        }

    def conditional_parts(self, cited: Iterable[Mapping[str, Any]]) -> set[tuple[Citation, str]]:
        """Every part of these rules that `by_deciding` could give. Most rules have none."""
        return {(citation, part) for citation, rule in self._cited(cited) for part in _parts(self._conditional(rule))}

    def by_deciding(
        self, request: Mapping[str, Any], cited: Iterable[Mapping[str, Any]], time_ns: int
    ) -> Iterator[tuple[Citation, str]]:
        """The subjects with a condition, such as derived roles, that an allowed request needed."""
        if not (rules := [(citation, rule) for citation, rule in self._cited(cited) if self._conditional(rule)]):
            return
        allowing: dict[Place, set[str]] = {}
        # With a value withheld, another subject may hold now than did then.
        with suppress(RequestError, orjson.JSONEncodeError):
            if not may_be_withheld(orjson.dumps(request)):
                completed = self._directory.complete(parse_request(request, time_ns))
                allowing = self._grants.subjects_that_allow(self._program, completed, self._directory)
        for citation, rule in rules:
            yield from ((citation, part) for part in _parts(allowing.get(rule.place, self._conditional(rule))))

    def of(
        self, request: Mapping[str, Any], cited: Iterable[Mapping[str, Any]]
    ) -> Iterator[tuple[Citation | str, str]]:
        """Each rule with a part of it, and the user with each membership, that a well-formed request needed.

        It reads only the request's subject and action. `by_deciding` gives the parts that depend on the rest.
        """
        username, user = request["subject"]["id"], self._directory.users.get(request["subject"]["id"])
        sent = request["subject"].get("properties")
        properties = (user.attributes if user else {}) | (sent if isinstance(sent, dict) else {})
        memberships, needed = memberships_of(username, self._directory), set[str]()
        for citation, rule in self._cited(cited):
            yield citation, ACTION + request["action"]["name"]
            # With none, the directory has changed since, or the log hides what the rule read.
            held = self._grants.subjects_held(rule, username, properties, self._directory) or set(rule.subjects)
            yield from ((citation, part) for part in _parts(held - self._conditional(rule)))
            named = {name for name, principals in memberships.items() if principals & rule.principals}
            needed.update(named or (memberships if self._grants.takes_any_membership(rule) else ()))
        yield from ((username, membership) for membership in needed)

    def _cited(self, cited: Iterable[Mapping[str, Any]]) -> Iterator[tuple[Citation, OutlinedRule]]:
        for one in cited:
            citation = one["document"], one["line"], one["name"]
            yield from ((citation, rule) for rule in self._rules.get(citation, ()))

    def _conditional(self, rule: OutlinedRule) -> set[str]:
        """A rule's only subject is needed whenever the rule is."""
        return self._grants.conditional_subjects(rule) if len(rule.subjects) > 1 else set()


def _parts(subjects: Iterable[str]) -> list[str]:
    return [SUBJECT + subject for subject in subjects]
