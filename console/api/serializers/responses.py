"""Serializers for the API's responses."""

from typing import Any, cast

from django.contrib.auth.models import User
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers as fields

from evaluator.decision_log.models import LoggedDecision
from policies import selectors
from policies.approvals.standing import approvals_of
from policies.models import APPROVAL_RULES, STAGE_SETTINGS, Application, AuditEvent, Version
from policies.promotion.origins import origin_of
from policies.trail.provenance import provenance_of
from policies.trail.seals import Signatures
from policies.trail.submissions import shown_submission
from policies.workflow.commits import reported_commits

Reply = fields.Serializer[Any]


def _username() -> fields.CharField:
    return fields.CharField(read_only=True, allow_null=True)


class ApplicationReply(fields.ModelSerializer[Application]):
    deployed_version = fields.SerializerMethodField()
    earlier_stage = fields.SerializerMethodField()

    class Meta:
        model = Application
        fields = ["slug", "name", "language", "deployed_version", "delegated_authoring", "watch_hours", *APPROVAL_RULES]
        fields += ["count_commit_authors", *STAGE_SETTINGS, "is_archived"]

    def get_earlier_stage(self, application: Application) -> str | None:
        return application.earlier_stage or None

    def get_deployed_version(self, application: Application) -> int | None:
        if hasattr(application, "live_number"):
            return cast(int | None, application.live_number)
        live = selectors.live_version(application)
        return live.number if live else None


class CredentialReply(Reply):
    id = fields.IntegerField()
    name = fields.CharField()
    created_at = fields.DateTimeField()
    revoked_at = fields.DateTimeField(allow_null=True)
    expires_at = fields.DateTimeField(allow_null=True)


class NewKeyReply(CredentialReply):
    key = fields.CharField(help_text="Shown once")


class TokenReply(CredentialReply):
    applications = fields.ListField(child=fields.CharField(), help_text="Empty for no limit")
    roles = fields.ListField(child=fields.CharField(), help_text="Empty for no limit")


class NewTokenReply(TokenReply):
    token = fields.CharField(help_text="Shown once")


class ApprovalReply(Reply):
    approver = _username()
    digest = fields.CharField()
    comment = fields.CharField()
    created_at = fields.DateTimeField()
    counts = fields.BooleanField(required=False)
    ended = fields.CharField(allow_null=True, help_text="Why it no longer counts")
    reports = fields.DictField(allow_null=True, help_text="Summaries of the reports that it was given on")
    unfinished = fields.ListField(child=fields.CharField(), allow_null=True, help_text="Those that had no result")
    acknowledged = fields.BooleanField(allow_null=True, help_text="The approver acknowledged those")


class VersionReply(fields.ModelSerializer[Version]):
    base = fields.IntegerField(source="base.number", allow_null=True)
    created_by = _username()
    submitted_by = _username()

    class Meta:
        model = Version
        fields = ["number", "state", "digest", "message", "base", "created_by", "created_at", "submitted_by"]


class ReportedCommitReply(Reply):
    """What a pusher reported. The console has not checked it."""

    repository = fields.CharField()
    commit = fields.CharField()
    pull_request = fields.CharField()
    commit_authors = fields.ListField(child=fields.CharField())
    uncommitted = fields.BooleanField(help_text="The pushed documents differed from those in the commit")
    edited = fields.BooleanField(help_text="The documents have changed since they were pushed")
    reported_by = _username()
    reported_at = fields.DateTimeField()


class OriginReply(Reply):
    application = fields.CharField()
    version = fields.IntegerField()
    digest = fields.CharField()
    edited = fields.BooleanField(help_text="The documents have changed since they were promoted")


class ProvenanceReply(Reply):
    origin = OriginReply(allow_null=True, help_text="The version in the earlier stage that it was promoted from")
    commits = ReportedCommitReply(many=True, help_text="As reported by whoever pushed it, oldest first")


def provenance_reply(version: Version, signatures: Signatures | None = None) -> Any:
    found = provenance_of(version.application.slug, version.number, signatures=signatures)
    return ProvenanceReply({"origin": origin_of(version, found), "commits": reported_commits(version, found)}).data


class WholeVersionReply(VersionReply):
    provenance = fields.SerializerMethodField()
    documents = fields.SerializerMethodField()
    approvals = fields.SerializerMethodField()

    class Meta(VersionReply.Meta):
        fields = [
            *VersionReply.Meta.fields,
            *APPROVAL_RULES,
            "approvals",
            "rejection_reason",
            "provenance",
            "documents",
        ]

    @extend_schema_field(ProvenanceReply)
    def get_provenance(self, version: Version) -> Any:
        return provenance_reply(version)

    def get_documents(self, version: Version) -> dict[str, str]:
        return selectors.documents_of(version)

    @extend_schema_field(ApprovalReply(many=True))
    def get_approvals(self, version: Version) -> Any:
        return ApprovalReply(approvals_of(version, shown_submission(version)), many=True).data


class DocumentReply(Reply):
    path = fields.CharField()
    text = fields.CharField()
    digest = fields.CharField()


class ProblemReply(Reply):
    document = fields.CharField()
    line = fields.IntegerField()
    column = fields.IntegerField()
    severity = fields.CharField()
    message = fields.CharField()


class RowReply(Reply):
    kind = fields.CharField()
    old_number = fields.IntegerField(allow_null=True)
    old_text = fields.CharField()
    new_number = fields.IntegerField(allow_null=True)
    new_text = fields.CharField()


class ChangeReply(Reply):
    path = fields.CharField()
    old_path = fields.CharField(help_text="Differs from the path when it was renamed")
    status = fields.CharField()
    added = fields.IntegerField()
    removed = fields.IntegerField()
    rows = RowReply(many=True)


class DecisionReply(fields.ModelSerializer[LoggedDecision]):
    class Meta:
        model = LoggedDecision
        fields = ["id", "time", "version", "decision", "reason", "request"]


class EventReply(fields.ModelSerializer[AuditEvent]):
    class Meta:
        model = AuditEvent
        fields = "__all__"


class AccountReply(fields.ModelSerializer[User]):
    roles = fields.ListField(source="grants.all", child=fields.CharField())

    class Meta:
        model = User
        fields = ["username", "email", "is_active", "roles"]
