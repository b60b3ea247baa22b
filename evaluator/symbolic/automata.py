"""Finite automata for regular expressions, and the search for a string that matches some and not others.

Z3's own theory of strings is too slow for a policy set. Prefixes, wildcards and path patterns are all regular, and a
policy compares one string with few of them, so a walk over their automata settles which combinations can occur.
"""

import re
import string
import sys
from collections import deque
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from re import _parser
from typing import Any

from evaluator.symbolic.terms import Unmodelled

Ranges = tuple[tuple[int, int], ...]
States = frozenset[int]

_PLACES = 20_000
_STATES = 20_000
_READABLE = "x" + string.ascii_lowercase + string.digits + string.ascii_uppercase + string.punctuation
_CATEGORIES: dict[str, Ranges] = {
    "DIGIT": ((48, 57),),
    "WORD": ((48, 57), (65, 90), (95, 95), (97, 122)),
    "SPACE": ((9, 13), (32, 32)),
}
_EVERYTHING: Ranges = ((0, sys.maxunicode),)
# What an anchor sees at each side of it. A state is a place, times 16, plus the sum of those that may come next.
_EDGE, _NEWLINE, _WORD, _OTHER = 1, 2, 4, 8
_ANYTHING = 15
# By what comes before an anchor, what may come after it.
_ANCHORS: dict[str, Callable[[int], int]] = {
    "AT_BEGINNING_STRING": lambda before: _ANYTHING if before == _EDGE else 0,
    "AT_BEGINNING": lambda before: _ANYTHING if before in (_EDGE, _NEWLINE) else 0,
    "AT_END_STRING": lambda before: _EDGE,
    "AT_END": lambda before: _EDGE | _NEWLINE,
    "AT_BOUNDARY": lambda before: _ANYTHING - _WORD if before == _WORD else _WORD,
}


class Pattern:
    """The strings that a Python regular expression matches whole, read with DOTALL, MULTILINE and ASCII.

    One that is not `exact` has its anchors and flags passed over: it serves only to guess a witness.
    With a `frame`, they are the strings that it matches once they are put between those two.
    """

    def __init__(self, expression: str, exact: bool, frame: tuple[str, str]) -> None:
        self.expression, self.exact, self._suffix = expression, exact, frame[1]
        self._moves: list[list[tuple[Ranges, int]]] = []
        self._skips: list[list[int]] = []
        self._anchors: dict[int, Callable[[int], int]] = {}
        self._steps: dict[tuple[States, str], States] = {}
        try:
            parsed = _parser.parse(expression)
        except (re.error, OverflowError, RecursionError) as error:
            raise Unmodelled(f"the pattern {expression[:80]!r} is not modelled: {error}") from None
        if exact and parsed.state.flags & re.IGNORECASE:
            raise self._refusal()
        self._end = self._sequence(parsed, self._place())
        self.start = reduce(self.step, frame[0], self._closure([0], _EDGE))
        self.ranges = {ranges for moves in self._moves for ranges, _ in moves}
        if self._anchors:
            self.ranges |= {((10, 10),), _CATEGORIES["WORD"]}

    def matches(self, text: str) -> bool:
        states = self.start
        for character in text:
            states = self.step(states, character)
        return self.accepts(states)

    def accepts(self, states: States) -> bool:
        return any(state >> 4 == self._end and state & _EDGE for state in reduce(self.step, self._suffix, states))

    def step(self, states: States, character: str) -> States:
        if (after := self._steps.get((states, character))) is None:
            sort = _NEWLINE if character == "\n" else _WORD if _within(_CATEGORIES["WORD"], character) else _OTHER
            moves = (move for state in states if state & sort for move in self._moves[state >> 4])
            after = self._closure((to for on, to in moves if _within(on, character)), sort)
            self._steps[states, character] = after
        return after

    def _closure(self, places: Iterable[int], before: int) -> States:
        reached = {place << 4 | _ANYTHING for place in places}
        pending = list(reached)
        while pending:
            place, allowed = divmod(pending.pop(), 16)
            if place in self._anchors:
                allowed &= self._anchors[place](before)
            new = {after << 4 | allowed for after in self._skips[place] if allowed} - reached
            reached |= new
            pending += new
        return frozenset(reached)

    def _place(self, *before: int) -> int:
        if len(self._moves) > _PLACES:
            raise self._refusal()
        self._moves.append([])
        self._skips.append([])
        for earlier in before:
            self._skips[earlier].append(len(self._moves) - 1)
        return len(self._moves) - 1

    def _sequence(self, parts: Iterable[tuple[Any, Any]], here: int) -> int:
        for code, detail in parts:
            here = self._part(str(code), detail, here)
        return here

    def _part(self, code: str, detail: Any, here: int) -> int:
        if code == "BRANCH":
            return self._place(*[self._sequence(option, self._place(here)) for option in detail[1]])
        if code == "SUBPATTERN" and not (self.exact and (detail[1] or detail[2])):
            return self._sequence(detail[3], here)
        if code in ("MAX_REPEAT", "MIN_REPEAT"):
            least, most, body = detail
            for _ in range(least):
                here = self._sequence(body, self._place(here))
            if most == _parser.MAXREPEAT:
                loop = self._place(here)
                self._skips[self._sequence(body, self._place(loop))].append(loop)
                return self._place(loop)
            for _ in range(most - least):
                here = self._place(here, self._sequence(body, self._place(here)))
            return here
        if code == "AT" and not self.exact:
            return here
        if code == "AT" and str(detail) in _ANCHORS:
            anchor = self._place(here)
            self._anchors[anchor] = _ANCHORS[str(detail)]
            return self._place(anchor)
        after = self._place()
        self._moves[here].append((self._characters(code, detail), after))
        return after

    def _characters(self, code: str, detail: Any) -> Ranges:
        match code:
            case "ANY":
                return _EVERYTHING
            case "LITERAL" | "RANGE":
                return (detail if code == "RANGE" else (detail, detail),)
            case "NOT_LITERAL":
                return _complement(((detail, detail),))
            case "CATEGORY":
                named = _CATEGORIES[str(detail).rpartition("_")[2]]
                return _complement(named) if "_NOT_" in str(detail) else named
            case "IN":
                is_negated = str(detail[0][0]) == "NEGATE"
                ranges = tuple(one for part, its in detail[is_negated:] for one in self._characters(str(part), its))
                return _complement(ranges) if is_negated else ranges
        raise self._refusal()

    def _refusal(self) -> Unmodelled:
        return Unmodelled(f"the pattern {self.expression[:80]!r} is too intricate to model")


