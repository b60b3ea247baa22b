"""Tells a deployer what the approval did not show: what has changed since, or what a rollback would change."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from evaluator import PolicyError
from evaluator.bundles import DamagedBundle
from evaluator.core.problems import counted
from evaluator.proof.table.wording import summary_of
from evaluator.simulation.snapshots import digest_of
from policies.approvals.reports import TITLES, Content, Reports, kept_contents, reports_of, source_of, text_of
from policies.directory.entries import Key
from policies.directory.models import DirectoryChange
from policies.directory.snapshots import directory_of
from policies.models import AuditEvent, State, Version
from policies.review.assessments import stored_tests
from policies.review.guardrails import (
    BRIEF_SECONDS,
    Checked,
    remembered,
    sentence_about,
    unmet_guardrails,
)
from policies.selectors import guardrails_of, live_version, policy_set_of
from policies.trail.submissions import Submission

_ENTRIES_NAMED = 8
_ROW = ("direction", "subjects", "actions", "resources", "except", "when", "irregular", "open")


class Difference(NamedTuple):
    """One thing that has changed since some approvers saw the review."""

    # A kind of report, or "directory".
    about: str
    approvers: list[str]
    approved: str
    now: str
    # Rows of the table of changes that only the later proof has, and that only the approved one has.
    added: list[Content]
    removed: list[Content]

    @property
    def title(self) -> str:
        return TITLES.get(self.about, self.about)

    @property
    def sentence(self) -> str:
        if self.about == "directory":
            return self.now
        parts = [f"The {self.title} has changed since the approval. Approved: {self.approved} Now: {self.now}"]
        parts += [f"Not in the approved table: {summary_of(self.added)}."] if self.added else []
        parts += [f"No longer in the table: {summary_of(self.removed)}."] if self.removed else []
        return " ".join(parts)


class Outlook(NamedTuple):
    """What to know before a version goes live."""

    differences: list[Difference]
    # Its own that today's directory breaks or, for a rollback, those of the live version that it breaks.
    guardrails: list[Checked]
    # For a rollback: how it compares with what is live.
    proof: Content | None = None


def outlook_of(version: Version, submission: Submission | None) -> Outlook:
    """Empty unless the version could be deployed or rolled back to."""
    if version.state == State.UNDEPLOYED:
        broken = guardrails_at_stake(version, live_version(version.application))
        return Outlook([], broken, comparison_with_live(version))
    if version.state != State.APPROVED or submission is None:
        return Outlook([], [])
    differences = differences_since_approval(version, submission, reports_of(version, submission), prove=True)
    return Outlook(differences, guardrails_in_doubt(version))


def differences_since_approval(
    version: Version, submission: Submission, reports: Reports, *, prove: bool = False
) -> list[Difference]:
    """Compares today with what each approver was shown. `prove` proves again if the directory bears on the proof."""
    shown = {name: event.after.get("reports", {}) for name, event in submission.approvals.items()}
    kept = kept_contents(summary["digest"] for summaries in shown.values() for summary in summaries.values())
    now, today = reports.contents(), digest_of(directory_of(version.application))
    if prove and now.get("proof", {}).get("reads_directory") and now["simulation"]["directory"] != today:
        now["proof"] = comparison_with_live(version) or now["proof"]
    found: dict[str, Difference] = {}
    for name, summaries in shown.items():
        then = {kind: kept[one["digest"]] for kind, one in summaries.items() if one["digest"] in kept}
        # An approval whose event names no reports can still be compared with the directory that was simulated.
        replayed = then.get("simulation") or now.get("simulation")
        differences = list(_between(then, now))
        if replayed and replayed["directory"] != today:
            differences.append(_in_directory(version, datetime.fromisoformat(replayed["created_at"])))
        for one in differences:
            found.setdefault(text_of(one), one).approvers.append(name)
    return list(found.values())


def comparison_with_live(version: Version) -> Content | None:
    """A brief proof against what is live, with today's directory. None if either version no longer compiles."""
    from evaluator.proof.comparison import compare

    live = live_version(version.application)

    def report() -> Content:
        old, new = policy_set_of(live) if live else None, policy_set_of(version)
        return compare(old, new, directory_of(version.application), BRIEF_SECONDS).as_json()

    try:
        return remembered("proof", version, live, report)
    except (PolicyError, DamagedBundle):
        return None


def guardrails_at_stake(version: Version, promised_by: Version | None) -> list[Checked]:
    """A brief check of which guardrails the version would not keep if it went live today."""
    if not guardrails_of(promised_by):
        return []
    return remembered("unmet", version, promised_by, lambda: unmet_guardrails(version, promised_by, BRIEF_SECONDS))


def guardrails_in_doubt(version: Version) -> list[Checked]:
    """The same for the version's own guardrails, unless its tests already proved them with today's directory."""
    tests = stored_tests(version)
    return guardrails_at_stake(version, version) if tests is None or tests.get("outdated") else []


def warnings_in(event: AuditEvent) -> list[str]:
    """What a deploy's or a rollback's event recorded that its caller should be told."""
    recorded, whose = event.after, "The replaced version's" if event.action == "version.rolled_back" else "The"
    found = [*recorded.get("differences", ()), *(sentence_about(one, whose) for one in recorded.get("guardrails", ()))]
    if (earlier := recorded.get("earlier_stage")) and earlier["rolled_back"]:
        found.append(f"This content was rolled back in {earlier['application']}.")
    return found


def _between(then: dict[str, Content], now: dict[str, Content]) -> Iterator[Difference]:
    for kind, later in now.items():
        if (earlier := then.get(kind) or (then.get("simulation") if kind == "whole_log" else None)) is None:
            continue
        old, new = (_rows(report) for report in (earlier, later))
        has_other_groups = _headings(earlier) != _headings(later)
        if _said(earlier) != _said(later) or old.keys() != new.keys() or has_other_groups:
            added, removed = [new[key] for key in new if key not in old], [old[key] for key in old if key not in new]
            yield Difference(kind, [], _said(earlier), _said(later), added, removed)


def _said(report: Content) -> str:
    if "source" not in report:
        return str(report["sentence"] or "It had no result.")
    return f"{report['verdict'] if report['state'] == 'done' else 'It had no result.'} ({source_of(report)})"


def _rows(report: Content) -> dict[str, Content]:
    return {text_of([row.get(part) for part in _ROW]): row for row in report.get("changes") or ()}


def _headings(report: Content) -> list[str]:
    parts = ("kind", "rule", "action", "resource_type", "count", "subjects")
    return sorted(text_of([group.get(part) for part in parts]) for group in report.get("groups", ()))


def _in_directory(version: Version, since: datetime) -> Difference:
    changes = DirectoryChange.objects.filter(
        edit__revision__isnull=False, edit__time__gt=since, scope__in=("", version.application.slug)
    )
    entries = changes.order_by(*Key._fields).values_list(*Key._fields).distinct()
    named, count = [str(Key(*row)) for row in entries[:_ENTRIES_NAMED]], entries.count()
    listed = ", ".join(named) + (f" and {count - len(named):,} more" if count > len(named) else "")
    detail = f", in {counted(count, 'item')}: {listed}" if count else ""
    return Difference("directory", [], "", f"The directory has changed since the approved reports{detail}.", [], [])
