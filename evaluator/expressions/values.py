"""The values that expressions compute with.

They are plain Python (None, bool, int, float, str, bytes, list, dict) plus the classes here.
Python counts True as 1 and Uint(1) as 1, so code dispatches on `type(value) is ...`.
"""

import base64
import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

NANOS_PER_SECOND = 1_000_000_000
EPOCH = datetime(1970, 1, 1)


class EvaluationError(Exception):
    """An expression has no value. `&&`, `||` and the quantifiers may still find one without it."""


class LimitExceeded(Exception):
    """An evaluation grew too large. Not an EvaluationError, so that no operator absorbs it."""


class Uint(int):
    """An unsigned 64-bit integer."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"Uint({int(self)})"

    def __str__(self) -> str:
        return str(int(self))


@dataclass(frozen=True, slots=True)
class Timestamp:
    """An instant, in nanoseconds since 1970. It prints with the UTC offset it was written in."""

    nanos: int
    offset_seconds: int = 0

    def __eq__(self, other: object) -> bool:
        return type(other) is Timestamp and self.nanos == other.nanos

    def __hash__(self) -> int:
        return hash(self.nanos)

    def __str__(self) -> str:
        seconds, nanos = divmod(self.nanos, NANOS_PER_SECOND)
        try:
            clock = (EPOCH + timedelta(seconds=seconds + self.offset_seconds)).isoformat()
        except OverflowError:  # the offset alone leads out of the years 1 to 9999
            return str(Timestamp(self.nanos))
        hours, minutes = divmod(abs(self.offset_seconds) // 60, 60)
        sign = "-" if self.offset_seconds < 0 else "+"
        zone = f"{sign}{hours:02}:{minutes:02}" if self.offset_seconds else "Z"
        return f"{clock}{_fraction(nanos)}{zone}"


@dataclass(frozen=True, slots=True)
class Duration:
    nanos: int

    def __str__(self) -> str:
        seconds, nanos = divmod(abs(self.nanos), NANOS_PER_SECOND)
        return f"{'-' if self.nanos < 0 else ''}{seconds}{_fraction(nanos)}s"


def _fraction(nanos: int) -> str:
    return f".{nanos:09}".rstrip("0") if nanos else ""


def from_json(value: Any) -> Any:
    """Parsed JSON with every number as a float. Maps are copies; a list of strings is shared."""
    kind = type(value)
    if kind is dict:
        copy = value.copy()
        for key, item in value.items():
            if (kind := type(item)) is str:
                continue
            if kind is list:
                # Written out, since a call for each list is a twentieth of a whole decision.
                for member in item:
                    if type(member) is not str:
                        copy[key] = from_json(item)
                        break
            else:
                copy[key] = from_json(item)
        return copy
    if kind is list:
        for item in value:
            if type(item) is not str:
                return [from_json(item) for item in value]
        return value
    if kind is int:
        try:
            return float(value)
        except OverflowError:
            return math.inf if value > 0 else -math.inf
    return value


def whole_numbers(value: Any) -> Any:
    """2000 for 2000.0. JSON's numbers are doubles, but people write and compare them as integers."""
    if type(value) is list:
        return list(map(whole_numbers, value))
    return int(value) if type(value) is float and value.is_integer() and abs(value) < 2**53 else value


def to_json(value: Any) -> Any:
    """Any value as JSON for people to read. What JSON has no form for becomes its text."""
    kind = type(value)
    if value is None or kind is str or kind is bool:
        return value
    if kind is int or kind is Uint:
        return int(value)
    if kind is float:
        if math.isfinite(value):
            return int(value) if value.is_integer() and abs(value) < 2**53 else value
        if math.isnan(value):
            return "NaN"
        return "Infinity" if value > 0 else "-Infinity"
    if kind is list:
        return [to_json(item) for item in value]
    if kind is dict:
        return {str(key): to_json(item) for key, item in value.items()}
    if kind is bytes:
        return base64.b64encode(value).decode()
    return str(value)
