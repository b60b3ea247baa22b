"""List functions."""

from typing import Any

from evaluator.expressions.values import Duration, EvaluationError, Timestamp
from evaluator.languages.cerbos.cel.library.bounds import check_list_length
from evaluator.languages.cerbos.cel.library.comparison import ORDERED_TYPES
from evaluator.languages.cerbos.cel.library.registry import RUNTIME_TYPES, A, define, function, method, type_name
from evaluator.languages.cerbos.cel.library.sets import Members
from evaluator.languages.cerbos.cel.types import DYN, INT, list_of

define("reverse", method(list_of(A), returns=list_of(A)))(lambda items: items[::-1])


@define("lists.range", function(INT, returns=list_of(INT)))
def _range(count: int) -> list[int]:
    if count < 0:
        raise EvaluationError(f"lists.range cannot count to {count}")
    check_list_length(count)
    return list(range(count))


@define("slice", method(list_of(A), INT, INT, returns=list_of(A)))
def _slice(items: list[Any], start: int, end: int) -> list[Any]:
    if not 0 <= start <= end <= len(items):
        raise EvaluationError(f"cannot slice({start}, {end}) a list of length {len(items)}")
    return items[start:end]


@define("flatten", method(list_of(list_of(A)), returns=list_of(A)), method(list_of(DYN), INT, returns=list_of(DYN)))
def _flatten(items: list[Any], depth: int = 1) -> list[Any]:
    if depth < 0:
        raise EvaluationError("flatten takes a depth of 0 or more")
    for _ in range(depth):
        if not any(type(item) is list for item in items):
            break
        check_list_length(sum(len(item) if type(item) is list else 1 for item in items))
        items = [part for item in items for part in (item if type(item) is list else (item,))]
    return items


@define("distinct", method(list_of(A), returns=list_of(A)))
def _distinct(items: list[Any]) -> list[Any]:
    seen = Members([])
    kept = []
    for item in items:
        if item not in seen:
            seen.add(item)
            kept.append(item)
    return kept


@define("@sortByAssociatedKeys", *(method(list_of(A), list_of(key), returns=list_of(A)) for key in ORDERED_TYPES))
def _sort_by(items: list[Any], keys: list[Any]) -> list[Any]:
    if len(keys) != len(items):
        raise EvaluationError("sortBy needs one key for each item")
    if not keys:
        return items
    kind = type(keys[0])
    if RUNTIME_TYPES[kind] not in ORDERED_TYPES:
        raise EvaluationError(f"values of type {type_name(keys[0])} cannot be sorted")
    if any(type(key) is not kind for key in keys):
        raise EvaluationError("only values of one type can be sorted")
    if kind is Timestamp or kind is Duration:
        keys = [key.nanos for key in keys]
    return [items[position] for position in sorted(range(len(keys)), key=keys.__getitem__)]


define("sort", *(method(list_of(key), returns=list_of(key)) for key in ORDERED_TYPES))(
    lambda items: _sort_by(items, items)
)
