"""Plans a resource schema: under `schemaEnforcement: reject`, checks deny the rows that break it.

Columns are taken to be the schema's properties, with its types, so those need no test.
"""

from collections.abc import Collection, Iterator
from typing import Any

from evaluator.expressions.partial import is_json
from evaluator.languages.cerbos.schemas import Check
from evaluator.plans.operands import (
    ATTRIBUTES,
    FALSE,
    Operand,
    Variable,
    all_of,
    any_of,
    apply,
    at,
    is_among,
    is_missing,
    member,
    negated,
    refused,
    value,
)

_UNTESTED = {"$schema", "$id", "$comment", "$defs", "definitions", "title", "description", "default", "examples"}
_UNTESTED |= {"deprecated", "readOnly", "writeOnly", "type"}
_BOUNDS = {"minimum": "ge", "maximum": "le", "exclusiveMinimum": "gt", "exclusiveMaximum": "lt"}
_SIZES = {"minLength": "ge", "maxLength": "le", "minItems": "ge", "maxItems": "le"}


def fitting_rows(check: Check, given: dict[str, Any], null_attributes: Collection[str]) -> Operand:
    """`given` are the attributes that the request makes known."""
    schema = check.schema.contents
    if not isinstance(schema, dict):
        return value(schema)
    named = {*schema.get("properties", ()), *schema.get("required", ())}
    listed = dict.fromkeys(named.intersection(null_attributes) - given.keys())
    broken = {error.absolute_path[0] for error in check.schema.errors(given | listed) if error.absolute_path}
    has_others = schema.get("additionalProperties") is False and given.keys() - schema.get("properties", {}).keys()
    if broken & given.keys() or has_others or "object" not in schema.get("type", "object"):
        return FALSE
    unknown = {name: inner for name, inner in schema.get("properties", {}).items() if name not in given}
    required = [name for name in schema.get("required", ()) if name not in given and name not in listed]
    required += sorted(broken & listed.keys())
    return all_of(*_tests(schema | {"properties": unknown, "required": required}, Variable(ATTRIBUTES), check))


def _tests(schema: Any, read: Operand, check: Check) -> Iterator[Operand]:
    """What a value that is not NULL must pass."""
    if isinstance(schema, bool):
        yield value(schema)
        return
    for keyword, held in schema.items():
        if keyword == "required":
            yield from (negated(is_missing(member(read, name))) for name in held)
        elif keyword == "properties":
            for name, inner in held.items():
                tests, is_required = (
                    all_of(*_tests(inner, member(read, name), check)),
                    name in schema.get("required", ()),
                )
                yield tests if is_required else any_of(tests, is_missing(member(read, name)))
        elif keyword in ("enum", "const") and is_json(held):
            items = [item for item in (held if keyword == "enum" else [held]) if item is not None]
            yield is_among(read, items) if items else FALSE
        elif keyword in _BOUNDS and type(held) in (int, float):
            yield apply(_BOUNDS[keyword], read, value(held))
        elif keyword in _SIZES:
            yield apply(_SIZES[keyword], apply("size", read), value(held))
        elif keyword == "pattern":
            yield apply("matches", read, value(held))
        elif not _is_about_columns(keyword, held):
            yield refused(
                f"schemaEnforcement is reject, and no plan can test '{keyword}' of the schema {at(check.place)}"
            )


def _is_about_columns(keyword: str, held: Any) -> bool:
    if keyword in ("items", "additionalProperties") and isinstance(held, dict):
        return held.keys() <= _UNTESTED
    return keyword in _UNTESTED or keyword == "additionalProperties"
