"""Parses and validates the AuthZEN request that every language takes."""

import dataclasses
import re
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, TypeVar

import orjson

from evaluator.core.limits import REQUEST_BYTES, REQUEST_DEPTH

_RFC_3339 = re.compile(r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d)(?:\.(\d+))?([Zz]|[+-]\d\d:?\d\d)", re.ASCII)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# A request with more JSON than this is checked part by part, in case others of its call share the large part.
_SMALL_BYTES = 2048
# Far enough below the limit that no request which is made from a call's or a log's JSON can pass it.
_SHALLOW_DEPTH = REQUEST_DEPTH // 2
_AS_SQUARE_BRACKETS = bytes.maketrans(b"{}", b"[]")
_NOT_STRUCTURE = bytes(set(range(256)).difference(b'[]{}"\\\n'))

# For the requests of one call: by its identity, each part whose nesting was checked, and whether it passed.
CheckedParts = dict[int, tuple[object, bool]]
# In its place, this says that none needs checking. Nothing is ever put in it.
ALL_SHALLOW: CheckedParts = {}
# For the requests of one call: by a function and the identities of its two arguments, its result and those arguments.
Conversions = dict[tuple[object, int, int], tuple[Any, object, object]]

T = TypeVar("T")


class RequestError(Exception):
    """The request is malformed. `field` is the dotted path of the part at fault."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


@dataclasses.dataclass(slots=True)
class Request:
    """A validated request, flattened, with its evaluation time in nanoseconds since 1970."""

    subject_type: str
    subject_id: str
    subject_properties: dict[str, Any]
    action_name: str
    action_properties: dict[str, Any]
    resource_type: str
    resource_id: str
    resource_properties: dict[str, Any]
    context: dict[str, Any]
    time_ns: int
    conversions: Conversions | None = dataclasses.field(default=None, compare=False, repr=False)

    def once(self, convert: Callable[[Any, Any], T], part: object, other: object) -> T:
        """Returns `convert(part, other)`, which requests that share their conversions work out only once.

        So `convert` must read nothing but its arguments, and nobody may change them or its result.
        """
        conversions = self.conversions
        if conversions is None:
            return convert(part, other)
        if (known := conversions.get(key := (convert, id(part), id(other)))) is None:
            # The arguments are kept, so that no other object can take their identity.
            known = conversions[key] = convert(part, other), part, other
        converted: T = known[0]
        return converted

    @classmethod
    def by(cls, username: str, time_ns: int, resource_id: str = "") -> "Request":
        """A request that names a user and no action."""
        return cls("user", username, {}, "", {}, "", resource_id, {}, {}, time_ns)


def parse_json(body: bytes) -> Any:
    if len(body) > REQUEST_BYTES:
        raise RequestError("request", f"is larger than the limit of {REQUEST_BYTES // 2**20} MB")
    try:
        return orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        if "depth" in error.msg:
            raise _too_deep() from None
        raise RequestError("request", f"is not JSON: {error}") from None


def parts_checked_in(text: bytes) -> CheckedParts:
    """The `checked` for the requests in some JSON, or lines of JSON. One look at the text usually settles them all."""
    structure = text.translate(_AS_SQUARE_BRACKETS, _NOT_STRUCTURE).replace(b'""', b"")
    # A quote is left only if a string holds a bracket or an escape, and then the brackets cannot be trusted.
    if b'"' not in structure:
        structure = structure.replace(b"\n", b"")
        for _ in range(_SHALLOW_DEPTH):
            if not (structure := structure.replace(b"[]", b"")):
                return ALL_SHALLOW
    return {}


def parse_request(
    raw: object, time_ns: int | None = None, checked: CheckedParts | None = None, conversions: Conversions | None = None
) -> Request:
    """Check a request's shape. A given `time_ns` wins over the request's own `time`, which wins over the clock.

    Give the requests of a batch the same `checked`, at first empty, and a large part that they share is walked once.
    Give them the same `conversions`, and a language converts it once.
    """
    if not isinstance(raw, dict):
        raise RequestError("request", "must be a JSON object")
    if time_ns is None:
        time_ns = time.time_ns() if raw.get("time") is None else parse_time(raw["time"])
    request = _plainly_valid(raw, time_ns) or _checked(raw, time_ns)
    if checked is not ALL_SHALLOW and (
        checked or not _is_plainly_shallow(raw, REQUEST_BYTES if checked is None else _SMALL_BYTES)
    ):
        _check_nesting(raw, {} if checked is None else checked)
    request.conversions = conversions
    return request


def _plainly_valid(raw: dict[str, Any], time_ns: int) -> Request | None:
    """The usual request, at a third of the cost of checking part by part."""
    try:
        subject, action, resource = raw["subject"], raw["action"], raw["resource"]
        request = Request(
            subject_type := subject["type"],
            subject_id := subject["id"],
            of_subject := subject.get("properties", {}),
            action_name := action["name"],
            of_action := action.get("properties", {}),
            resource_type := resource["type"],
            resource_id := resource["id"],
            of_resource := resource.get("properties", {}),
            context := raw.get("context", {}),
            time_ns,
        )
    except (KeyError, TypeError):
        return None
    is_valid = (
        type(subject_type) is type(subject_id) is type(action_name) is type(resource_type) is type(resource_id) is str
        and (subject_type and subject_id and action_name and resource_type and resource_id)
        and type(of_subject) is type(of_action) is type(of_resource) is type(context) is dict
    )
    return request if is_valid else None


def _checked(raw: dict[str, Any], time_ns: int) -> Request:
    subject, action, resource = _entity(raw, "subject"), _entity(raw, "action"), _entity(raw, "resource")
    return Request(
        _name(subject, "subject", "type"),
        _name(subject, "subject", "id"),
        _optional_object(subject.get("properties"), "subject.properties"),
        _name(action, "action", "name"),
        _optional_object(action.get("properties"), "action.properties"),
        _name(resource, "resource", "type"),
        _name(resource, "resource", "id"),
        _optional_object(resource.get("properties"), "resource.properties"),
        _optional_object(raw.get("context"), "context"),
        time_ns,
    )


def _entity(raw: dict[str, Any], key: str) -> dict[str, Any]:
    entity = raw.get(key)
    if not isinstance(entity, dict):
        raise RequestError(key, "is required" if entity is None else "must be an object")
    return entity


def _name(entity: dict[str, Any], entity_key: str, key: str) -> str:
    name = entity.get(key)
    if not isinstance(name, str) or not name:
        raise RequestError(f"{entity_key}.{key}", "is required" if name is None else "must be a non-empty string")
    return name


def _optional_object(value: object, field: str) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, dict):
        raise RequestError(field, "must be an object")
    return value


def parse_time(value: object) -> int:
    """Parses an RFC 3339 time into nanoseconds since 1970. Raises RequestError.

    The offset may lack its colon, as `strftime` writes it.
    """
    if isinstance(value, str) and (match := _RFC_3339.fullmatch(value)):
        return _whole_seconds(match[1] + match[3]) * 10**9 + int((match[2] or "")[:9].ljust(9, "0"))
    raise RequestError("time", "must be an RFC 3339 time, such as 2026-01-31T09:30:00Z")


# A busy log has many requests in each second.
@lru_cache(maxsize=64)
def _whole_seconds(text: str) -> int:
    try:
        return (datetime.fromisoformat(text.upper()).astimezone(UTC) - _EPOCH) // timedelta(seconds=1)
    except (ValueError, OverflowError) as error:
        raise RequestError("time", f"is not a real time: {error}") from None


def _is_plainly_shallow(raw: dict[str, Any], most_bytes: int) -> bool:
    try:
        text = orjson.dumps(raw)
    except TypeError:
        return False
    return len(text) <= most_bytes and text.count(b"{") + text.count(b"[") <= REQUEST_DEPTH


def _check_nesting(raw: dict[str, Any], checked: CheckedParts) -> None:
    for part in raw.values():
        if id(part) not in checked:
            # The part is kept, so that no other object can take its identity.
            checked[id(part)] = part, _nests_within([part], REQUEST_DEPTH)
        if not checked[id(part)][1]:
            raise _too_deep()


def _nests_within(container: dict[str, Any] | list[Any], levels: int) -> bool:
    if not levels:
        return False
    for item in container.values() if isinstance(container, dict) else container:
        if type(item) is not str and isinstance(item, (dict, list)) and not _nests_within(item, levels - 1):
            return False
    return True


def _too_deep() -> RequestError:
    return RequestError("request", f"is nested deeper than the limit of {REQUEST_DEPTH} levels")
