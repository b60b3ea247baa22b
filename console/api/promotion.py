"""API views for promotion, and for the commit that a draft was pushed from."""

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.serializers import requests, responses
from policies import permissions
from policies.promotion.selectors import Stage, Status, promotion_obstacle, stage_of
from policies.promotion.services import promote
from policies.workflow.commits import report_commit


class Promotion(requests.Body):
    message = fields.CharField(required=False, allow_blank=True, help_text="By default, that of the origin")
    digest = fields.CharField(required=False, help_text="Refused with 409 unless it is live in the earlier stage")


class CommitReport(requests.Body):
    repository = fields.CharField(required=False, allow_blank=True, help_text="Its address. Credentials are removed")
    commit = fields.CharField(required=False, allow_blank=True)
    pull_request = fields.CharField(required=False, allow_blank=True, help_text="Its address")
    commit_authors = fields.ListField(child=fields.CharField(), required=False, help_text="Email addresses")
    uncommitted = fields.BooleanField(required=False, help_text="The documents differ from those in the commit")
    digest = fields.CharField(required=False, help_text="Refused with 409 unless it is still the version's")


class StageReply(responses.Reply):
    status = fields.CharField(
        allow_null=True, help_text=f"One of {', '.join(Status)}. Null without an earlier stage that you may read"
    )
    origin = responses.VersionReply(allow_null=True, help_text="What is live in the earlier stage")
    counterpart = responses.VersionReply(allow_null=True, help_text="The version here that has its content")
    minutes_live = fields.SerializerMethodField(help_text="For how long that content has been live there")
    obstacle = fields.SerializerMethodField(help_text="Why you cannot promote now")

    def get_minutes_live(self, stage: Stage) -> int | None:
        found = stage.time_live()
        return found.minutes if found else None

    def get_obstacle(self, stage: Stage) -> str | None:
        refusal = promotion_obstacle(self.context["actor"], stage)
        return str(refusal) if refusal else None


class Promote(Endpoint):
    @extend_schema(responses=StageReply)
    def get(self, request: Request, slug: str) -> Response:
        """What is live in the earlier stage, and what has become of it here."""
        return Response(StageReply(stage_of(self.actor, self.application()), context={"actor": self.actor}).data)

    @extend_schema(request=Promotion, responses={201: responses.WholeVersionReply})
    def post(self, request: Request, slug: str) -> Response:
        """Create a draft from what is live in the earlier stage, with its authors."""
        application = self.application()
        permissions.require(self.actor, application, "create")
        return Response(responses.WholeVersionReply(promote(self.actor, application, **self.read(Promotion))).data, 201)


class Commits(Endpoint):
    @extend_schema(request=CommitReport, responses={204: None})
    def post(self, request: Request, slug: str, number: int) -> Response:
        """Report the commit that a draft came from. The version then lists it under `provenance`."""
        version = self.addressed_version()
        permissions.require(self.actor, version.application, "update")
        report_commit(self.actor, version, **self.read(CommitReport))
        return Response(status=204)


urlpatterns = [
    path("applications/<slug:slug>/promote/", Promote.as_view()),
    path("applications/<slug:slug>/versions/<int:number>/commits/", Commits.as_view()),
]
