"""Translates a residual tree into the conditions under which it is true, is false, or fails.

Negating a condition would lose the resources for which it fails, so each outcome has a condition of its own. They are
only ever joined by `and` and `or`. So a failure that no plan foresees, such as a wrong type, can leave a resource out
but cannot let one in.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from evaluator.core.problems import Place
from evaluator.expressions import tree
from evaluator.expressions.partial import Failure
from evaluator.plans.operands import FALSE, TRUE, Operand, PlanError, all_of, any_of, at, negated, refused


class Truth(NamedTuple):
    """The resources for which an expression has each outcome. One that fails is neither true nor false."""

    true: Operand
    false: Operand
    not_true: Operand
    not_false: Operand

    @classmethod
    def of(cls, test: Operand, fails: Operand = FALSE) -> "Truth":
        """For a test that is unknown wherever it fails."""
        false = negated(test)
        return cls(test, false, any_of(false, fails), any_of(test, fails))

    @property
    def opposite(self) -> "Truth":
        return Truth(self.false, self.true, self.not_false, self.not_true)

    @property
    def is_plain(self) -> bool:
        """Whether `true` alone has the expression's value."""
        return self.false == negated(self.true)


FAILS = Truth(FALSE, FALSE, TRUE, TRUE)


def conjunction(parts: Sequence[Truth]) -> Truth:
    true = all_of(*(one.true for one in parts))
    false = negated(true) if all(one.is_plain for one in parts) else any_of(*(one.false for one in parts))
    return Truth(true, false, any_of(*(one.not_true for one in parts)), all_of(*(one.not_false for one in parts)))


def disjunction(parts: Sequence[Truth]) -> Truth:
    either = conjunction([one.opposite for one in parts]).opposite
    true = any_of(*(one.true for one in parts))
    return either._replace(true=true, false=negated(true) if all(one.is_plain for one in parts) else either.false)


def choice(test: Truth, then: Truth, otherwise: Truth) -> Truth:
    def outcome(first: Operand, second: Operand) -> Operand:
        return any_of(all_of(test.true, first), all_of(test.false, second))

    def other_outcomes(first: Operand, second: Operand) -> Operand:
        return all_of(any_of(test.not_true, first), any_of(test.not_false, second))

    return Truth(
        outcome(then.true, otherwise.true),
        outcome(then.false, otherwise.false),
        other_outcomes(then.not_true, otherwise.not_true),
        other_outcomes(then.not_false, otherwise.not_false),
    )


class Translator(ABC):
    """Follows the tree's control flow. A language says what its comparisons mean."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self._truths: dict[tree.Node, Truth] = {}

    @abstractmethod
    def comparison(self, node: tree.Node) -> Truth:
        """Raises PlanError, with what the condition does that no plan can express."""

    def truth(self, node: tree.Node) -> Truth:
        if node not in self._truths:
            self._truths[node] = self._translate(node)
        return self._truths[node]

    def _translate(self, node: tree.Node) -> Truth:
        match node:
            case tree.Literal(value=bool(held)):
                return Truth.of(TRUE if held else FALSE)
            case Failure() | tree.Literal():
                return FAILS
            case tree.And():
                return conjunction([self.truth(one) for one in node.operands])
            case tree.Or():
                return disjunction([self.truth(one) for one in node.operands])
            case tree.Not():
                return self.truth(node.operand).opposite
            case tree.Conditional():
                return choice(self.truth(node.condition), self.truth(node.then), self.truth(node.otherwise))
        try:
            return self.comparison(node)
        except PlanError as error:
            return Truth.of(refused(f"the condition {at(self._place)} {error}"))
