"""Splits a constraint into parts that read different pieces of the request, so that questions can share answers."""

from evaluator.symbolic.terms import Term, all_of, walk


class Independence:
    """Remembers which symbols each term reads, and its shape."""

    def __init__(self) -> None:
        self._symbols: dict[Term, frozenset[Term]] = {}
        self._shapes: dict[Term, int] = {}

    def relevant_part(self, given: Term, statement: Term) -> Term:
        """The conjuncts of `given` that share a symbol with the statement."""
        symbols = self._symbols_in(statement)
        return all_of(part for part in _conjuncts(given) if not symbols.isdisjoint(self._symbols_in(part)))

    def groups(self, given: Term, statement: Term) -> list[Term]:
        """Terms that share no symbol, and whose conjunction is `given & statement`."""
        groups: list[tuple[frozenset[Term], list[Term]]] = []
        for part in (*_conjuncts(given), statement):
            symbols = self._symbols_in(part)
            linked = [group for group in groups if not symbols.isdisjoint(group[0])]
            groups = [group for group in groups if symbols.isdisjoint(group[0])]
            members = [term for _, terms in linked for term in terms]
            groups.append((symbols.union(*(read for read, _ in linked)), [*members, part]))
        return [all_of(terms) for _, terms in groups]

    def shape(self, root: Term) -> int:
        """A hash that is equal for terms which differ only in their constants."""
        for term in walk([root], self._shapes.__contains__):
            self._shapes[term] = hash((term.operator, *(self._shapes[argument] for argument in term.arguments)))
        return self._shapes[root]

    def _symbols_in(self, root: Term) -> frozenset[Term]:
        if root not in self._symbols:
            for term in walk([root], self._symbols.__contains__):
                inner = (self._symbols[argument] for argument in term.arguments)
                own = [term] if term.operator == "symbol" else []
                self._symbols[term] = frozenset(own).union(*inner)
        return self._symbols[root]


def _conjuncts(term: Term) -> list[Term]:
    if term.operator != "and":
        return [term]
    return [part for argument in term.arguments for part in _conjuncts(argument)]
