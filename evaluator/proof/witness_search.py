"""Searches for a witness, a request that satisfies a constraint. It is confirmed, excluded or left open."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Generic, NamedTuple, TypeVar

from cachetools import LRUCache

from evaluator.proof.minimize import everyday_wishes
from evaluator.symbolic.concretize import Examples
from evaluator.symbolic.formula import Slice
from evaluator.symbolic.independence import Independence
from evaluator.symbolic.instances import Instances
from evaluator.symbolic.refinement import Refinement, pattern_facts
from evaluator.symbolic.request import Unknowns
from evaluator.symbolic.solver import Model, Solver, Translation
from evaluator.symbolic.terms import FALSE, Term, Unmodelled, any_of, equal, iff, implies, is_whole, make, number, walk
from evaluator.symbolic.values import FAILED, MEASURED, NO, NULL, YES, Kind, Value, amount, amount_of, constant, same

T = TypeVar("T")

_SECONDS_A_QUESTION = 20.0
# Running uninterpreted functions on many values counts as four guesses, and correcting one result as one.
_GUESSES = 32
_ROUNDS = 400
# Each use leaves terms behind, which slow the later ones down.
_USES_OF_A_SOLVER = 16
_SHARED_SOLVERS = 32


class Outcome(NamedTuple, Generic[T]):
    """The witness that was `found`, or the `doubt` that left the search open. With neither, none exists."""

    found: T | None = None
    doubt: str = ""

    @property
    def is_excluded(self) -> bool:
        return self.found is None and not self.doubt


class Search:
    """Runs the solver queries of one proof, which share a time limit."""

    def __init__(
        self, seconds: float, reserved: Iterable[str] = (), is_deactivated: Callable[[str], bool] = lambda name: False
    ) -> None:
        """`reserved` are names that a witness must not make up, such as those of the directory's users."""
        self._is_deactivated = is_deactivated
        self.seconds, self._deadline = seconds, time.monotonic() + seconds
        self._translation = Translation()
        self._reserved = frozenset(reserved)
        self.independence = Independence()
        self._unsatisfiable: dict[Term, bool] = {}
        self._shared: LRUCache[int, tuple[Question, int]] = LRUCache(_SHARED_SOLVERS)

    def within_time(self, slices: Iterable[Slice]) -> Iterator[Slice]:
        """Yields the slices, and raises Unmodelled if the time limit runs out first."""
        for one in slices:
            self.check_time()
            yield one

    def check_time(self) -> None:
        if time.monotonic() >= self._deadline:
            raise Unmodelled(f"the time limit of {self.seconds:g} seconds ran out")

    def is_impossible(self, where: Slice, statement: Term) -> bool:
        """Whether the statement is unsatisfiable in the slice.

        Quicker than `find`, since it makes no witness. False may mean that it could not tell.
        """
        if where.given & statement is FALSE:
            return True
        # Slices that differ only in their resource or action have most of these groups in common.
        return any(map(self._is_unsatisfiable, reversed(self.independence.groups(where.given, statement))))

    def _is_unsatisfiable(self, statement: Term) -> bool:
        if statement not in self._unsatisfiable:
            self._unsatisfiable[statement] = False
            with suppress(Unmodelled):
                self.check_time()
                self._unsatisfiable[statement] = self._question_for(statement).conflict([statement]) is not None
        return self._unsatisfiable[statement]

    def question(self) -> "Question":
        """A new solver, within the time limits."""
        return Question(Solver(self._translation, self._next_deadline()), self._reserved)

    def _question_for(self, statement: Term) -> "Question":
        """A solver that has met statements of this shape, and so knows most axioms. It must be told nothing else."""
        shape = self.independence.shape(statement)
        question, uses = self._shared.pop(shape) if shape in self._shared else (self.question(), 0)
        question.solver.deadline = self._next_deadline()
        if uses < _USES_OF_A_SOLVER:
            self._shared[shape] = question, uses + 1
        return question

    def _next_deadline(self) -> float:
        return min(self._deadline, time.monotonic() + _SECONDS_A_QUESTION)

    def find(self, where: Slice, statement: Term, confirm: Callable[[dict[str, Any]], T | None]) -> Outcome[T]:
        """Searches the slice for a witness of the statement, refining the constraints after each spurious one.

        `confirm` runs the real evaluator on a request, and gives None if the request is not a real witness.
        """
        if where.given & statement is FALSE:
            return Outcome()
        question, refinement = self.question(), Refinement()
        try:
            question.tell([statement, where.given])
            keys = {value.arguments[1] for value in question.values if value.role == "entry"}
            constants = [value.detail for value in question.values if value.is_constant and value not in keys]
            wishes: list[Term] = []
            guesses, passed_over = 0, ""
            for _ in range(_ROUNDS):
                if not question.solver.is_possible():
                    # The rules do say it of that user, and it will hold once they are active again.
                    return Outcome(doubt=passed_over and f"it concerns {passed_over}, who is deactivated")
                wishes = wishes or [
                    *where.wishes,
                    *everyday_wishes([statement, where.given], question.known_of_operations),
                ]
                soft_constraints = [*refinement.wishes(), *wishes]
                question.declare(wishes)
                question.declare(soft_constraints, are_tables=True)
                examples = Examples(question.solver.model(soft_constraints), question.values, self._reserved)
                request = where.request(examples.read)
                if (found := confirm(request)) is not None:
                    return Outcome(found)
                if isinstance(name := request.get("subject", {}).get("id"), str) and self._is_deactivated(name):
                    if name == passed_over:
                        return Outcome(doubt=f"it concerns {name}, who is deactivated")
                    passed_over = name
                    question.tell([~same(Unknowns({}, integers=True).name("subject", "id"), constant(name))])
                    continue
                if examples.has_refused:
                    bold = Examples(examples.model, question.values, self._reserved, is_bold=True)
                    if (found := confirm(where.request(bold.read))) is not None:
                        return Outcome(found)
                of_texts = examples.lessons_of_texts() or pattern_facts(examples, question.values)
                lessons = of_texts or refinement.lessons(examples, question.values, constants)
                if not of_texts:
                    guesses += 4 if refinement.obstacles else 1
                if not question.tell(lessons, are_tables=True) or guesses > _GUESSES:
                    break
        except Unmodelled as error:
            return Outcome(doubt=str(error))
        if refinement.obstacles:
            return Outcome(doubt=f"it depends on {' and '.join(list(refinement.obstacles)[:3])}, which is not modelled")
        return Outcome(doubt="the solver found a case that the evaluator did not confirm")


