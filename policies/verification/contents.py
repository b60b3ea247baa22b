"""Checks stored versions and directory changes against the digests and states in the audit trail."""

import json
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

from django.db.models import QuerySet

from evaluator import bundles
from evaluator.formats.documents import digest
from policies.approvals.earlier_stage import TimeLive, stage_shortfall, time_in_earlier_stage
from policies.directory import planning
from policies.directory.entries import Key
from policies.directory.models import DirectoryChange
from policies.directory.review.steps import STEP_EVENTS
from policies.directory.storage import Change
from policies.errors import Conflict
from policies.models import APPROVAL_RULES, STAGE_SETTINGS, Application, AuditEvent, State, Version, default_of
from policies.selectors import documents_of
from policies.trail.chain import check_chain
from policies.trail.submissions import Submission, events_of, submission_of

APPLICATION_SETTINGS = ("application.created", "application.updated")
_ADVICE = "Run `countersign audit verify`."
_WRITES = ("version.created", "version.updated")
_EDITS_AT_ONCE = 500


def version_faults() -> Iterator[str]:
    versions = Version.objects.select_related("application", "bundle", "base").order_by("application__slug", "number")
    for version in versions:
        if fault := _fault_in(version):
            yield f"Version {version.number} of {version.application.slug} {fault}."
    written = set(AuditEvent.objects.filter(action="version.created").values_list("application", "version"))
    stored = set(Version.objects.values_list("application__slug", "number"))
    deleted = set(AuditEvent.objects.filter(action="version.deleted").values_list("application", "version"))
    for slug, number in sorted(written - stored - deleted, key=str):
        yield f"Version {number} of {slug} is missing, and no event deleted it."


def directory_events() -> QuerySet[AuditEvent]:
    """The events that each applied one edit to the directory, oldest first."""
    return AuditEvent.objects.filter(action__startswith="directory.").order_by("pk")


def directory_faults() -> Iterator[str]:
    events = directory_events() | AuditEvent.objects.filter(action__in=STEP_EVENTS)
    recorded = list(events.order_by("pk").values_list("pk", "digest"))
    for start in range(0, len(recorded), _EDITS_AT_ONCE):
        batch = dict(recorded[start : start + _EDITS_AT_ONCE])
        changes = DirectoryChange.objects.filter(edit__event_id__in=batch).order_by("edit__event_id", "pk")
        rows = changes.values_list(*Key._fields, "before", "after", "edit__event_id").iterator()
        found = {
            number: planning.digest_of([Change(Key(*row[:4]), *row[4:6]) for row in own])
            for number, own in groupby(rows, itemgetter(6))
        }
        for number, content in batch.items():
            if found.get(number, planning.digest_of([])) != content:
                yield f"The directory changes of event {number} no longer match their digest."


def require_as_approved(version: Version, *, is_rollback: bool) -> None:
    """Raises Conflict unless the version matches the audit trail, and the trail is whole since it was submitted.

    A rollback needs no signature, so that a lost key cannot keep a bad version live.
    """
    if is_rollback:
        _require(version, _fault_in(version))
        return
    submission = signed_submission(version)
    counted = len(submission.approvers) >= submission.needed(is_risky=bool(submission.risks))
    _require(version, None if counted else "has fewer signed approvals than it needs")
    # An event that was removed or altered could be a rejection, or an approval taken back.
    _require_whole_trail(submission.event.pk, f"version {version.number} was submitted")


def require_time_in_earlier_stage(version: Version) -> TimeLive | None:
    """The content's time in the earlier stage. Raises Conflict unless it meets the rule that the trail has set."""
    hours = recorded_rules(version.application, STAGE_SETTINGS)["hours_in_earlier_stage"]
    found = time_in_earlier_stage(version)
    if shortfall := stage_shortfall(version, found):
        raise Conflict(shortfall)
    if hours is not None and found and found.since:
        # An event that was removed could be the one that replaced the content there, or rolled it back.
        _require_whole_trail(found.since, f"this content went live in {found.stage}")
    return found


def signed_submission(version: Version) -> Submission:
    """The version's submission. Raises Conflict unless it is signed, and the version is as the trail left it."""
    _require(version, _fault_in(version))
    submission = submission_of(version)
    if submission is None or submission.event.digest != version.digest:
        raise _refusal(version, "has no signed approval or submission of this content")
    return submission


def recorded_rules(application: Application, names: Sequence[str] = APPROVAL_RULES) -> dict[str, Any]:
    """The application's rules as its events left them. Raises Conflict if others are stored."""
    rules = {rule: default_of(Application, rule) for rule in names}
    events = AuditEvent.objects.filter(application=application.slug, action__in=APPLICATION_SETTINGS)
    for after in events.order_by("pk").values_list("after", flat=True):
        rules |= {rule: after[rule] for rule in names if rule in after}
    for rule, value in rules.items():
        if getattr(application, rule) != value:
            raise Conflict(
                f"The rule {rule} of {application.slug} is not {json.dumps(value)}, as the audit trail left it. "
                f"An administrator must save the rules again. {_ADVICE}"
            )
    return rules


def _require_whole_trail(first_event: int, occasion: str) -> None:
    if fault := check_chain(after=first_event - 1).fault:
        raise Conflict(f"The audit trail is damaged since {occasion}. {fault} {_ADVICE}")


def _require(version: Version, fault: str | None) -> None:
    if fault:
        raise _refusal(version, fault)


def _refusal(version: Version, fault: str) -> Conflict:
    return Conflict(f"Version {version.number} {fault}, so it cannot go live. {_ADVICE}")


def _fault_in(version: Version) -> str | None:
    events = list(events_of(version).filter(action__startswith="version.").values_list("action", "digest", "after"))
    recorded = next((one for action, one, _ in events if action in _WRITES), None)
    states = (after["state"] for _, _, after in events if isinstance(after, dict) and "state" in after)
    state = next(states, State.DRAFT)
    if recorded is None:
        return "is not in the audit trail"
    copies = [documents_of(version), *([bundles.documents_of(version.bundle)] if version.bundle else [])]
    claimed = [version.digest, *([version.bundle.digest] if version.bundle else [])]
    if {*map(digest, copies), *claimed} != {recorded}:
        return f"no longer matches its digest {recorded[:12]}"
    if version.state != state:
        return f"is stored as {version.state}, but the audit trail left it {state}"
    created = next((after for action, _, after in events if action == "version.created"), None)
    base = version.base.number if version.base else None
    if isinstance(created, dict) and created.get("base", base) != base:
        return "is stored with another base than the one that it was started from"
    return None
