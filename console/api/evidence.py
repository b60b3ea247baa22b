"""Builds a version's signed evidence zip. Its parts have the shapes that the API gives them."""

import base64
import difflib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from django.utils import timezone

from console.api.approvals import GuardrailReply, ListedReportReply
from console.api.proofs import ProofReply
from console.api.serializers import responses, review
from evaluator.formats.documents import write_zip
from evaluator.signing.public_keys import key_text
from evaluator.simulation.models import Simulation
from evaluator.testing.changes import compare_tests
from policies import selectors
from policies.approvals.history import ListedReport, reports_ever
from policies.approvals.reports import reports_of, summary_of
from policies.approvals.standing import approvals_of
from policies.diff.line_matching import lines_of
from policies.models import AuditEvent, Version, text_digest
from policies.review import assessments, comments
from policies.review.going_live import warnings_in
from policies.review.guardrails import guardrails_dropped_by
from policies.simulations.selectors import outdated_by
from policies.trail import seals
from policies.trail.submissions import GOING_LIVE, Submission, authors_of, events_of, submission_of

_LEADING = {"simulation": "simulation.json", "whole_log": "whole-log-simulation.json", "proof": "proof.json"}


def evidence_of(version: Version) -> tuple[str, bytes]:
    """Returns the zip's file name and content. A part that the version does not have is null."""
    slug, documents = version.application.slug, selectors.documents_of(version)
    key, listed = seals.audit_key(), reports_ever(version)
    signatures = seals.Signatures(key)
    parts = _parts(version, listed, signatures)
    files = {name: json.dumps(part, indent=2, default=str) + "\n" for name, part in parts.items()}
    files |= {f"reports/{report.summary['digest']}.json": report.text for report in listed if report.text}
    files["diff.patch"] = "".join(_patch(selectors.documents_of(version.base) if version.base else {}, documents))
    files |= {f"documents/{path}": text for path, text in documents.items()}
    manifest = {
        "application": slug,
        "version": version.number,
        "digest": version.digest,
        "made_at": timezone.now().isoformat(),
        "public_key": key_text(key.public_key()),
        "earlier_keys": [{"public_key": earlier, "before_event": end} for end, earlier in signatures.retired],
        "sha256": {name: text_digest(text) for name, text in sorted(files.items())},
    }
    files["manifest.json"] = json.dumps(manifest, indent=2) + "\n"
    signature = key.sign(files["manifest.json"].encode())
    files["manifest.sig"] = base64.b64encode(signature).decode() + "\n"
    return f"{slug}-{version.number}-evidence.zip", write_zip(files)


def _parts(version: Version, listed: list[ListedReport], signatures: seals.Signatures) -> dict[str, Any]:
    assessment = assessments.assessment_of(version)
    changes = assessments.rule_changes(assessments.assessment_of(version.base) if version.base else None, assessment)
    tests = review.TestsReply(assessment.tests | assessment.details).data if assessment.tests else None
    base_documents = selectors.documents_of(version.base) if version.base else {}
    test_changes = compare_tests(base_documents, selectors.documents_of(version), version.application.language)
    events, submission = list(events_of(version).order_by("pk")), submission_of(version)
    signed = [event for event in events if signatures.vouch_for(event)]
    return {
        "version.json": _version(version, submission, signed),
        "provenance.json": responses.provenance_reply(version, signatures),
        "rule-changes.json": changes and review.RuleChangeReply(changes, many=True).data,
        "tests.json": tests,
        "test-changes.json": review.TestChangeReply(test_changes, many=True).data,
        "guardrails.json": GuardrailReply(guardrails_dropped_by(version, submission), many=True).data,
        **_leading_reports(version, submission, listed),
        "reports.json": ListedReportReply(listed, many=True).data,
        "comments.json": review.ThreadReply(comments.threads_of(version), many=True).data,
        "approvals.json": responses.ApprovalReply(approvals_of(version, submission), many=True).data,
        "deployments.json": [_deployment(event) for event in signed if event.action in GOING_LIVE],
        "events.json": [seals.content_of(one) | {"hash": one.hash, "signature": one.signature} for one in events],
    }


def _version(version: Version, submission: Submission | None, signed: list[AuditEvent]) -> dict[str, Any]:
    """Whatever the signed events say is taken from them."""
    part = dict(responses.VersionReply(version).data)
    for event in signed:
        if event.action == "version.created":
            part |= {"created_by": event.actor, "base": event.after["base"]}
        if event.action in ("version.created", "version.updated"):
            part["message"] = event.after["message"]
        part["state"] = event.after.get("state", part["state"])
    if submission is None:
        return part | {"authors": sorted(authors_of(version.application.slug, version.number))}
    return part | {"authors": sorted(submission.authors), "submitted_by": submission.event.actor, **submission.rules}


def _deployment(event: AuditEvent) -> dict[str, Any]:
    return {
        "deployed_by": event.actor,
        "time": event.time.isoformat(),
        "is_rollback": event.action == "version.rolled_back",
        "comment": event.comment,
        "reports": event.after.get("reports"),
        "earlier_stage": event.after.get("earlier_stage"),
        "warnings": warnings_in(event),
    }


def _leading_reports(version: Version, submission: Submission | None, listed: list[ListedReport]) -> dict[str, Any]:
    """The reports that the latest approval was given on. If no approval recorded any, they are the current ones."""
    approvals = list(submission.approvals.values()) if submission else []
    recorded = approvals[-1].after.get("reports") if approvals else None
    if recorded is None:
        recorded = {kind: summary_of(one) for kind, one in reports_of(version, submission).contents().items()}
    texts = {report.summary["digest"]: report.text for report in listed}
    parts: dict[str, Any] = dict.fromkeys(_LEADING.values())
    for kind, summary in recorded.items():
        if text := texts.get(summary["digest"]):
            simulation = Simulation.objects.filter(pk=summary["id"]).first()
            content = json.loads(text) | {"outdated": outdated_by(version, simulation) if simulation else []}
            names = [one.actor for one in approvals if summary in one.after.get("reports", {}).values()]
            marks = {"digest": summary["digest"], "approved": bool(names), "approved_by": names}
            parts[_LEADING[kind]] = (dict(ProofReply(content).data) if kind == "proof" else content) | marks
    return parts


def _patch(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[str]:
    for path in sorted(old.keys() | new.keys()):
        if old.get(path) != new.get(path):
            names = f"a/{path}" if path in old else "/dev/null", f"b/{path}" if path in new else "/dev/null"
            for line in difflib.unified_diff(lines_of(old.get(path, "")), lines_of(new.get(path, "")), *names):
                yield line if line.endswith("\n") else f"{line}\n\\ No newline at end of file\n"
