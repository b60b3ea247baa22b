"""Tells which rules, parts of rules and memberships an allowed request needed. In doubt, it was needed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from evaluator.directory import Directory
from evaluator.languages.grants import grants_of
from evaluator.languages.interface.outline import OutlinedRule
from evaluator.policy_set import PolicySet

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
        self._grants, self._directory = grants_of(policies.language, policies.outline), directory
        self._rules: dict[Citation, list[OutlinedRule]] = defaultdict(list)
        for rule in policies.outline.rules:
            self._rules[citation_of(rule)].append(rule)

    def parts_of(self, cited: Iterable[Mapping[str, Any]], action: str) -> set[tuple[Citation | str, str]]:
        """Every part of these rules that a request for the action could need."""
        return {
            (citation, part)
            for citation in ((one["document"], one["line"], one["name"]) for one in cited)
            for rule in self._rules.get(citation, ())
            for part in (ACTION + action, *(SUBJECT + subject for subject in rule.subjects))
        }

    def of(
        self, request: Mapping[str, Any], cited: Iterable[Mapping[str, Any]]
    ) -> Iterator[tuple[Citation | str, str]]:
        """Each rule with a part of it, and the user with each membership, that a well-formed request needed."""
        username, user = request["subject"]["id"], self._directory.users.get(request["subject"]["id"])
        sent = request["subject"].get("properties")
        properties = (user.attributes if user else {}) | (sent if isinstance(sent, dict) else {})
        memberships, needed = memberships_of(username, self._directory), set[str]()
        for one in cited:
            citation = one["document"], one["line"], one["name"]
            for rule in self._rules.get(citation, ()):
                yield citation, ACTION + request["action"]["name"]
                held = self._grants.subjects_held(rule, username, properties, self._directory)
                # With none, the directory has changed since, or the log hides what the rule read.
                yield from ((citation, SUBJECT + subject) for subject in held or rule.subjects)
                named = {name for name, principals in memberships.items() if principals & rule.principals}
                needed.update(named or (memberships if self._grants.takes_any_membership(rule) else ()))
        yield from ((username, membership) for membership in needed)
