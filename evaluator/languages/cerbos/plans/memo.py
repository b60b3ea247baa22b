"""Remembers what clauses came to in earlier plans. Most read nothing of the principal, or a value that many share."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any, NamedTuple

from evaluator.expressions import tree
from evaluator.expressions.partial import children
from evaluator.languages.cerbos.rules import Clause

_CLAUSES, _RESULTS_A_CLAUSE, _LONGEST_KEY = 4096, 16, 256


class Memo(NamedTuple):
    """The results of one clause, by the values that it reads of the principal."""

    attributes: list[str]
    results: dict[Hashable, Any]

    def key_for(self, principal: dict[str, Any]) -> str:
        # By `repr`, since Python holds 1.0 and true equal.
        return repr([principal["attr"].get(name, ...) for name in self.attributes])

    def keep(self, key: str, result: object) -> None:
        if len(self.results) >= _RESULTS_A_CLAUSE:
            self.results.clear()
        if len(key) <= _LONGEST_KEY:
            self.results[key] = result


@lru_cache(maxsize=_CLAUSES)
def memo_of(clause: Clause, strict: bool) -> Memo | None:
    """None if the clause reads more than the principal's attributes by name, and the resource's attributes and id."""
    attributes, unread = [], [clause.expression.tree]
    while unread:
        match node := unread.pop():
            case tree.Field(operand=tree.Field(operand=tree.Input(name="principal"), name="attr"), name=name):
                attributes.append(name)
            case tree.Field(operand=tree.Input(name="resource"), name="attr" | "id"):
                pass
            case tree.Input():
                return None
            case _:
                unread += children(node)
    return Memo(attributes, {})