class Question:
    """One solver query. It asserts statements together with the axioms of each value that they mention."""

    def __init__(self, solver: Solver, reserved: Iterable[str]) -> None:
        self.solver, self._reserved = solver, reserved
        self.terms: dict[Term, None] = {}
        self.values: list[Value] = []
        self.known_of_operations: list[Term] = []
        self._told: set[Term] = set()
        self._instances = Instances()
        self.declare([FAILED, NULL, YES, NO])

    def conflict(self, assumptions: Sequence[Term]) -> set[Term] | None:
        """The assumptions that cannot hold together, or None if they may. Raises Unmodelled if the solver gives up.

        The solver knows nothing of string patterns, so it is corrected for as long as it imagines impossible strings.
        """
        self.declare(assumptions)
        for _ in range(_ROUNDS):
            if (core := self.solver.conflict(assumptions)) is not None:
                return core
            if not any(value.role == "pattern" for value in self.values):
                return None
            examples = Examples(self.solver.last_model(), self.values, self._reserved)
            corrections = pattern_facts(examples, self.values)
            if not self.tell([*examples.lessons_of_texts(), *corrections], are_tables=True):
                return None
        return self.solver.conflict(assumptions)

    def model_of(self, assumptions: Sequence[Term]) -> Model | None:
        return self.solver.last_model() if self.conflict(assumptions) is None else None

    def tell(self, statements: Iterable[Term], *, are_tables: bool = False) -> bool:
        """Asserts the statements, and returns whether any of them is new."""
        news = [one for one in dict.fromkeys(statements) if one not in self._told]
        self._told.update(news)
        self.declare(news, are_tables=are_tables)
        self.solver.add(news)
        return bool(news)

    def declare(self, roots: Sequence[Term], *, are_tables: bool = False) -> None:
        """Asserts the axioms of all that the terms mention.

        Tables of results compare values with many constants. Those comparisons get no axioms, which would cost much.
        """
        known = len(self.values)
        while roots:
            new = list(walk(roots, self.terms.__contains__))
            self.terms |= dict.fromkeys(new)
            values = [term for term in new if isinstance(term, Value) and term.operator != "choose"]
            self.values += values
            special = [fact for value in values for fact in _remembered(facts_of_operation, value)]
            special += self._instances.of(values if are_tables else new)
            self.known_of_operations += special
            roots = [*(fact for value in values for fact in _remembered(facts_of_kinds, value)), *special]
            self.solver.add(roots)
        if any(value.is_constant for value in self.values[known:]):
            self.solver.tell_apart(value for value in self.values if value.is_constant)


def _remembered(facts_of: Callable[[Value], Iterable[Term]], value: Value) -> list[Term]:
    """Most questions of a proof are about the same few values, so a value keeps its axioms."""
    if facts_of not in value.memory:
        value.memory[facts_of] = list(facts_of(value))
    facts: list[Term] = value.memory[facts_of]
    return facts


def facts_of_kinds(value: Value) -> Iterator[Term]:
    """The axioms that follow from a value's possible kinds.

    They spell out what the builders of terms take for granted, so they must not go through those builders.
    """

    def has(kind: Kind) -> Term:
        return make("kind", value, detail=kind)

    yield any_of(has(kind) for kind in Kind if kind in value.kinds)
    if value.is_constant:
        if value.kinds <= MEASURED:
            yield equal(make("amount", value), number(amount_of(value.detail)))
        return
    for kind, members in ((Kind.FAILED, [FAILED]), (Kind.NULL, [NULL]), (Kind.BOOL, [YES, NO])):
        if kind in value.kinds:
            yield iff(has(kind), any_of(make("same", value, member) for member in members))
    if whole := [kind for kind in Kind if kind in value.kinds & MEASURED - {Kind.DOUBLE}]:
        yield implies(any_of(map(has, whole)), is_whole(amount(value)))


def facts_of_operation(value: Value) -> list[Term]:
    """The axioms that an operation declares about its result."""
    return [value.detail.facts(value)] if value.operator == "apply" and value.detail.facts else []
