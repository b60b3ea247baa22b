"""Turns answered requests into rows of the decision log."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import orjson
from django.db import transaction

from evaluator.models import LoggedDecision
from evaluator.simulation import bulk
from evaluator.simulation.formats import REQUEST_PARTS as REQUEST_PARTS
from evaluator.simulation.models import LogSettings
from evaluator.simulation.redaction import clue_finder, mask, may_be_withheld, redact
from evaluator.simulation.traffic import PERIOD_NS, add_traffic

# The reason of a decision that another engine made.
INGESTED = "ingested"
_COLUMN_LENGTH = 255
# PostgreSQL holds an index entry, which has four of these, to about 2,700 bytes.
_COLUMN_BYTES = 600
_COLUMNS = (
    *("application", "version", "time", "subject", "action", "resource_type", "resource_id"),
    *("decision", "reason", "request", "redacted"),
)
_EPOCH = datetime(1970, 1, 1)


class Entry(NamedTuple):
    """A decision on its way to the log. Nothing has been taken out of it yet."""

    application: str
    version: int | None
    request: bytes
    names: tuple[str, str, str, str]
    decision: bool | None
    reason: str
    time_ns: int


def entry(
    application: str, version: int | None, request: Mapping[str, Any], decision: bool | None, reason: str, time_ns: int
) -> Entry:
    """For a well-formed request. This is all that an answer waits for."""
    asked = {part: request[part] for part in REQUEST_PARTS if part in request}
    if reason == INGESTED and "unrecorded" in request:
        asked["unrecorded"] = request["unrecorded"]
    return Entry(application, version, _dumps(asked), _names(asked), decision, reason, time_ns)


def record(entries: Iterable[Entry]) -> None:
    by_application: dict[str, list[Entry]] = {}
    for one in entries:
        by_application.setdefault(one.application, []).append(one)
    rows, traffic = [], Counter[tuple[str, int, bool | None]]()
    for application, some in by_application.items():
        masks = masks_of(application)
        # One search of them all spares most batches a search of each.
        is_suspect = clue_finder(masks)(b"\n".join([one.request for one in some]))
        rows += [_row(one, masks if is_suspect else None) for one in some]
        traffic.update([(application, one.time_ns // PERIOD_NS, one.decision) for one in some])
    with transaction.atomic(savepoint=False):
        bulk.insert(LoggedDecision, _COLUMNS, rows)
        add_traffic(traffic)


def masks_of(application: str) -> tuple[str, ...]:
    return tuple(LogSettings.objects.filter(pk=application).values_list("masks", flat=True).first() or ())


def cleaned(request: bytes, masks: tuple[str, ...]) -> bytes:
    """A request's JSON without its credentials and masked attributes."""
    if not clue_finder(masks)(request):
        return request
    try:
        parsed = orjson.loads(request)
    except orjson.JSONDecodeError:
        parsed = json.loads(request)
    return _dumps(redact(mask(parsed, masks)))


def searchable(text: str) -> str:
    """Text that fits a column on every database: PostgreSQL refuses NUL, and no driver takes a lone surrogate."""
    if len(text) <= _COLUMN_LENGTH and text.isascii() and "\0" not in text:
        return text
    return (
        text[:_COLUMN_LENGTH].replace("\0", "\ufffd").encode(errors="replace")[:_COLUMN_BYTES].decode(errors="ignore")
    )


def _row(one: Entry, masks: tuple[str, ...] | None) -> tuple[Any, ...]:
    application, version, request, names, decision, reason, time_ns = one
    redacted = False
    if masks is not None:
        request = cleaned(request, masks)
        if redacted := may_be_withheld(request):
            names = _names(json.loads(request))
    seconds, nanoseconds = divmod(time_ns, 10**9)
    day, clock = _day_and_clock(seconds)
    # Spelt as Django does, since SQLite compares times as text.
    time = f"{day} {clock}.{nanoseconds // 1000:06}" if nanoseconds >= 1000 else f"{day} {clock}"
    # The stored `time` lets a replay see the clock that the answer saw.
    text = f'{request[:-1].decode()},"time":"{day}T{clock}.{nanoseconds:09}Z"}}'
    return (application, version, time, *map(searchable, names), decision, reason, text, redacted)


@lru_cache(maxsize=64)
def _day_and_clock(seconds: int) -> list[str]:
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().split("T")


def _names(request: Mapping[str, Any]) -> tuple[str, str, str, str]:
    return request["subject"]["id"], request["action"]["name"], request["resource"]["type"], request["resource"]["id"]


def _dumps(request: dict[str, Any]) -> bytes:
    try:
        # orjson's result keeps its whole working buffer; a copy holds only the bytes that are counted.
        return bytes(memoryview(orjson.dumps(request)))
    except orjson.JSONEncodeError:
        return json.dumps(request).encode()
