"""API views for versions and the workflow's steps."""

from collections.abc import Callable

from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers as fields
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.serializers import requests, responses
from evaluator.formats.documents import read_uploads
from policies import permissions, selectors
from policies.models import Version
from policies.workflow import approval, deployment, drafts

STEPS: dict[str, Callable[..., Version]] = {
    "submit": approval.submit_version,
    "withdraw": approval.withdraw_version,
    "approve": approval.approve_version,
    "retract": approval.retract_approval,
    "reject": approval.reject_version,
    "resimulate": approval.resimulate_version,
    "deploy": deployment.deploy_version,
    "rollback": deployment.rollback_version,
}
NEW_DRAFTS = {"revise": drafts.revise_version, "merge": drafts.merge_version}


class DeployStep(requests.Step):
    reports = fields.CharField(
        required=False, allow_blank=True, help_text="As reports/ gave it. Refused with 409 if one has changed since"
    )


class ApproveStep(DeployStep):
    acknowledge = fields.BooleanField(required=False, help_text="With `reports`, needed while one is unfinished")


class GoneLiveReply(responses.VersionReply):
    warnings = fields.SerializerMethodField(help_text="What differs from the approval, and guardrails that are not met")

    class Meta(responses.VersionReply.Meta):
        fields = [*responses.VersionReply.Meta.fields, "warnings"]

    def get_warnings(self, version: Version) -> list[str]:
        return deployment.warnings_of(version)


class Versions(Endpoint):
    @extend_schema(responses=responses.VersionReply(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the application's versions."""
        return self.paged(responses.VersionReply, selectors.versions_of(self.application()))

    @extend_schema(request=requests.NewVersion, responses={201: responses.VersionReply})
    def post(self, request: Request, slug: str) -> Response:
        """Create a draft from `documents`, which maps paths to texts."""
        application = self.application()
        permissions.require(self.actor, application, "create")
        created = drafts.create_version(self.actor, application, **self.read(requests.NewVersion))
        return Response(responses.VersionReply(created).data, 201)


class Upload(Endpoint):
    parser_classes = [MultiPartParser]

    @extend_schema(request=requests.Upload, responses={201: responses.VersionReply})
    def post(self, request: Request, slug: str) -> Response:
        """Create a draft from uploaded files, or from one zip."""
        application = self.application()
        permissions.require(self.actor, application, "create")
        body = self.read(requests.Upload)
        documents = read_uploads((file.name, file.read()) for file in body["files"])
        created = drafts.create_version(self.actor, application, body["message"], documents)
        return Response(responses.VersionReply(created).data, 201)


class OneVersion(Endpoint):
    serializer_class = responses.WholeVersionReply

    def get(self, request: Request, slug: str, number: int) -> Response:
        """One version, with its documents and approvals."""
        return Response(responses.WholeVersionReply(self.addressed_version()).data)

    @extend_schema(request=requests.VersionChange)
    def patch(self, request: Request, slug: str, number: int) -> Response:
        """Change a draft's message, or replace all of its documents."""
        changed = drafts.update_version(self.actor, self.addressed_version(), **self.read(requests.VersionChange))
        return Response(responses.WholeVersionReply(changed).data)

    def delete(self, request: Request, slug: str, number: int) -> Response:
        """Delete a draft."""
        drafts.delete_version(self.actor, self.addressed_version())
        return Response(status=204)


class Step(Endpoint):
    body: type[requests.Step] = requests.Step
    reply: type[responses.VersionReply] = responses.VersionReply

    @extend_schema(request=body, responses=reply)
    def post(self, request: Request, slug: str, number: int, step: str) -> Response:
        """Take this step of the workflow. Rejecting and rolling back need a `comment` that gives the reason."""
        moved = STEPS[step](self.actor, self.addressed_version(), **self.read(self.body))
        return Response(self.reply(moved).data)


@extend_schema_view(post=extend_schema(request=ApproveStep))
class Approve(Step):
    body = ApproveStep


@extend_schema_view(post=extend_schema(request=DeployStep, responses=GoneLiveReply))
class Deploy(Step):
    body, reply = DeployStep, GoneLiveReply


@extend_schema_view(post=extend_schema(responses=GoneLiveReply))
class Rollback(Step):
    reply = GoneLiveReply


def view_of(step: str) -> type[Step]:
    return {"approve": Approve, "deploy": Deploy, "rollback": Rollback}.get(step, Step)


class NewDraft(Endpoint):
    @extend_schema(request=None, responses={201: responses.VersionReply})
    def post(self, request: Request, slug: str, number: int, step: str) -> Response:
        """Create a draft from this version. `revise` copies it, and `merge` puts its changes on top of the live one."""
        return Response(responses.VersionReply(NEW_DRAFTS[step](self.actor, self.addressed_version())).data, 201)
