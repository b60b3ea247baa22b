"""Turns the comparisons of residual Cerbos conditions into atoms.

Each atom is written as CEL and then parsed and encoded afresh. So the solver reasons about the very text that a row
will show, and a mistake in writing it leaves a row open rather than wrong.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from evaluator.expressions import tree
from evaluator.expressions.partial import PartialEvaluator, comparisons_in, descendants, is_json
from evaluator.expressions.values import EvaluationError, LimitExceeded, Timestamp, whole_numbers
from evaluator.languages.cerbos.cel import Declarations, ExpressionError, parse_expression
from evaluator.languages.cerbos.cel.library import FUNCTIONS
from evaluator.languages.cerbos.cel.printer import (
    AND,
    MEMBER,
    RELATION,
    SUM,
    Unprintable,
    as_cel,
    in_short,
    is_attribute,
    literal,
)
from evaluator.languages.cerbos.formula.conditions import Expressions
from evaluator.languages.cerbos.formula.table.requirements import ORDERINGS, attributes_of, breach_of, requirements_of
from evaluator.symbolic.phrases import Connectives, classes_of, lenient
from evaluator.symbolic.tabulation import Atom, Bound, Choice, Phrase
from evaluator.symbolic.terms import FALSE, Term
from evaluator.symbolic.values import Value, is_false, is_true

CEL = Connectives(" && ", " || ")
_OPPOSITES = {"_<_": "_>=_", "_<=_": "_>_", "_>_": "_<=_", "_>=_": "_<_", "_==_": "_!=_", "_!=_": "_==_"}
_MIRRORED = {"_<_": "_>_", "_<=_": "_>=_", "_>_": "_<_", "_>=_": "_<=_"}
# Their result may be NaN, which is neither below a number nor at least that number.
_MAY_BE_NAN = ("_/_", "_*_", "_+_", "_-_", "double", "math.")


def parsed(source: str) -> tree.Node:
    """The tree of CEL that the table wrote itself, with its constant parts folded as those of a rule are."""
    return PartialEvaluator().residual(parse_expression(source, Declarations()).tree)


class Atoms:
    """The atoms of one table. A comparison that many rules share is encoded once."""

    def __init__(self, inputs: Mapping[str, Value]) -> None:
        self._expressions = Expressions(inputs)
        self._known: dict[str, Atom | None] = {}

    def of_conditions(self, conditions: Sequence[tree.Node]) -> list[Atom]:
        """The constants that an operand is compared with fall into classes, so a row can name just the new ones."""
        comparisons = [one for condition in conditions for one in comparisons_in(condition)]
        choices = [_as_choice(one) for one in comparisons]
        atoms: list[Atom | None] = []
        for comparison, choice in zip(comparisons, choices, strict=True):
            if choice is None:
                atoms.append(self.of_comparison(comparison))
                continue
            operand, name, values = choice
            lists = [other[2] for other in choices if other and other[1] == name]
            atoms += (self.of_comparison(_membership(operand, members)) for members in classes_of(values, lists))
        return list(dict.fromkeys(filter(None, atoms)))

    def of_comparison(self, node: tree.Node) -> Atom | None:
        """None for one that cannot stand outside its policy."""
        try:
            node = _with_constant_last(node)
            if (source := as_cel(node, RELATION)) not in self._known:
                self._known[source] = None
                self._known[source] = self._atom(node, source)
        except (Unprintable, ExpressionError):
            return None
        return self._known[source]

    def _atom(self, node: tree.Node, source: str) -> Atom:
        value, outcome = self._encoded(source)
        opposite = _opposite(node)
        true = _phrase(node, is_true(value), lambda view: outcome(view) is True)
        false = _phrase(opposite, is_false(value), lambda view: outcome(view) is False)
        if (failing := ~true.term & ~false.term) is FALSE:
            return Atom(true, false)
        requirements = requirements_of(node)
        read = [one for one in descendants(node) if is_attribute(one) and not isinstance(one, tree.Name)]
        unwritten = Phrase(
            failing,
            None,
            f"{true.words} cannot be evaluated",
            lambda view: type(outcome(view)) is not bool,
            attributes_of(requirements) or tuple(map(as_cel, read[:1])) or (source,),
        )
        if not requirements:
            return Atom(true, false, [unwritten])
        needs = " && ".join(one.source for one in requirements)
        met, is_met = self._encoded(needs)
        unmet = Phrase(
            is_false(met),
            f"!({needs})" if len(requirements) > 1 or not needs.startswith("has(") else f"!{needs}",
            breach_of(requirements),
            lambda view: is_met(view) is False,
            unwritten.attributes,
        )
        failures = [unmet, *self._of_items(node, unwritten, needs, unmet), unwritten]
        return Atom(true, false, failures, lenient(false, unmet, CEL), lenient(true, unmet, CEL))

    def _of_items(self, loop: tree.Node, failing: Phrase, needs: str, unmet: Phrase) -> Iterator[Phrase]:
        """A loop fails if its body does on some item, and no other item settles it."""
        if not isinstance(loop, tree.Comprehension) or loop.fold not in (tree.Fold.ANY, tree.Fold.ALL):
            return
        if len(loop.variables) > 1 or not isinstance(loop.source, tree.Call):
            return
        true, false = _surely(loop.body, True), _surely(loop.body, False)
        if true is None or false is None:
            return
        settling, other = (true, false) if loop.fold is tree.Fold.ANY else (false, true)
        items, [name] = as_cel(loop.source.arguments[0], MEMBER), loop.variables
        source = f"{needs} && !{items}.exists({name}, {settling}) && !{items}.all({name}, {other})"
        _, outcome = self._encoded(source)
        breach = breach_of([need for one in comparisons_in(loop.body) for need in requirements_of(one)] or [])
        if breach:
            words = (
                f"for an item {name} of {in_short(loop.source.arguments[0])}, {breach}, and no other item settles it"
            )
            yield Phrase(
                failing.term & ~unmet.term, source, words, lambda view: outcome(view) is True, failing.attributes
            )

    def _encoded(self, source: str) -> tuple[Value, Callable[[Any], Any]]:
        """Its symbolic value, and a function that gives its value on a real request, or None if it fails."""
        expression = parse_expression(source, Declarations())

        def outcome(view: Any) -> Any:
            try:
                return expression.evaluate(view.activation)
            except (EvaluationError, LimitExceeded):
                return None

        return self._expressions.value(expression.tree), outcome


def choice_in_cel(choice: Choice) -> tuple[str, str]:
    """The source and the words. The operand is the pair that `_phrase` made."""
    assert isinstance(choice.operand, tuple)
    source, words = choice.operand
    values = literal(list(choice.values))
    if choice.is_negated:
        return f"!({source} in {values})", f"{words} not in {values}"
    return f"{source} in {values}", f"{words} in {values}"


def _call(name: str, *arguments: tree.Node) -> tree.Call:
    return tree.Call(tree.NOWHERE, tree.Function(name, FUNCTIONS[name].call), arguments)


def _membership(operand: tree.Node, values: list[Any]) -> tree.Node:
    if len(values) == 1:
        return _call("_==_", operand, tree.Literal(tree.NOWHERE, values[0]))
    return _call("@in", operand, tree.Literal(tree.NOWHERE, values))


def _with_constant_last(node: tree.Node) -> tree.Node:
    match node:
        case tree.Call(function=function, arguments=(tree.Literal() as left, right)) if function.name in _OPPOSITES:
            return _call(_MIRRORED.get(function.name, function.name), right, left)
    return node


def _as_choice(node: tree.Node) -> tuple[tree.Node, str, dict[str, Any]] | None:
    """For a comparison with constants: the operand, its text, and the constants by their text."""
    match _with_constant_last(node):
        case tree.Call(function=tree.Function(name="_==_" | "_!=_"), arguments=(operand, tree.Literal(value=value))):
            values = [value]
        case tree.Call(function=tree.Function(name="@in"), arguments=(operand, tree.Literal(value=list(values)))):
            pass
        case _:
            return None
    if not values or not all(is_json(one) and type(one) not in (list, dict) for one in values):
        return None
    try:
        shown = whole_numbers(values) if is_attribute(operand) else values
        return operand, as_cel(operand, SUM), {literal(whole_numbers(one)): one for one in shown}
    except Unprintable:
        return None


def _opposite(node: tree.Node) -> tree.Node:
    """True where the node is false."""
    if isinstance(node, tree.Call) and node.function.name in _OPPOSITES:
        calls = (one.function.name for one in descendants(node) if isinstance(one, tree.Call))
        if node.function.name not in ORDERINGS or not any(name.startswith(_MAY_BE_NAN) for name in calls):
            return _call(_OPPOSITES[node.function.name], *node.arguments)
    return tree.Not(tree.NOWHERE, node)


def _phrase(node: tree.Node, term: Term, holds: Callable[[Any], bool]) -> Phrase:
    phrase = Phrase(term, as_cel(node, RELATION), in_short(node, RELATION), holds)
    is_negated = isinstance(node, tree.Not)
    comparison = node.operand if isinstance(node, tree.Not) else node
    if not isinstance(comparison, tree.Call):
        return phrase
    name, arguments = comparison.function.name, comparison.arguments
    if is_negated and name == "@in":
        phrase = replace(
            phrase,
            words=in_short(comparison).replace(f"{(left := in_short(arguments[0], SUM))} in ", f"{left} not in ", 1),
        )
    if choice := _as_choice(comparison):
        operand = choice[1], in_short(choice[0], SUM)
        return replace(phrase, choice=Choice(operand, tuple(choice[2].values()), is_negated != (name == "_!=_")))
    if name in ORDERINGS and not is_negated and isinstance(last := arguments[1], tree.Literal):
        limit = last.value.nanos if type(last.value) is Timestamp else last.value
        if type(limit) in (int, float):
            shown = literal(whole_numbers(limit)) if limit is last.value else in_short(last)
            return replace(phrase, bound=Bound(in_short(arguments[0], SUM), "<" in name, "=" in name, limit, shown))
    return phrase


def _surely(node: tree.Node, outcome: bool) -> str | None:
    """A condition that cannot fail, and is true exactly where the node has this outcome. None if there is none."""
    match node:
        case tree.Not():
            return _surely(node.operand, not outcome)
        case tree.And() | tree.Or():
            parts = [_surely(one, outcome) for one in node.operands]
            sign = " && " if isinstance(node, tree.And) == outcome else " || "
            return None if None in parts else f"({sign.join(map(str, parts))})"
    if not all(map(_fails_only_by_type, descendants(node))):
        return None
    sources = [*(one.source for one in requirements_of(node)), as_cel(node if outcome else _opposite(node), AND)]
    return f"({' && '.join(sources)})"


def _fails_only_by_type(node: tree.Node) -> bool:
    if isinstance(node, tree.Call):
        return node.function.name in (*_OPPOSITES, "@in", "startsWith", "endsWith", "contains", "size")
    return isinstance(node, tree.Literal | tree.Input | tree.Name | tree.Field)
