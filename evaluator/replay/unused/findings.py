"""Lists the grants of a policy set, and the memberships of a directory, that no request needed."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

from evaluator.directory import Directory
from evaluator.languages.interface.grants import Grants
from evaluator.languages.interface.outline import OutlinedRule
from evaluator.policy_set import PolicySet
from evaluator.replay.redaction import is_withheld
from evaluator.replay.unused.needs import ACTION, OTHER_ACTIONS, SUBJECT, Citation, citation_of, memberships_of

# A wildcard under which more actions were used is doing its job.
FEW_ACTIONS = 5
COLUMNS = ("kind", "summary", "rule", "document", "line", "user", "name", "used", "by_hand")
_SHARES_ITS_TEXT = "Other rules come from the same text, so edit it by hand."


@dataclass(frozen=True)
class Finding:
    """A grant that no request needed."""

    kind: Literal["rule", "action", "role", "wildcard", "membership"]
    rule: OutlinedRule | None = None
    # The action, role or wildcard within the rule, or the role or group that the user is a member of.
    name: str = ""
    user: str = ""
    # The actions that were used under a wildcard.
    used: tuple[str, ...] = ()
    # Why it is not removed for the asking, if it is not.
    by_hand: str = ""

    @property
    def summary(self) -> str:
        if self.rule is None:
            return f"{self.user} needed nothing from {self.name}"
        if self.kind == "rule":
            return f"The rule '{self.rule.name}' allowed no request"
        if self.kind == "wildcard":
            return f"'{self.name}' in the rule '{self.rule.name}' was used only for {', '.join(self.used)}"
        return f"The {self.kind} '{self.name}' in the rule '{self.rule.name}' was not used"

    def as_json(self) -> dict[str, Any]:
        document, line, rule = citation_of(self.rule) if self.rule else (None, None, None)
        values = self.kind, self.summary, rule, document, line, self.user, self.name, list(self.used), self.by_hand
        return dict(zip(COLUMNS, values, strict=True))


def find_unused(
    policies: PolicySet, directory: Directory, needed: Mapping[Citation | str, Collection[str]]
) -> list[Finding]:
    """`needed` has what `Needs.of` gave: the parts by rule, and the memberships by user."""
    grants, rules = policies.grants, policies.outline.rules
    at_place = Counter(rule.place for rule in rules)
    findings = [
        replace(finding, by_hand=_SHARES_ITS_TEXT) if at_place[rule.place] > 1 else finding
        for rule in sorted(rules, key=lambda rule: rule.place)
        if grants.only_grants(rule)
        for finding in _in_rule(grants, rule, needed.get(citation_of(rule), ()))
    ]
    # If no user needed any, the log probably does not name users as the directory does.
    if any(isinstance(holder, str) and parts for holder, parts in needed.items()):
        findings += _memberships(grants, directory, needed)
    return findings


def rows_of(findings: Iterable[Mapping[str, Any]], rests_on: str, columns: Iterable[str]) -> Iterator[list[Any]]:
    """A table of findings as `as_json` gives them. Each row says what it rests on, since rows get sorted and cut."""
    names = list(columns)
    yield [*names, "rests_on"]
    is_empty = True
    for one in findings:
        is_empty = False
        yield [*(", ".join(one[name]) if name == "used" else one[name] for name in names), rests_on]
    if is_empty:
        yield [*("" for _ in names), rests_on]


def _in_rule(grants: Grants, rule: OutlinedRule, parts: Collection[str]) -> Iterator[Finding]:
    if not parts:
        yield Finding("rule", rule)
        return
    actions = {part.removeprefix(ACTION) for part in parts if part.startswith(ACTION)}
    # An action that the rule does not list was reached through another, which is then in use under that name.
    is_explained = all(any(grants.covers(written, action) for written in rule.actions) for action in actions)
    if is_explained and OTHER_ACTIONS not in parts and not any(map(is_withheld, actions)):
        yield from _in_actions(grants, rule, actions)
    unused = [subject for subject in rule.subjects if SUBJECT + subject not in parts]
    if len(unused) < len(rule.subjects):
        yield from (Finding("role", rule, subject) for subject in unused)


def _in_actions(grants: Grants, rule: OutlinedRule, actions: set[str]) -> Iterator[Finding]:
    for written in rule.actions:
        used = sorted(action for action in actions if grants.covers(written, action))
        if not used:
            yield Finding("action", rule, written)
        # Written into the rule, a request's own wildcard could cover more than the one that it replaces.
        elif grants.is_wildcard(written) and len(used) <= FEW_ACTIONS and not any(map(grants.is_wildcard, used)):
            yield Finding("wildcard", rule, written, used=tuple(used))


def _memberships(
    grants: Grants, directory: Directory, needed: Mapping[Citation | str, Collection[str]]
) -> Iterator[Finding]:
    granted = {name for rule in grants.outline.rules if grants.only_grants(rule) for name in rule.principals}
    may_restrict = cache(grants.may_restrict)
    for user in sorted(directory.users):
        for name, principals in memberships_of(user, directory).items():
            if name not in needed.get(user, ()) and principals & granted and not any(map(may_restrict, principals)):
                yield Finding("membership", name=name, user=user)
