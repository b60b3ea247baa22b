"""Symbolic terms: boolean constraints and exact arithmetic over an unknown request.

Terms are interned and simplified as they are built. So two versions that say the same thing in the same way give
the very same term, and need no solver.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from fractions import Fraction
from itertools import count
from threading import Lock
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T", bound="Term")


class Unmodelled(Exception):
    """There is no sound formula for this. The message tells the reviewer why."""


class Term:
    """A node of a symbolic formula: a statement, a number or a Value. `&`, `|` and `~` combine statements."""

    __slots__ = ("__weakref__", "arguments", "detail", "operator", "serial")

    def __init__(self, operator: str, arguments: tuple["Term", ...], detail: Any) -> None:
        self.operator, self.arguments, self.detail, self.serial = operator, arguments, detail, next(_serials)

    def __and__(self, other: "Term") -> "Term":
        return all_of((self, other))

    def __or__(self, other: "Term") -> "Term":
        return any_of((self, other))

    def __invert__(self) -> "Term":
        if self.operator == "truth":
            return truth(not self.detail)
        return self.arguments[0] if self.operator == "not" else make("not", self)

    def __bool__(self) -> bool:
        raise TypeError("a term is not yet true or false; compare it with `is TRUE`")


_serials = count()
_terms: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()
_lock = Lock()


def intern(key: Hashable, build: Callable[[], T]) -> T:
    """Returns the one term with this key, and builds it if there is none.

    Keys hold serials and not terms, so that the table keeps nothing alive.
    """
    term: T | None = _terms.get(key)
    if term is None:
        built = build()
        with _lock:
            term = _terms.setdefault(key, built)
    return term


def make(operator: str, *arguments: Term, detail: Hashable = None) -> Term:
    """An interned term, without simplification."""
    return intern((operator, detail, *[one.serial for one in arguments]), lambda: Term(operator, arguments, detail))


TRUE, FALSE = make("truth", detail=True), make("truth", detail=False)


def truth(value: bool) -> Term:
    return TRUE if value else FALSE


def all_of(statements: Iterable[Term]) -> Term:
    return _join("and", statements, TRUE, FALSE)


def any_of(statements: Iterable[Term]) -> Term:
    return _join("or", statements, FALSE, TRUE)


def _join(operator: str, statements: Iterable[Term], neutral: Term, decisive: Term) -> Term:
    parts: dict[Term, None] = {}
    for statement in statements:
        if statement is decisive:
            return decisive
        if statement is not neutral:
            parts[statement] = None
    if len(parts) < 2:
        return next(iter(parts), neutral)
    if any(part.operator == "not" and part.arguments[0] in parts for part in parts):
        return decisive
    return make(operator, *parts)


def implies(premise: Term, conclusion: Term) -> Term:
    return ~premise | conclusion


def iff(one: Term, other: Term) -> Term:
    return branch(one, other, ~other)


def branch(condition: Term, then: Term, otherwise: Term) -> Term:
    """One of two statements, or one of two numbers."""
    if condition is TRUE or then is otherwise:
        return then
    if condition is FALSE:
        return otherwise
    if then.operator == "truth":
        return condition | otherwise if then is TRUE else ~condition & otherwise
    if otherwise.operator == "truth":
        return ~condition | then if otherwise is TRUE else condition & then
    return make("if", condition, then, otherwise)


def number(value: int | float | Fraction) -> Term:
    return make("number", detail=Fraction(value))


def plus(one: Term, other: Term) -> Term:
    return number(one.detail + other.detail) if _are_known(one, other) else make("plus", one, other)


def minus(one: Term, other: Term) -> Term:
    return plus(one, times(other, -1))


def times(term: Term, factor: int | Fraction) -> Term:
    return number(term.detail * factor) if _are_known(term) else make("times", term, number(factor))


def quotient(term: Term, divisor: int) -> Term:
    """Division by a positive divisor, rounded down."""
    return number(term.detail // divisor) if _are_known(term) else make("quotient", term, detail=divisor)


def remainder(term: Term, divisor: int) -> Term:
    return minus(term, times(quotient(term, divisor), divisor))


def less(one: Term, other: Term) -> Term:
    if _are_known(one, other):
        return truth(one.detail < other.detail)
    return FALSE if one is other else make("less", one, other)


def at_most(one: Term, other: Term) -> Term:
    return ~less(other, one)


def equal(one: Term, other: Term) -> Term:
    return at_most(one, other) & at_most(other, one)


def between(low: int, term: Term, high: int) -> Term:
    """Whether `low <= term <= high`."""
    return at_most(number(low), term) & at_most(term, number(high))


def is_whole(term: Term) -> Term:
    return truth(term.detail.denominator == 1) if _are_known(term) else make("whole", term)


def _are_known(*terms: Term) -> bool:
    return all(term.operator == "number" for term in terms)


def walk(roots: Iterable[Term], skip: Callable[[Term], bool] = lambda _: False) -> Iterator[Term]:
    """Each term once, after its arguments. It does not recurse, since a chain of rules may be long."""
    seen: set[Term] = set()
    # The terms from a root down to the one in hand, and for each the arguments that are yet to be looked at.
    path: list[Term] = []
    remaining = [iter(list(roots))]
    while remaining:
        for term in remaining[-1]:
            if term not in seen and not skip(term):
                seen.add(term)
                path.append(term)
                remaining.append(iter(term.arguments))
                break
        else:
            remaining.pop()
            if path:
                yield path.pop()
