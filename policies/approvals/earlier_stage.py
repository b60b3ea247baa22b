"""Compares content between stages, and holds the rule that it must first be live in the earlier stage.

The rule judges content, however it came: promoted, pushed, uploaded, merged or edited.
"""

from collections import defaultdict
from collections.abc import Collection
from datetime import timedelta
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

from django.utils import timezone

from evaluator.core.problems import counted
from evaluator.core.set_layout import SETTINGS_DOCUMENT
from evaluator.formats.documents import digest
from policies.models import AuditEvent, Document, Version
from policies.trail.seals import Signatures
from policies.trail.submissions import ENDING_SERVICE


class TimeLive(NamedTuple):
    """For how long some content has been live in a stage."""

    stage: str
    total: timedelta
    # The event from which the time is counted. None if none is.
    since: int | None
    is_live: bool
    # A rollback there has undone it, and it has not been live again.
    is_rolled_back: bool

    @property
    def minutes(self) -> int:
        return self.total // timedelta(minutes=1)

    def meets(self, hours: int) -> bool:
        return self.since is not None and self.total >= timedelta(hours=hours)

    def as_recorded(self) -> dict[str, Any]:
        """What a deploy's event says of it. `minutes` is None for content that has no time to its credit."""
        minutes = self.minutes if self.since else None
        return {"application": self.stage, "minutes": minutes, "rolled_back": self.is_rolled_back}


def digests_like(version: Version, slug: str, *, but_for_settings: bool) -> set[str]:
    """The digests that the version's content can have in another stage, perhaps with that stage's settings."""
    if not but_for_settings:
        return {version.digest}
    settings = Document.objects.filter(version__application__slug=slug, path=SETTINGS_DOCUMENT)
    texts = frozenset(settings.values_list("text", flat=True).distinct())
    try:
        return set(_digests_with(version.pk, version.digest, texts))
    except _Changed:
        return {version.digest}


def time_in_earlier_stage(version: Version) -> TimeLive | None:
    """For how long the version's content has been live in the stage before its application, if there is one."""
    application = version.application
    if not (stage := application.earlier_stage):
        return None
    return time_live(stage, digests_like(version, stage, but_for_settings=application.keeps_own_settings))


def time_live(slug: str, digests: Collection[str]) -> TimeLive:
    """Adds up the periods in which the content was live, by the audit trail.

    A later deploy leaves them standing. A rollback cancels them for all that went live after the version it returns to.
    """
    events = AuditEvent.objects.filter(application=slug, action__in=ENDING_SERVICE).order_by("pk")
    periods: list[tuple[int, timedelta]] = []
    last_live: dict[int | None, int] = defaultdict(int)
    is_live = is_rolled_back = False
    signatures, now = Signatures(), timezone.now()
    listed = list(events.defer("before", "after"))
    for event, following in zip_longest(listed, listed[1:]):
        is_live = event.digest in digests
        if is_live and signatures.vouch_for(event):
            periods.append((event.pk, (following.time if following else now) - event.time))
            is_rolled_back = False
        elif event.action == "version.rolled_back" and periods and periods[-1][0] > last_live[event.version]:
            periods, is_rolled_back = [], True
        last_live[event.version] = event.pk
    total = sum((length for _, length in periods), timedelta())
    return TimeLive(slug, total, periods[0][0] if periods else None, is_live, is_rolled_back)


def stage_shortfall(version: Version, found: TimeLive | None = None) -> str:
    """Why the application's rule does not admit the version's content yet, if it does not."""
    hours = version.application.hours_in_earlier_stage
    if hours is None or (found := found or time_in_earlier_stage(version)) is None or found.meets(hours):
        return ""
    length = f" for {counted(hours, 'hour')}" if hours else ""
    rule = f"Only content that has been live in {found.stage}{length} is deployed here."
    if found.is_rolled_back:
        return f"{rule} This content was rolled back there, so its time starts again when it is next live."
    if found.since is None:
        return f"{rule} This content has not been live there. Deploy it there, and promote it."
    so_far = duration_in_words(found.minutes)
    if found.is_live:
        return f"{rule} This content has had {so_far}, and needs {duration_in_words(60 * hours - found.minutes)} more."
    return f"{rule} This content stopped being live there after {so_far}."


def duration_in_words(minutes: int) -> str:
    """To the minute, or past two days to the hour."""
    hours = minutes // 60
    units = {"day": hours // 24, "hour": hours % 24} if hours >= 48 else {"hour": hours, "minute": minutes % 60}
    parts = [counted(number, unit) for unit, number in units.items() if number]
    return " and ".join(parts) or "less than a minute"


class _Changed(Exception):
    """The stored documents do not have the version's digest. Raised so that nothing is cached for it."""


@lru_cache(maxsize=1024)
def _digests_with(version_id: int, content: str, settings: frozenset[str]) -> frozenset[str]:
    documents = dict(Document.objects.filter(version=version_id).values_list("path", "text"))
    if digest(documents) != content:
        raise _Changed
    documents.pop(SETTINGS_DOCUMENT, None)
    return frozenset({digest(documents), *(digest(documents | {SETTINGS_DOCUMENT: text}) for text in settings)})
