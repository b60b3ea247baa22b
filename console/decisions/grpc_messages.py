"""Converts Cerbos' protocol buffers to and from the JSON bodies of its HTTP API.

protobuf's own `json_format` would take longer over a call than its decisions do, so each field's conversion is chosen
once, from its descriptor.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import orjson
from google.protobuf import json_format
from google.protobuf.message import DecodeError, Message
from google.protobuf.struct_pb2 import Value

from console.decisions.endpoints import Refused

Convert = Callable[[Any], Any]
# Up to here, a double holds every whole number.
_EXACT = 2**53


def json_of(kind: type[Message], message: bytes) -> bytes:
    """The JSON body of a serialized request. Raises Refused."""
    try:
        return orjson.dumps(_read_message(kind.FromString(message)))
    except DecodeError:
        raise Refused(400, f"request: is not a {kind.__name__}, or is nested too deeply") from None


def message_of(kind: type[Message], body: bytes) -> bytes:
    """The serialized reply for a JSON body."""
    return kind(**_writer(kind.DESCRIPTOR)(orjson.loads(body))).SerializeToString()


def _read_message(message: Message) -> dict[str, Any]:
    read = {}
    for field, held in message.ListFields():
        name, convert = _reader(field)
        read[name] = convert(held) if convert else held
    return read


@cache
def _reader(field: Any) -> tuple[str, Convert | None]:
    return field.json_name, _for_field(field, lambda kind: _read_value if kind is Value.DESCRIPTOR else _read_message)


def _read_value(value: Value) -> Any:
    # Most values are text, and reading it is quicker than asking which kind is set.
    if text := value.string_value:
        return text
    match value.WhichOneof("kind"):
        case "number_value":
            return _number(value.number_value)
        case "bool_value":
            return value.bool_value
        case "list_value":
            return list(map(_read_value, value.list_value.values))
        case "struct_value":
            fields = value.struct_value.fields
            return {key: _read_value(fields[key]) for key in fields}
        case "string_value":
            return ""
    return None


def _number(double: float) -> float:
    """Every number arrives as a double. A client writes 3.0 as 3 over HTTP, and both must be logged alike."""
    if not math.isfinite(double):
        raise Refused(400, "request: has a number that is infinite or NaN")
    is_whole = double.is_integer() and abs(double) <= _EXACT and (double or math.copysign(1, double) > 0)
    return int(double) if is_whole else double


@cache
def _writer(kind: Any) -> Convert:
    """Turns JSON into what a message's constructor takes for a field of this kind."""
    if kind is Value.DESCRIPTOR:
        return lambda held: Value(string_value=held) if type(held) is str else json_format.ParseDict(held, Value())
    # Filled on first use, since a kind may hold itself.
    fields: dict[str, tuple[str, Convert | None]] = {}

    def write(body: dict[str, Any]) -> dict[str, Any]:
        if not fields:
            fields.update({one.json_name: (one.name, _for_field(one, _writer)) for one in kind.fields})
        written = {}
        for key, held in body.items():
            name, convert = fields[key]
            written[name] = convert(held) if convert else held
        return written

    return write


def _for_field(field: Any, for_kind: Callable[[Any], Convert]) -> Convert | None:
    """The conversion of a field, from that of one message. None if it needs none."""
    kind = field.message_type
    if kind and kind.GetOptions().map_entry:
        each = _for_field(kind.fields_by_name["value"], for_kind)
        return (lambda held: {key: each(held[key]) for key in held}) if each else dict
    if not field.is_repeated:
        return for_kind(kind) if kind else None
    convert = for_kind(kind) if kind else None
    return (lambda held: list(map(convert, held))) if convert else list
