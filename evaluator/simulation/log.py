"""Turns answered requests into rows of the decision log."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from evaluator.models import LoggedDecision
from evaluator.simulation.redaction import redact

REQUEST_PARTS = ("subject", "action", "resource", "context")
_COLUMN_LENGTH = 255


def entry(
    application: str, version: int | None, request: Mapping[str, Any], decision: bool, reason: str, time_ns: int
) -> LoggedDecision:
    """An unsaved row for a well-formed request. Its stored `time` lets a replay see the clock that the answer saw."""
    asked = {part: request[part] for part in REQUEST_PARTS if part in request}
    kept = redact(asked)
    seconds, nanoseconds = divmod(time_ns, 10**9)
    second = datetime.fromtimestamp(seconds, UTC)
    return LoggedDecision(
        application=application,
        version=version,
        time=second + timedelta(microseconds=nanoseconds // 1000),
        subject=searchable(kept["subject"]["id"]),
        action=searchable(kept["action"]["name"]),
        resource_type=searchable(kept["resource"]["type"]),
        resource_id=searchable(kept["resource"]["id"]),
        decision=decision,
        reason=reason,
        request={**kept, "time": f"{second:%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"},
        redacted=kept != asked,
    )


def record(entries: Iterable[LoggedDecision]) -> None:
    LoggedDecision.objects.bulk_create(entries, batch_size=500)


def searchable(text: str) -> str:
    """Text that fits a column on every database: PostgreSQL refuses NUL, and no driver takes a lone surrogate."""
    return text[:_COLUMN_LENGTH].replace("\0", "\ufffd").encode(errors="replace").decode()
