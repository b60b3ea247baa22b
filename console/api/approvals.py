"""API views for what an approval rests on: a version's reports, and what a deployer should know."""

from typing import Any

from django.http import HttpResponse
from django.urls import path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.serializers.responses import Reply
from policies.approvals.history import reports_ever
from policies.approvals.reports import reports_of, summary_of
from policies.errors import NotFound
from policies.promotion.origins import origin_of, stage_warnings
from policies.review.going_live import outlook_of
from policies.review.guardrails import guardrails_dropped_by
from policies.trail.provenance import provenance_of
from policies.trail.submissions import submission_of


class GuardrailReply(Reply):
    name = fields.CharField()
    document = fields.CharField()
    line = fields.IntegerField()
    change = fields.CharField(required=False, help_text="removed or weakened")
    outcome = fields.CharField(help_text="Proved against this version: passed, failed or undecided")
    message = fields.CharField()


class ListedReportReply(Reply):
    kind = fields.CharField(help_text="simulation or proof")
    summary = fields.DictField(help_text="Its state, source, counts, verdict and digest")
    approved_by = fields.ListField(child=fields.CharField())
    deployed_by = fields.ListField(child=fields.CharField())


class ReportsReply(Reply):
    reports = fields.CharField(help_text="Pass it to approve/ or deploy/, which answer 409 if a report has changed")
    current = fields.DictField(help_text="Summaries of the simulation, the proof and, beside a chosen one, whole_log")
    unfinished = fields.ListField(child=fields.CharField())
    dropped_guardrails = GuardrailReply(many=True)
    history = ListedReportReply(many=True)


class ChangedPictureReply(Reply):
    about = fields.CharField(help_text="simulation, whole_log, proof or directory")
    approvers = fields.ListField(child=fields.CharField())
    sentence = fields.CharField()
    added = fields.ListField(child=fields.DictField(), help_text="Rows of the table that were not approved")
    removed = fields.ListField(child=fields.DictField())


class OutlookReply(Reply):
    differences = ChangedPictureReply(many=True, help_text="For a deploy: what has changed since the approvals")
    guardrails = GuardrailReply(many=True, help_text="Not met today: its own or, for a rollback, the live version's")
    proof = fields.DictField(allow_null=True, help_text="For a rollback: the comparison with what is live")
    earlier_stage = fields.ListField(child=fields.CharField(), help_text="Warnings about the stage before this one")


class Reports(Endpoint):
    serializer_class = ReportsReply

    def get(self, request: Request, slug: str, number: int) -> Response:
        """The reports that a reviewer is shown now, and all that the version has had."""
        version = self.addressed_version()
        submission = submission_of(version)
        shown = reports_of(version, submission)
        reply: dict[str, Any] = {
            "reports": shown.seen,
            "current": {kind: summary_of(content) for kind, content in shown.contents().items()},
            "unfinished": shown.unfinished,
            "dropped_guardrails": guardrails_dropped_by(version, submission),
            "history": reports_ever(version),
        }
        return Response(ReportsReply(reply).data)


class OneReport(Endpoint):
    @extend_schema(operation_id="applications_versions_report_retrieve", responses=OpenApiTypes.OBJECT)
    def get(self, request: Request, slug: str, number: int, digest: str) -> HttpResponse:
        """One report, whole. The digest is the SHA-256 of the reply."""
        for report in reports_ever(self.addressed_version()):
            if report.summary["digest"] == digest and report.text:
                return HttpResponse(report.text, content_type="application/json")
        raise NotFound(f"Version {number} has no report with that digest.")


class Outlook(Endpoint):
    serializer_class = OutlookReply

    def get(self, request: Request, slug: str, number: int) -> Response:
        """What to know before deploying an approved version, or rolling back to one that was live."""
        version = self.addressed_version()
        outlook = outlook_of(version, submission_of(version))._asdict()
        origin = origin_of(version, provenance_of(slug, number))
        return Response(OutlookReply(outlook | {"earlier_stage": stage_warnings(version, origin)}).data)


urlpatterns = [
    path("reports/", Reports.as_view()),
    path("reports/<slug:digest>/", OneReport.as_view()),
    path("outlook/", Outlook.as_view()),
]
