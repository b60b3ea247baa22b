from evaluator.expressions.tracer import ITEMS_PER_VALUE, STEPS_PER_LOOP
from evaluator.languages.cerbos.cel import Activation, Declarations, parse_expression


def trace(text, activation=None, **attributes):
    return parse_expression(text, Declarations()).trace(activation or Activation(resource={"attr": attributes}))


def test_each_part_shows_its_text_and_its_value_or_error():
    missing = {"text": "R.attr.owner", "error": "no such key: owner", "steps": []}
    assert trace("R.attr.owner == 'ines' || (R.attr.public) || R.attr.never", public=True) == {
        "text": "R.attr.owner == 'ines' || (R.attr.public) || R.attr.never",
        "value": True,
        "steps": [
            {"text": "R.attr.owner == 'ines'", "error": "no such key: owner", "steps": [missing]},
            {"text": "R.attr.public", "value": True, "steps": []},
        ],
    }


def test_a_literal_is_its_own_explanation():
    assert trace("true") == {"text": "true", "value": True, "steps": []}


def test_what_a_macro_expands_to_stays_hidden():
    step = trace("R.attr.?size.orValue(3)")
    assert (step["value"], [part["text"] for part in step["steps"]]) == (3, ["R.attr.?size"])


def test_a_long_loop_shows_its_first_rounds_and_the_one_that_decided():
    source, *rounds = trace("R.attr.sizes.exists(size, size == 900)", sizes=list(range(1000)))["steps"]
    assert source["value"] == [*range(ITEMS_PER_VALUE), "…"]
    assert [one["value"] for one in rounds] == [False] * (STEPS_PER_LOOP - 2) + [True]


def test_explaining_spends_none_of_the_loop_budget():
    activation = Activation(steps=2)
    assert "loop steps" in trace("[1, 2, 3].all(x, x > 0)", activation)["error"]
    assert activation.steps == 2
