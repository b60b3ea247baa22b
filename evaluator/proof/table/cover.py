"""Finds a few conjunctions of a policy's own comparisons that together hold exactly where a statement does.

This is prime implicant enumeration. The solver gives a request that no conjunction covers yet. All the phrases that
are true of it imply the statement, and those that the implication does not need are dropped, the strongest first.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from evaluator.proof.witness_search import Question
from evaluator.symbolic.solver import Model
from evaluator.symbolic.tabulation import Atom, Phrase, Vocabulary
from evaluator.symbolic.terms import TRUE, Term, all_of

# Past this many conjunctions, whole conditions read better than their parts.
_READABLE_REGULAR, _READABLE = 6, 16
_MOST = 100
_MOST_UNEXPLAINED = 8
UNEXPLAINED = "it depends on something that the policy's own comparisons do not say"
TOO_MANY = f"it takes more than {_MOST} rows to say exactly"


class Conjunction(NamedTuple):
    """Phrases that are all true. With a `doubt`, only some of the requests that meet them meet the statement."""

    phrases: tuple[Phrase, ...]
    doubt: str = ""
    # That none of the other conjunctions covers the request.
    alone: Term = TRUE

    @property
    def term(self) -> Term:
        return all_of(phrase.term for phrase in self.phrases)

    @property
    def is_irregular(self) -> bool:
        return any(phrase.attributes for phrase in self.phrases)


def cover(question: Question, statement: Term, vocabulary: Vocabulary) -> list[Conjunction]:
    """Conjunctions that cover the statement, given what `question` knows. Raises Unmodelled if the solver gives up."""
    coarser: list[Sequence[Atom]] = [()]
    for conditions in (vocabulary.unchanged_conditions, vocabulary.changed_conditions):
        if conditions:
            coarser.append([*coarser[-1], *conditions])
    for conditions in coarser:
        attempt = _Enumeration(question, statement, vocabulary.comparisons, conditions)
        if attempt.run(is_last=conditions is coarser[-1]):
            break
    return attempt.conjunctions()


class _Enumeration:
    def __init__(
        self, question: Question, statement: Term, comparisons: Sequence[Atom], conditions: Sequence[Atom]
    ) -> None:
        self._question, self._statement = question, statement
        self._comparisons, self._conditions = comparisons, conditions
        self._found: list[Conjunction] = []
        self._doubt = ""
        phrases = [phrase for atom in (*comparisons, *conditions) for phrase in _phrases_of(atom)]
        self._positions = {phrase: position for position, phrase in enumerate(dict.fromkeys(phrases))}
        question.declare([statement, *(phrase.term for phrase in phrases)])

    def run(self, is_last: bool) -> bool:
        """Finds conjunctions until the statement is covered. Returns False if it stopped because there are too many."""
        # Requests on which no comparison fails come first, so that the regular rows are as wide as they can be.
        nothing_fails = all_of(atom.true.term | atom.false.term for atom in self._comparisons)
        unexplained: list[Term] = []
        for assumption, readable in ((nothing_fails, _READABLE_REGULAR), (TRUE, _READABLE)):
            while len(unexplained) < _MOST_UNEXPLAINED:
                model = self._question.model_of([self._statement, assumption, *self._uncovered(), *unexplained])
                if model is None:
                    break
                if len(self._found) >= (_MOST if is_last else readable):
                    self._doubt = TOO_MANY
                    return False
                strict, failures, lenient = self._true_in(model)
                if (needed := self._minimised([], [*failures, *strict])) is None:
                    self._doubt = UNEXPLAINED
                    unexplained.append(~all_of(phrase.term for phrase in (*failures, *strict)))
                    continue
                if failure := next((phrase for phrase in reversed(needed) if phrase.attributes), None):
                    needed = self._irregular(failure, [*failures, *strict, *lenient])
                self._found.append(self._in_order(needed))
        return True

    def conjunctions(self) -> list[Conjunction]:
        """The conjunctions found, less the redundant ones. If they miss some requests, an inexact one is added."""
        for conjunction in sorted(self._found, key=lambda one: (not one.is_irregular, -len(one.phrases))):
            others = [~other.term for other in self._found if other is not conjunction]
            if others and self._question.conflict([conjunction.term, *others]) is not None:
                self._found.remove(conjunction)
        rest = [self._statement, *self._uncovered()]
        if not self._doubt or (model := self._question.model_of(rest)) is None:
            return self._found
        strict, failures, _ = self._true_in(model)
        always = [one for one in (*failures, *strict) if self._question.conflict([*rest, ~one.term]) is not None]
        shown = self._minimised([], always, all_of(phrase.term for phrase in always)) or []
        return [*self._found, Conjunction(self._in_order(shown).phrases, self._doubt)]

    def _uncovered(self) -> list[Term]:
        return [~conjunction.term for conjunction in self._found]

    def _true_in(self, model: Model) -> tuple[list[Phrase], list[Phrase], list[Phrase]]:
        """The strict, the irregular and the lenient phrases that are true, each in the order in which to drop them."""

        def true_of(phrases: Iterable[Phrase | None]) -> list[Phrase]:
            by_term = {one.term: one for one in phrases if one is not None}
            return [one for one in by_term.values() if model.holds(one.term)]

        strict, lenient = [], []
        for atoms in (self._comparisons, self._conditions):
            strict += sorted(true_of(one for atom in atoms for one in (atom.true, atom.false)), key=_strongest_first)
            lenient += true_of(one for atom in atoms for one in (atom.not_true, atom.not_false))
        failures = true_of(one for atom in self._comparisons for one in true_of(atom.failures)[:1])
        return strict, sorted(failures, key=lambda one: one.source is not None), lenient

    def _minimised(
        self, kept: Sequence[Phrase], candidates: Sequence[Phrase], goal: Term | None = None
    ) -> list[Phrase] | None:
        """Drops each candidate in turn if the rest still imply the goal. None if all of them together do not."""
        fixed = [~(self._statement if goal is None else goal), *(phrase.term for phrase in kept)]
        needed = list(candidates)
        core = self._question.conflict([*fixed, *(phrase.term for phrase in needed)])
        if core is None:
            return None
        for candidate in candidates:
            others = [phrase for phrase in needed if phrase is not candidate]
            smaller: set[Term] | None = core
            if candidate.term in core:
                smaller = self._question.conflict([*fixed, *(phrase.term for phrase in others)])
            if smaller is not None:
                needed, core = others, smaller
        return [*kept, *needed]

    def _irregular(self, failure: Phrase, candidates: Sequence[Phrase]) -> list[Phrase]:
        """Keeps one failure and is lenient about the rest, so that n attributes need n rows and not 2^n."""
        needed = self._minimised([failure], [one for one in candidates if one is not failure]) or []
        stricter = {
            lenient: strict
            for atom in (*self._comparisons, *self._conditions)
            for lenient, strict in ((atom.not_true, atom.false), (atom.not_false, atom.true))
        }
        whole = all_of(phrase.term for phrase in needed)
        return [
            stricter[one] if one in stricter and self._question.conflict([whole, ~stricter[one].term]) else one
            for one in needed
        ]

    def _in_order(self, phrases: Iterable[Phrase]) -> Conjunction:
        """Joins phrases in the order of the policy, with those about a missing or mistyped attribute first."""
        ordered = sorted(phrases, key=lambda one: (not one.attributes, self._positions[one]))
        operands = [one.bound.operand if one.bound else one for one in ordered]

        def place(phrase: Phrase) -> tuple[int, bool]:
            bound = phrase.bound
            return operands.index(bound.operand if bound else phrase), bound is not None and bound.is_upper

        return Conjunction(tuple(sorted(ordered, key=place)))


def _phrases_of(atom: Atom) -> list[Phrase]:
    return [one for one in (atom.true, atom.false, atom.not_true, atom.not_false, *atom.failures) if one is not None]


def _strongest_first(phrase: Phrase) -> tuple[int, float]:
    """Of two phrases where one implies the other, the weaker should be the one that stays."""
    if phrase.choice and not phrase.choice.is_negated:
        return 0, 0
    if bound := phrase.bound:
        return 1, bound.limit if bound.is_upper else -bound.limit
    # A longer prefix or pattern most often says more.
    return 2, -len(phrase.words)
