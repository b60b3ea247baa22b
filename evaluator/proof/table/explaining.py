"""Asks the solver for the conjunctions that explain a cell, once for all the cells that pose the same question."""

from collections.abc import Hashable

from evaluator.proof.harness import reason_of
from evaluator.proof.table.conditions import with_choices_merged
from evaluator.proof.table.cover import Conjunction, cover
from evaluator.proof.witness_search import Search
from evaluator.symbolic.tabulation import Cell, Tabulation
from evaluator.symbolic.terms import FALSE, TRUE, Term, all_of


class Explainer:
    def __init__(self, tabulation: Tabulation, search: Search) -> None:
        self._tabulation, self._search = tabulation, search
        self._known: dict[Hashable, list[Conjunction]] = {}

    def conjunctions(self, cell: Cell, statement: Term) -> list[Conjunction]:
        """Conjunctions that together say where the statement holds in the cell. One with a doubt may cover more."""
        given = cell.where.given
        if given & statement is FALSE:
            return []
        # Assuming less is always sound, and lets many cells share one answer.
        relevant = self._search.independence.relevant_part(given, statement)
        if (key := (statement, relevant, cell.wording)) not in self._known:
            self._known[key] = self._solved(cell, statement, relevant)
        found = self._known[key]
        if cell.is_inhabited:
            return found
        return [one for one in found if not self._search.is_impossible(cell.where, one.term & statement)]

    def _solved(self, cell: Cell, statement: Term, given: Term) -> list[Conjunction]:
        if statement is TRUE:
            return [Conjunction(())]
        try:
            question = self._search.question()
            question.tell([given])
            if question.conflict([statement]) is not None:
                return []
            found = with_choices_merged(cover(question, statement, cell.vocabulary()), self._tabulation)
        except Exception as error:
            return [Conjunction((), reason_of(error))]
        # The solver finds them in no particular order.
        found.sort(key=lambda one: (bool(one.doubt), len(one.phrases), [phrase.words for phrase in one.phrases]))
        settled = [one for one in found if not one.doubt]
        return [one._replace(alone=all_of(~other.term for other in settled if other is not one)) for one in found]
