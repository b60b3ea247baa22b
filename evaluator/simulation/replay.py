"""Asks two policy sets the same requests, and groups the differences by their cause."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import orjson

from evaluator.languages.base import Answer, no_outside_calls
from evaluator.policy_set import PolicySet, error_answer
from evaluator.request import RequestError

KINDS = ("gained", "lost", "erroring", "changed")
GROUPS_PER_KIND = 200
_EXAMPLES = 3
# Parts of an answer that tell how it was reached. A caller acts on all the others.
_EXPLANATION = frozenset({"reason", "rules", "errors", "trace"})


def nothing_deployed() -> Answer:
    errors = [{"message": "this application has no deployed version"}]
    return {"decision": False, "context": {"reason": "no-match", "rules": [], "errors": errors}}


@dataclass
class _Group:
    heading: dict[str, Any]
    count: int = 0
    subjects: set[str] = field(default_factory=set)
    examples: list[dict[str, Any]] = field(default_factory=list)


class Replay:
    def __init__(self, baseline: PolicySet | None, candidate: PolicySet) -> None:
        self._baseline = baseline
        self._candidate = candidate
        self._groups: dict[tuple[object, ...], _Group] = {}
        self.counts: Counter[str] = Counter(dict.fromkeys(("requests", "unreadable", *KINDS), 0))

    def add(self, request: dict[str, Any], redacted: bool = False) -> None:
        self.counts["requests"] += 1
        with no_outside_calls() as withheld:
            old, old_refused = _ask(self._baseline, request)
            new, new_refused = _ask(self._candidate, request)
        # An answer that needed another system is unknown, not unchanged.
        if withheld or (new_refused and (old_refused or redacted or self._baseline is None)):
            self.counts["unreadable"] += 1
        elif kind := _difference(old, new):
            self._note(kind, request, old, new)
        elif redacted:
            # With its credential, the request might have been answered differently by the two.
            self.counts["unreadable"] += 1

    def groups(self) -> list[dict[str, Any]]:
        """The largest groups of each kind, gains first since they are the risk."""
        largest_first = sorted(self._groups.values(), key=lambda group: -group.count)
        return [
            {**group.heading, "count": group.count, "subjects": len(group.subjects), "examples": group.examples}
            for kind in KINDS
            for group in [group for group in largest_first if group.heading["kind"] == kind][:GROUPS_PER_KIND]
        ]

    def _note(self, kind: str, request: dict[str, Any], old: Answer, new: Answer) -> None:
        self.counts[kind] += 1
        # Where no rule of the candidate speaks, the cause is the live rule that has stopped applying.
        new_rules, old_rules = new["context"].get("rules"), old["context"].get("rules")
        rule = (new_rules or old_rules or [None])[0]
        heading = {
            "kind": kind,
            "rule": rule,
            "rule_in": "baseline" if old_rules and not new_rules else "candidate",
            "action": request["action"]["name"],
            "resource_type": request["resource"]["type"],
        }
        group = self._groups.setdefault(tuple(map(repr, heading.values())), _Group(heading))
        group.count += 1
        subject = request["subject"]["id"]
        if subject not in group.subjects and len(group.examples) < _EXAMPLES:
            group.examples.append({"request": request, "old": old, "new": new})
        group.subjects.add(subject)


def _ask(policy_set: PolicySet | None, request: dict[str, Any]) -> tuple[Answer, bool]:
    """The answer, and whether the request was refused. To a caller, a refusal is as good as a deny."""
    if policy_set is None:
        return nothing_deployed(), False
    try:
        return policy_set.decide(request), False
    except RequestError as error:
        return error_answer(str(error)), True


def _difference(old: Answer, new: Answer) -> str | None:
    if old["decision"] != new["decision"]:
        return "gained" if new["decision"] else "lost"
    if _errors(new) - _errors(old):
        return "erroring"
    return "changed" if _effects(old) != _effects(new) else None


def _errors(answer: Answer) -> set[str]:
    return {error["message"] for error in answer["context"].get("errors", ())}


def _effects(answer: Answer) -> bytes:
    # Compared as JSON, since Python holds true and 1 to be equal.
    effects = {key: value for key, value in answer["context"].items() if value and key not in _EXPLANATION}
    return orjson.dumps(effects, option=orjson.OPT_SORT_KEYS)
