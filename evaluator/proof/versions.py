"""The two versions that a comparison is about: their symbolic rulings, and their real answers to a request."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from evaluator.core.outside_calls import no_outside_calls
from evaluator.core.request import RequestError
from evaluator.directory import Directory
from evaluator.languages.common.answers import error_answer
from evaluator.languages.interface.program import Answer
from evaluator.policy_set import PolicySet
from evaluator.proof.harness import gist
from evaluator.proof.minimize import trimmed
from evaluator.symbolic.formula import Cited, Firing, Ruling, Slice
from evaluator.symbolic.terms import FALSE, Term

_NEVER = Firing(FALSE, FALSE)


@dataclass(frozen=True, slots=True)
class Witness:
    """A request that the real evaluator decides differently, with the rules that its two answers cite."""

    request: dict[str, Any]
    old: bool
    new: bool
    old_rules: list[dict[str, Any]]
    new_rules: list[dict[str, Any]]
    # The conditions that fail on it in the new version, which is often why it differs.
    new_errors: list[dict[str, Any]]


@dataclass(frozen=True, slots=True)
class Versions:
    """The two policy sets of a comparison, with their directory. A missing old version denies everything."""

    old: PolicySet | None
    new: PolicySet
    directory: Directory

    def rulings(self, where: Slice) -> tuple[Ruling, Ruling]:
        return where.rulings[0] if self.old else Ruling(FALSE, {}), where.rulings[-1]

    def answers(self, request: dict[str, Any]) -> tuple[Answer, Answer] | None:
        """Each version's real answer, the old one first. None if either depends on another system."""
        with no_outside_calls() as withheld:
            answers = self._answer(self.old, request), self._answer(self.new, request)
        return None if withheld else answers

    def confirm(self, gains: bool, request: dict[str, Any]) -> dict[str, Any] | None:
        """The request, if it really gains access, or really loses it."""
        answers = self.answers(request)
        return request if answers and (answers[0]["decision"], answers[1]["decision"]) == (not gains, gains) else None

    def refusal(self, request: dict[str, Any]) -> RequestError | None:
        """Why the new version refuses the request as malformed, if it does."""
        try:
            with no_outside_calls():
                self.new.decide(request, self.directory)
        except RequestError as error:
            return error
        return None

    def witness(
        self, request: dict[str, Any], still_fits: Callable[[dict[str, Any]], bool] = lambda _: True
    ) -> Witness:
        """Makes a witness of a confirmed request, without the parts that it does not need."""

        def gists(one: dict[str, Any]) -> list[object]:
            return list(map(gist, self.answers(one) or ()))

        whole = gists(request)
        request = trimmed(request, lambda smaller: gists(smaller) == whole and still_fits(smaller))
        old, new = self._answer(self.old, request), self._answer(self.new, request)
        before, after = (one["context"].get("rules", []) for one in (old, new))
        return Witness(request, old["decision"], new["decision"], before, after, new["context"].get("errors", []))

    def _answer(self, policy_set: PolicySet | None, request: dict[str, Any]) -> Answer:
        if policy_set is None:
            return {"decision": False, "context": {}}
        try:
            return policy_set.decide(request, self.directory)
        except RequestError as error:
            # To a caller a refusal is a deny, and one version may refuse what the other allows.
            return error_answer(f"the request is refused: {error}")


def differs(old: Ruling, new: Ruling, gains: bool) -> Term:
    return ~old.allowed & new.allowed if gains else old.allowed & ~new.allowed


def changed_rules(old: Ruling, new: Ruling) -> Iterator[tuple[Cited, bool, Term]]:
    """Each rule that applies to other requests than before: a direction, and when the rule is a cause of it."""
    sides: Sequence[Counter[tuple[bool, Term]]] = [
        Counter((rule.allows, one.applies) for rule, one in ruling.rules.items()) for ruling in (old, new)
    ]
    kept = sides[0] & sides[1]
    # Rules without names shift, so those that are found on both sides cancel before the rest pair up by key.
    for ruling, other, is_new in ((new, old, True), (old, new, False)):
        earlier = {(rule.key, rule.allows): firing for rule, firing in other.rules.items()}
        for rule, firing in ruling.rules.items():
            if (rule.allows, firing.applies) not in kept:
                counterpart = earlier.get((rule.key, rule.allows), _NEVER)
                if (rule.allows, counterpart.applies) in kept:
                    counterpart = _NEVER
                yield rule, rule.allows == is_new, firing.prevails & ~counterpart.applies
