"""Partial evaluation: works out what is known of an expression tree, and leaves a smaller tree for the rest.

For every request that fits what is known, the residual tree has the same value as the original, or fails as it does.
The table of changes, the permissions matrix and query plans all read residual trees.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from itertools import count
from types import SimpleNamespace
from typing import Any

from evaluator.core.limits import LOOP_STEPS
from evaluator.core.outside_calls import no_outside_calls
from evaluator.expressions import tree
from evaluator.expressions.compiler import compile_tree
from evaluator.expressions.values import EvaluationError, LimitExceeded

Scope = Mapping[str, tree.Node]
# The longest known list over which a loop is written out item by item.
UNROLLED_ITEMS = 64


@dataclass(frozen=True, slots=True, eq=False)
class Computed(tree.Literal):
    """A value that was worked out. `source` is how, for a value that the language has no literal for."""

    source: tree.Node


@dataclass(frozen=True, slots=True, eq=False)
class Failure(tree.Call):
    """A part that is sure to fail. It is a call, so that the compiler and the prover need not know of it."""

    @classmethod
    def of(cls, span: tree.Span, message: str) -> "Failure":
        return cls(span, _FAIL, (tree.Literal(span, message),))


def _fail(message: str) -> None:
    raise EvaluationError(message)


_FAIL = tree.Function("fail", _fail)


class PartialEvaluator:
    """As it stands it folds constants. A language overrides `substitute` to say which inputs are known."""

    def substitute(self, node: tree.Node, scope: Scope) -> tree.Node | None:
        """The residual tree for an input, or for a way of reading one. None leaves the node to the general rules."""
        return None

    def residual(self, node: tree.Node, scope: Scope | None = None) -> tree.Node:
        """`scope` gives the residual tree of each variable that the node reads from outside itself."""
        scope = scope or {}
        if (substituted := self.substitute(node, scope)) is not None:
            return substituted
        match node:
            case tree.Literal() | tree.Input() | Failure():
                return node
            case tree.Name():
                return scope.get(node.name, node)
            case tree.Bind():
                return self.residual(node.body, {**scope, node.name: self.residual(node.value, scope)})
            case tree.And() | tree.Or():
                return joined(type(node), node.span, [self.residual(one, scope) for one in node.operands])
            case tree.Conditional():
                return self._conditional(node, scope)
            case tree.Comprehension():
                return self._loop(node, scope)
        return _strict(with_children(node, [self.residual(child, scope) for child in children(node)]))

    def _conditional(self, node: tree.Conditional, scope: Scope) -> tree.Node:
        condition = self.residual(node.condition, scope)
        if isinstance(condition, Failure):
            return condition
        if not isinstance(condition, tree.Literal):
            branches = (self.residual(branch, scope) for branch in (node.then, node.otherwise))
            return tree.Conditional(node.span, condition, *branches)
        if type(condition.value) is not bool:
            return Failure.of(node.span, "expected true or false")
        return self.residual(node.then if condition.value else node.otherwise, scope)

    def _loop(self, loop: tree.Comprehension, scope: Scope) -> tree.Node:
        source = self.residual(loop.source, scope)
        if isinstance(source, Failure):
            return source
        is_test = loop.fold in (tree.Fold.ALL, tree.Fold.ANY) and loop.keep is None
        if is_test and isinstance(source, tree.Literal) and len(source.value) <= UNROLLED_ITEMS:
            rows = [item if len(loop.variables) > 1 else (item,) for item in source.value]
            if all(is_json(value) for row in rows for value in row):
                bodies = [self.residual(loop.body, {**scope, **_bound(loop, row)}) for row in rows]
                return joined(tree.And if loop.fold is tree.Fold.ALL else tree.Or, loop.span, bodies)
        # A tree that is put in place of a variable must not have its own variables captured by this loop's.
        taken = {name for outer, value in scope.items() if outer not in loop.variables for name in free_names(value)}
        variables = tuple(_unused(name, taken, loop.variables) for name in loop.variables)
        inner = {
            **scope,
            **{old: tree.Name(loop.span, new) for old, new in zip(loop.variables, variables, strict=True)},
        }
        keep = None if loop.keep is None else self.residual(loop.keep, inner)
        left = tree.Comprehension(loop.span, loop.fold, variables, source, self.residual(loop.body, inner), keep)
        is_closed = not free_names(left) and not any(isinstance(part, tree.Input) for part in descendants(left))
        return _computed(left) if is_closed else left


def joined(kind: type[tree.And | tree.Or], span: tree.Span, operands: list[tree.Node]) -> tree.Node:
    """An And or an Or, without the operands that cannot matter."""
    decisive = kind is tree.Or
    if any(_is_literal(one, decisive) for one in operands):
        return tree.Literal(span, decisive)
    left = [one for one in operands if not _is_literal(one, not decisive)]
    if not left:
        return tree.Literal(span, not decisive)
    if all(isinstance(one, Failure | tree.Literal) for one in left):
        return left[0] if isinstance(left[0], Failure) else Failure.of(span, "expected true or false")
    flat = [part for one in left for part in (one.operands if isinstance(one, kind) else (one,))]
    # Even one operand keeps its And or Or, which fails on a value that is not a boolean.
    return kind(span, tuple(flat))


def children(node: tree.Node) -> list[tree.Node]:
    """The nodes directly below a node, in the order of its fields."""
    match node:
        case tree.Literal() | tree.Input():
            return []
        case tree.Field():
            return [node.operand]
        case tree.Call():
            return list(node.arguments)
    return [child for field in fields(node) for child in _nodes_in(getattr(node, field.name))]


def with_children(node: tree.Node, replacements: list[tree.Node]) -> tree.Node:
    """A copy of a node with other children, given in the order of `children`."""
    # The common nodes are built directly, since plans copy some on every call.
    if type(node) is tree.Field:
        return tree.Field(node.span, replacements[0], node.name, node.otherwise)
    if type(node) is tree.Call:
        return tree.Call(node.span, node.function, tuple(replacements))
    remaining = iter(replacements)

    def replaced(part: Any) -> Any:
        if isinstance(part, tree.Node):
            return next(remaining)
        return tuple(map(replaced, part)) if type(part) is tuple else part

    return replace(node, **{field.name: replaced(getattr(node, field.name)) for field in fields(node)})


def descendants(root: tree.Node) -> Iterator[tree.Node]:
    """The node and all below it, parents first. A node that is shared comes once."""
    seen, pending = set[tree.Node](), [root]
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            yield node
            pending += reversed(children(node))


def is_compound(node: tree.Node) -> bool:
    return isinstance(node, tree.And | tree.Or | tree.Not | tree.Conditional)


def comparisons_in(condition: tree.Node) -> Iterator[tree.Node]:
    """The parts of a condition that And, Or, Not and Conditional put together."""
    if is_compound(condition):
        for part in children(condition):
            yield from comparisons_in(part)
    elif not isinstance(condition, tree.Literal | Failure):
        yield condition


def free_names(node: tree.Node) -> set[str]:
    """The variables that a node reads from outside itself."""
    match node:
        case tree.Name():
            return {node.name}
        case tree.Comprehension():
            inner = free_names(node.body) | (free_names(node.keep) if node.keep else set())
            return free_names(node.source) | (inner - set(node.variables))
        case tree.Bind():
            return free_names(node.value) | (free_names(node.body) - {node.name})
    return {name for child in children(node) for name in free_names(child)}


def is_json(value: Any) -> bool:
    if type(value) is list:
        return all(map(is_json, value))
    if type(value) is dict:
        return all(type(key) is str and is_json(held) for key, held in value.items())
    return value is None or type(value) in (bool, int, str) or (type(value) is float and value - value == 0)


def _nodes_in(part: Any) -> Iterator[tree.Node]:
    if isinstance(part, tree.Node):
        yield part
    elif type(part) is tuple:
        for inner in part:
            yield from _nodes_in(inner)


def _strict(node: tree.Node) -> tree.Node:
    """For a node that evaluates all of its children, and fails if one does."""
    parts = children(node)
    if failure := next((part for part in parts if isinstance(part, Failure)), None):
        return failure
    return _computed(node) if all(isinstance(part, tree.Literal) for part in parts) else node


def _computed(node: tree.Node) -> tree.Node:
    """The value of a node that reads nothing unknown. A call to another system is left for the real decision."""
    with no_outside_calls() as withheld:
        try:
            result: tree.Node = Computed(node.span, _value_of(node), node)
        except EvaluationError as error:
            result = Failure.of(node.span, str(error))
        except LimitExceeded:
            return node
    return node if withheld else result


def _value_of(node: tree.Node) -> Any:
    # The common nodes are worked out directly, since compiling takes a hundred times as long.
    values = [part.value for part in children(node) if isinstance(part, tree.Literal)]
    match node:
        case tree.List():
            return values
        case tree.Call(function=function) if function.cost is None:
            return function.call(*values)
        case tree.Field(name=name) if type(values[0]) is dict and name in values[0]:
            return values[0][name]
        case tree.Not() if type(values[0]) is bool:
            return not values[0]
    return compile_tree(node)(SimpleNamespace(steps=LOOP_STEPS))


def _is_literal(node: tree.Node, value: bool) -> bool:
    return isinstance(node, tree.Literal) and node.value is value


def _bound(loop: tree.Comprehension, values: tuple[Any, ...]) -> Scope:
    return {name: tree.Literal(loop.span, value) for name, value in zip(loop.variables, values, strict=True)}


def _unused(name: str, taken: set[str], beside: tuple[str, ...]) -> str:
    if name not in taken:
        return name
    return next(other for serial in count(2) if (other := f"{name}{serial}") not in taken and other not in beside)
