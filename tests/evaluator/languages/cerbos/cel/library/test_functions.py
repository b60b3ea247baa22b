"""One table of expressions, which our library and the real Cerbos must both agree with."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from evaluator.expressions.values import EvaluationError, from_json
from evaluator.languages.cerbos.cel import Activation, Declarations, parse_expression
from evaluator.languages.cerbos.cel.library import to_output

ATTRIBUTES = {"n": 3, "s": "text", "list": [1, "a", None, True], "map": {"k": 1, "none": None}, "yes": True}
LINES = Path(__file__).with_name("expressions.txt").read_text(encoding="utf-8").split("\n")
CASES = dict(line.split(" ==> ") for line in LINES if line and not line.startswith("#"))


def canonical(value):
    """JSON text, in which true is not 1."""
    return json.dumps(from_json(value), sort_keys=True)


@pytest.mark.parametrize(("text", "expected"), CASES.items(), ids=list(CASES))
def test_an_expression_has_the_value_in_the_table(text, expected):
    expression = parse_expression(text, Declarations(frozenset(), frozenset()))
    resource = {"kind": "table", "id": "1", "attr": from_json(ATTRIBUTES), "policyVersion": "", "scope": ""}
    activation = Activation(resource=resource, time_ns=1_900_000_000 * 10**9)
    if expected == "error":
        with pytest.raises(EvaluationError):
            to_output(expression.evaluate(activation))
    else:
        assert canonical(to_output(expression.evaluate(activation))) == canonical(json.loads(expected))


def test_the_real_cerbos_agrees_with_the_table(cerbos_binary, tmp_path):
    rules = [
        {
            "name": f"case{number}",
            "actions": ["show"],
            "roles": ["*"],
            "effect": "EFFECT_ALLOW",
            "output": {"when": {"ruleActivated": f"[{text}]"}},
        }
        for number, text in enumerate(CASES)
    ]
    policy = {
        "apiVersion": "api.cerbos.dev/v1",
        "resourcePolicy": {"resource": "table", "version": "default", "rules": rules},
    }
    outputs = [{"src": f"resource.table.vdefault#case{number}", "val": "unseen"} for number in range(len(CASES))]
    suite = {
        "name": "table",
        "options": {"now": "2030-03-17T17:46:40Z"},
        "principals": {"reader": {"id": "reader", "roles": ["reader"]}},
        "resources": {"table": {"id": "1", "kind": "table", "attr": ATTRIBUTES}},
        "tests": [
            {
                "name": "every case",
                "input": {"principals": ["reader"], "resources": ["table"], "actions": ["show"]},
                "expected": [
                    {
                        "principal": "reader",
                        "resource": "table",
                        "actions": {"show": "EFFECT_ALLOW"},
                        "outputs": [{"action": "show", "expected": outputs}],
                    }
                ],
            }
        ],
    }
    (tmp_path / "table.json").write_text(json.dumps(policy, ensure_ascii=False), encoding="utf-8")
    (tmp_path / "table_test.json").write_text(json.dumps(suite), encoding="utf-8")

    # Every output is expected to be "unseen", so Cerbos' failure report tells what each one really is.
    run = subprocess.run(
        [cerbos_binary, "compile", "--output=json", tmp_path],
        env={**os.environ, "CERBOS_NO_TELEMETRY": "1"},
        capture_output=True,
        check=False,
    )
    (action,) = json.loads(run.stdout)["suites"][0]["testCases"][0]["principals"][0]["resources"][0]["actions"]
    reported = {output["src"]: output for output in action["details"]["failure"]["outputs"]}

    def value_of(output):
        actual = reported[output["src"]].get("mismatched", {}).get("actual")
        return canonical(actual[0]) if isinstance(actual, list) else "error"

    wanted = {text: value if value == "error" else canonical(json.loads(value)) for text, value in CASES.items()}
    assert dict(zip(CASES, map(value_of, outputs), strict=True)) == wanted
