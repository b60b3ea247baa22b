"""API views for applications, their keys and their decision logs."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.serializers import requests, responses
from evaluator.decision_log.search import Search
from evaluator.decision_log.selectors import Matches
from policies import permissions, selectors
from policies.accounts import credentials
from policies.workflow import applications, archive


class ApplicationQuery(responses.Reply):
    archived = fields.BooleanField(default=False, help_text="Lists the archived applications instead.")


class ArchiveStep(requests.Body):
    comment = fields.CharField(default="", allow_blank=True, help_text="The reason, which archiving needs")


class Applications(Endpoint):
    @extend_schema(parameters=[ApplicationQuery], responses=responses.ApplicationReply(many=True))
    def get(self, request: Request) -> Response:
        """List the applications that you may read."""
        visible = selectors.visible_applications(self.actor).filter(is_archived=self.read(ApplicationQuery)["archived"])
        return self.paged(responses.ApplicationReply, selectors.with_live_numbers(visible))

    @extend_schema(request=requests.NewApplication, responses={201: responses.ApplicationReply})
    def post(self, request: Request) -> Response:
        """Create an application."""
        permissions.require_admin(self.actor)
        created = applications.create_application(self.actor, **self.read(requests.NewApplication))
        return Response(responses.ApplicationReply(created).data, 201)


class OneApplication(Endpoint):
    serializer_class = responses.ApplicationReply

    def get(self, request: Request, slug: str) -> Response:
        """One application, with its live version and its approval rules."""
        return Response(responses.ApplicationReply(self.application()).data)

    @extend_schema(request=requests.ApplicationChange)
    def patch(self, request: Request, slug: str) -> Response:
        """Change an application's settings. Versions that are already submitted keep their approval rules."""
        changed = applications.update_application(
            self.actor, self.application(), **self.read(requests.ApplicationChange)
        )
        return Response(responses.ApplicationReply(changed).data)


class Archive(Endpoint):
    @extend_schema(request=ArchiveStep, responses=responses.ApplicationReply)
    def post(self, request: Request, slug: str) -> Response:
        """Archive an application. It then denies every request and takes no change. Nothing is deleted."""
        archived = archive.archive_application(self.actor, self.application(), **self.read(ArchiveStep))
        return Response(responses.ApplicationReply(archived).data)


class Unarchive(Endpoint):
    @extend_schema(request=ArchiveStep, responses=responses.ApplicationReply)
    def post(self, request: Request, slug: str) -> Response:
        """Bring an archived application back. It denies every request until a deployer rolls back or deploys."""
        back = archive.unarchive_application(self.actor, self.application(), **self.read(ArchiveStep))
        return Response(responses.ApplicationReply(back).data)


class Keys(Endpoint):
    @extend_schema(responses=responses.CredentialReply(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the keys with which services ask this application for decisions."""
        return self.paged(responses.CredentialReply, self.application().keys.all())

    @extend_schema(request=requests.Named, responses={201: responses.NewKeyReply})
    def post(self, request: Request, slug: str) -> Response:
        """Create a key. Its secret is shown only in this reply."""
        key, secret = credentials.create_key(self.actor, self.application(), **self.read(requests.Named))
        return Response(responses.NewKeyReply({**vars(key), "key": secret}).data, 201)


class OneKey(Endpoint):
    @extend_schema(responses={204: None})
    def delete(self, request: Request, slug: str, key_id: int) -> Response:
        """Revoke a key."""
        credentials.revoke_key(self.actor, self.application(), key_id)
        return Response(status=204)


class DecisionQuery(requests.DecisionFilter):
    request_id = fields.CharField(required=False)
    details = fields.BooleanField(required=False, help_text="Adds `rules`, `request_id` and `weight` to each.")


class DetailedDecisionReply(responses.DecisionReply):
    class Meta(responses.DecisionReply.Meta):
        fields = [*responses.DecisionReply.Meta.fields, "rules", "request_id", "weight"]
        extra_kwargs = {name: {"required": False} for name in ("rules", "request_id", "weight")}


class Decisions(Endpoint):
    @extend_schema(parameters=[DecisionQuery], responses=DetailedDecisionReply(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """Search the decision log. A period makes a search by name faster."""
        application, asked = self.application(), self.read(DecisionQuery)
        reply = DetailedDecisionReply if asked.pop("details", False) else responses.DecisionReply
        return self.paged(reply, Matches(Search(application.slug, **asked)))
