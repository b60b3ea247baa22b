"""Reads a plan's JSON as a database would: a missing attribute is NULL, and NULL makes a comparison unknown."""

from evaluator.expressions.values import EvaluationError, from_json
from evaluator.languages.cerbos.cel.library import FUNCTIONS

NAMES = {"eq": "_==_", "ne": "_!=_", "lt": "_<_", "le": "_<=_", "gt": "_>_", "ge": "_>=_", "in": "@in"}
NAMES |= {"add": "_+_", "index": "_[_]"}


def selects(plan, attributes, resource_id="r1"):
    return filter_selects(plan.as_json(), attributes, resource_id)


def filter_selects(written, attributes, resource_id="r1"):
    if "condition" not in written:
        return written["kind"] == "KIND_ALWAYS_ALLOWED"
    resource = {"id": resource_id, "attr": from_json(attributes)}
    return read(written["condition"], {"request": {"resource": resource}}) is True


def read(operand, names):
    if "value" in operand:
        return from_json(operand["value"])
    if "variable" in operand:
        found = names
        for name in operand["variable"].split("."):
            found = found.get(name) if isinstance(found, dict) else None
        return found
    operator, operands = operand["expression"]["operator"], operand["expression"]["operands"]
    if operator in ("exists", "all"):
        items, (body, variable) = read(operands[0], names), operands[1]["expression"]["operands"]
        if not isinstance(items, list | dict):
            return None
        return joined([read(body, names | {variable["variable"]: item}) for item in items], operator == "exists")
    values = [read(one, names) for one in operands]
    if operator in ("and", "or"):
        return joined(values, operator == "or")
    if operator in ("eq", "ne") and operands[1] == {"value": None}:
        return (values[0] is None) == (operator == "eq")
    if operator == "if":
        return None if values[0] is None else values[1 if values[0] else 2]
    if None in values:
        return None
    if operator == "not":
        return not values[0] if type(values[0]) is bool else None
    try:
        return FUNCTIONS[NAMES.get(operator, operator)].call(*values)
    except EvaluationError:
        return None


def joined(values, decisive):
    if any(one is decisive for one in values):
        return decisive
    return not decisive if all(type(one) is bool for one in values) else None