@lru_cache(maxsize=8192)
def pattern(expression: str, exact: bool = True, frame: tuple[str, str] = ("", "")) -> Pattern:
    """Builds a Pattern, or takes it from a cache. Raises Unmodelled."""
    return Pattern(expression, exact, frame)


def find_text(wanted: Sequence[Pattern], unwanted: Sequence[Pattern], taken: Container[str] = ()) -> str | None:
    """A shortest string that matches all of `wanted`, none of `unwanted`, and is not taken. None if there is none."""
    unwanted = list(unwanted)
    while True:
        text = _shortest(tuple(wanted), tuple(unwanted))
        if text is None or text not in taken:
            return text
        unwanted.append(pattern(re.escape(text)))


@lru_cache(maxsize=1024)
def _shortest(wanted: tuple[Pattern, ...], unwanted: tuple[Pattern, ...]) -> str | None:
    """It is cached, since each witness of a proof asks for much the same strings."""
    goal = frozenset(range(len(wanted)))
    return next((text for text, found in explore([*wanted, *unwanted], len(wanted)) if found == goal), None)


def explore(patterns: Sequence[Pattern], required: int = 0) -> Iterator[tuple[str, frozenset[int]]]:
    """Strings, shortest first, with the positions of the patterns that each matches.

    Every combination that can occur is among them, if it includes the first `required` patterns.
    """
    alphabet = _alphabet(frozenset(ranges for one in patterns for ranges in one.ranges))
    start = tuple((position, one.start) for position, one in enumerate(patterns))
    seen, pending = {start}, deque([("", start)])
    while pending:
        text, alive = pending.popleft()
        yield text, frozenset(position for position, states in alive if patterns[position].accepts(states))
        for character in alphabet:
            if not all(patterns[position].step(states, character) for position, states in alive[:required]):
                continue
            after = tuple((at, moved) for at, states in alive if (moved := patterns[at].step(states, character)))
            if after not in seen:
                if len(seen) > _STATES:
                    raise Unmodelled("too many patterns overlap on one text")
                seen.add(after)
                pending.append((text + character, after))


@lru_cache(maxsize=1024)
def _alphabet(sets: frozenset[Ranges]) -> list[str]:
    """One character for each way in which the sets tell characters apart, readable ones first."""
    edges = sorted({0, *(edge for ranges in sets for low, high in ranges for edge in (low, high + 1))})
    # No request holds a lone surrogate.
    others = (chr(0xE000 if 0xD800 <= edge < 0xE000 else edge) for edge in edges if edge <= sys.maxunicode)
    chosen: dict[tuple[bool, ...], str] = {}
    for character in (*_READABLE, *others):
        chosen.setdefault(tuple(_within(ranges, character) for ranges in sets), character)
    return list(chosen.values())


def _within(ranges: Ranges, character: str) -> bool:
    code = ord(character)
    return any(low <= code <= high for low, high in ranges)


def _complement(ranges: Ranges) -> Ranges:
    gaps, start = [], 0
    for low, high in sorted(ranges):
        if low > start:
            gaps.append((start, low - 1))
        start = max(start, high + 1)
    return (*gaps, (start, sys.maxunicode)) if start <= sys.maxunicode else tuple(gaps)
