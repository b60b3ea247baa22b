"""API views for the directory's sources: the identity providers that feed it over SCIM."""

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.serializers.requests import Body
from console.api.serializers.responses import Reply
from policies import permissions
from policies.provisioning.resync import resync_source
from policies.sources import services
from policies.sources.models import DirectorySource, SourceError


class NewSource(Body):
    name = fields.CharField()


class SourceReply(fields.ModelSerializer[DirectorySource]):
    users = fields.IntegerField()
    groups = fields.IntegerField()
    last_error_at = fields.DateTimeField(allow_null=True)

    class Meta:
        model = DirectorySource
        fields = ["id", "name", "created_at", "last_sync_at", "last_error_at", "users", "groups"]


class NewSourceReply(SourceReply):
    token = fields.CharField(read_only=True, help_text="Shown once")

    class Meta(SourceReply.Meta):
        fields = [*SourceReply.Meta.fields, "token"]


class SourceTokenReply(Reply):
    token = fields.CharField(help_text="Shown once")


class ResyncReply(Reply):
    applied = fields.BooleanField(help_text="Whether the directory was changed")
    change = fields.IntegerField(allow_null=True, help_text="The change that waits for a checker")


class SourceErrorReply(fields.ModelSerializer[SourceError]):
    class Meta:
        model = SourceError
        fields = ["time", "call", "status", "detail"]


class SourceEndpoint(Endpoint):
    serializer_class = SourceReply

    def source(self) -> DirectorySource:
        return services.get_source(self.actor, self.kwargs["source_id"])


class Sources(SourceEndpoint):
    @extend_schema(responses=SourceReply(many=True))
    def get(self, request: Request) -> Response:
        """List the identity providers that write to the directory over SCIM."""
        return self.paged(SourceReply, services.sources_for(self.actor))

    @extend_schema(request=NewSource, responses={201: NewSourceReply})
    def post(self, request: Request) -> Response:
        """Add a source. Its token is shown only in this reply."""
        permissions.require_admin(self.actor)
        source, token = services.create_source(self.actor, self.read(NewSource)["name"])
        return Response({**SourceReply(services.get_source(self.actor, source.pk)).data, "token": token}, 201)


class OneSource(SourceEndpoint):
    def get(self, request: Request, source_id: int) -> Response:
        """One source, with its last sync and its numbers of users and groups."""
        return Response(SourceReply(self.source()).data)

    def delete(self, request: Request, source_id: int) -> Response:
        """Delete a source. Its entries stay as they are, and can then be edited by hand."""
        services.delete_source(self.actor, self.source())
        return Response(status=204)


class SourceToken(SourceEndpoint):
    @extend_schema(request=None, responses=SourceTokenReply)
    def post(self, request: Request, source_id: int) -> Response:
        """Replace the source's token. The old one stops working at once."""
        return Response({"token": services.replace_token(self.actor, self.source())})


class Resync(SourceEndpoint):
    @extend_schema(request=None, responses=ResyncReply)
    def post(self, request: Request, source_id: int) -> Response:
        """Propose the source's attributes and members again, wherever the directory differs."""
        applied, held = resync_source(self.actor, self.source())
        return Response({"applied": applied is not None, "change": held and held.pk})


class SourceErrors(SourceEndpoint):
    @extend_schema(responses=SourceErrorReply(many=True))
    def get(self, request: Request, source_id: int) -> Response:
        """The source's latest errors."""
        return self.paged(SourceErrorReply, self.source().errors.all())


urlpatterns = [
    path("directory/sources/", Sources.as_view()),
    path("directory/sources/<int:source_id>/", OneSource.as_view()),
    path("directory/sources/<int:source_id>/token/", SourceToken.as_view()),
    path("directory/sources/<int:source_id>/resync/", Resync.as_view()),
    path("directory/sources/<int:source_id>/errors/", SourceErrors.as_view()),
]
