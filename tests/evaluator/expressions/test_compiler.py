import itertools
from types import SimpleNamespace

import pytest

from evaluator.expressions import tree
from evaluator.expressions.compiler import compile_tree
from evaluator.expressions.values import EvaluationError, LimitExceeded

HERE = tree.Span(0, 0)


def fail(*_):
    raise EvaluationError("failed")


def literal(value):
    return tree.Literal(HERE, value)


def call(function, *arguments):
    return tree.Call(HERE, tree.Function("test", function), arguments)


def run(node, steps=100, **inputs):
    try:
        return compile_tree(node)(SimpleNamespace(steps=steps, **inputs))
    except EvaluationError:
        return "error"


OPERANDS = {"true": literal(True), "false": literal(False), "error": call(fail), "number": literal(1)}


@pytest.mark.parametrize("names", list(itertools.product(OPERANDS, repeat=2)))
@pytest.mark.parametrize(("kind", "decisive", "neutral"), [(tree.And, "false", "true"), (tree.Or, "true", "false")])
def test_a_decisive_operand_wins_on_either_side_and_nothing_else_hides_an_error(kind, decisive, neutral, names):
    expected = decisive if decisive in names else neutral if set(names) == {neutral} else "error"
    assert str(run(kind(HERE, tuple(OPERANDS[name] for name in names)))).lower() == expected


@pytest.mark.parametrize("value", [0, 1, "", None, []])
def test_only_booleans_can_be_negated_or_choose_a_branch(value):
    assert run(tree.Not(HERE, literal(value))) == "error"
    assert run(tree.Conditional(HERE, literal(value), literal(1), literal(2))) == "error"


def test_a_field_leaves_what_is_missing_to_the_language():
    node = tree.Field(HERE, tree.Input(HERE, "user"), "name", tree.Function("null", lambda operand, name: None))
    assert [run(node, user=user) for user in ({"name": "ines"}, {}, "name")] == ["ines", None, None]


def test_a_binding_is_computed_once_and_only_if_used():
    calls = []
    value, name = call(calls.append, tree.Input(HERE, "x")), tree.Name(HERE, "v")
    assert run(tree.Bind(HERE, "v", value, literal(1)), x=7) == 1
    assert calls == []
    assert run(tree.Bind(HERE, "v", value, tree.List(HERE, (name, name))), x=7) == [None, None]
    assert calls == [7]


@pytest.mark.parametrize("name", ["activation", "type", "v0", "value", "__import__('os')", "NAME"])
def test_a_policys_names_never_meet_pythons(name):
    field = tree.Field(HERE, tree.Name(HERE, name), name, tree.Function("missing", fail))
    assert run(tree.Comprehension(HERE, tree.Fold.COLLECT, (name,), literal([{name: 1}]), field)) == [1]


def test_no_operator_absorbs_the_end_of_the_loop_budget():
    loop = tree.Comprehension(HERE, tree.Fold.ALL, ("x",), literal([1, 2, 3]), literal(True))
    node = tree.Or(HERE, (loop, literal(True)))
    assert run(node, steps=3) is True
    with pytest.raises(LimitExceeded, match="loop steps"):
        run(node, steps=2)
