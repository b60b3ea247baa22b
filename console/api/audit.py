"""API views for the audit trail: events, verification, checkpoints, past live versions and evidence."""

from io import BytesIO
from typing import Any

import orjson
from django.http import FileResponse
from django.urls import path
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.evidence import evidence_of
from console.api.serializers import requests, responses
from policies import permissions, selectors
from policies.trail.checkpoints import read_checkpoint, take_checkpoint
from policies.verification.history import live_at
from policies.verification.report import verify


class VerificationRequest(requests.Body):
    checkpoint = fields.DictField(required=False, help_text="As audit/checkpoint/ gave it")


class VerificationReply(responses.Reply):
    summary = fields.CharField()
    events = fields.IntegerField(help_text="How many hold, up to the first fault")
    versions = fields.IntegerField()
    faults = fields.ListField(child=fields.CharField(), help_text="Empty if the trail verifies")


class Moment(fields.Serializer[Any]):
    at = fields.DateTimeField(default=timezone.now)
    application = fields.CharField(default="")


class LiveReply(responses.Reply):
    application = fields.CharField(source="application.slug")
    version = fields.IntegerField(source="since.version", allow_null=True)
    digest = fields.CharField(source="since.digest", allow_null=True)
    deployed_by = fields.CharField(source="since.actor", allow_null=True)
    since = fields.DateTimeField(source="since.time", allow_null=True)
    until = fields.DateTimeField(source="until.time", allow_null=True)


class Events(Endpoint):
    @extend_schema(parameters=[requests.AuditFilter], responses=responses.EventReply(many=True))
    def get(self, request: Request) -> Response:
        """List the audit events that you may read."""
        return self.paged(responses.EventReply, selectors.audit_events(self.actor, **self.read(requests.AuditFilter)))


class Verify(Endpoint):
    @extend_schema(request=VerificationRequest, responses=VerificationReply)
    def post(self, request: Request) -> Response:
        """Check every event, and compare the tables with them."""
        permissions.require_overseer(self.actor)
        saved = self.read(VerificationRequest).get("checkpoint")
        checkpoint = None if saved is None else read_checkpoint(orjson.dumps(saved, default=str))
        return Response(VerificationReply(verify(checkpoint)).data)


class Checkpoint(Endpoint):
    @extend_schema(responses=OpenApiTypes.OBJECT)
    def get(self, request: Request) -> Response:
        """The trail's signed end, to be kept away from this installation."""
        permissions.require_overseer(self.actor)
        return Response(take_checkpoint())


class Live(Endpoint):
    @extend_schema(parameters=[Moment], responses=LiveReply(many=True))
    def get(self, request: Request) -> Response:
        """What was live at a moment."""
        asked = self.read(Moment)
        found: Any = live_at(self.actor, asked["at"], asked["application"])
        return self.paged(LiveReply, found)


class Evidence(Endpoint):
    @extend_schema(responses={(200, "application/zip"): OpenApiTypes.BINARY})
    def get(self, request: Request, slug: str, number: int) -> FileResponse:
        """A signed zip with the version's content, reports, approvals and events."""
        name, content = evidence_of(self.addressed_version())
        return FileResponse(BytesIO(content), as_attachment=True, filename=name)


urlpatterns = [
    path("audit/", Events.as_view()),
    path("audit/verify/", Verify.as_view()),
    path("audit/checkpoint/", Checkpoint.as_view()),
    path("audit/live/", Live.as_view()),
]
