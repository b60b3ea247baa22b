"""API views for signed bundles, the key that signs them, and the pullers that fetch them."""

from typing import Any

from django.http import HttpResponse
from django.urls import path
from django.utils.cache import get_conditional_response
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.authentication import BearerAuthentication, KeyAuthentication
from console.api.base.endpoint import Endpoint
from console.api.serializers.responses import Reply
from policies.engines import pullers, releases
from policies.engines.models import Puller
from policies.errors import NotFound
from policies.keys import signing
from policies.models import ApplicationKey

_LARGEST = 2**31 - 1


class IsKnown(BasePermission):
    def has_permission(self, request: Request, view: Any) -> bool:
        return request.successful_authenticator is not None


class PullerReport(fields.Serializer[Any]):
    name = fields.CharField(required=False, max_length=200, help_text="Lists a caller that uses a key as a puller")
    deployment = fields.IntegerField(default=None, min_value=1, max_value=_LARGEST, help_text="Of what it holds")
    version = fields.IntegerField(default=None, min_value=1, max_value=_LARGEST)
    digest = fields.CharField(default="", allow_blank=True, max_length=64)
    problem = fields.CharField(default="", allow_blank=True, max_length=300)
    interval = fields.IntegerField(default=None, min_value=1, max_value=86_400, help_text="Seconds between its calls")


class BundleReply(Reply):
    manifest = fields.CharField(help_text="JSON text")
    signature = fields.CharField(help_text="Ed25519, of the manifest's UTF-8, in base64")
    documents = fields.DictField(child=fields.CharField())


class PublicKeyReply(Reply):
    public_key = fields.CharField()


class PullerReply(fields.ModelSerializer[Puller]):
    state = fields.CharField(help_text="current, behind, failing or silent")

    class Meta:
        model = Puller
        fields = ["id", "name", "state", "version", "deployment", "digest", "problem", "key_name", "seen_at"]


class SignedBundle(Endpoint):
    authentication_classes = [KeyAuthentication, BearerAuthentication]
    permission_classes = [IsKnown]

    @extend_schema(parameters=[PullerReport], responses={200: BundleReply, 304: None})
    def get(self, request: Request, slug: str) -> HttpResponse:
        """The live version, signed.

        It takes an application key or an account's token, and answers 304 to a matching `If-None-Match`. It answers 409
        if the audit trail does not show the version as approved and deployed. The parameters are a puller's report.
        """
        if isinstance(key := request.auth, ApplicationKey):
            application = key.application
            if application.slug != slug:
                raise NotFound(f"The key is for the application '{application.slug}', not '{slug}'.")
            if "name" in (report := self.read(PullerReport)):
                pullers.note_puller(key, **report)
        else:
            application = self.application()
        release = releases.release_of(application)
        headers = {"ETag": release.seal.etag, "Cache-Control": "private, no-cache"}
        response = HttpResponse(content_type="application/json", headers=headers)
        response = get_conditional_response(request._request, etag=release.seal.etag, response=response) or response
        if response.status_code == 200 and request.method == "GET":
            response.content = release.as_bytes()
        return response


class PublicKey(Endpoint):
    @extend_schema(responses=PublicKeyReply)
    def get(self, request: Request) -> Response:
        """The public key that verifies bundles."""
        return Response({"public_key": signing.public_key_text(releases.KEY_PURPOSE)})


class Pullers(Endpoint):
    @extend_schema(responses=PullerReply(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the pullers, with what each says that it holds."""
        return self.paged(PullerReply, pullers.pullers_of(self.application()))


class OnePuller(Endpoint):
    @extend_schema(responses={204: None})
    def delete(self, request: Request, slug: str, puller_id: int) -> Response:
        """Forget a puller. A new puller also clears those unheard for 30 days, and any past 1,000."""
        pullers.forget_puller(self.actor, self.application(), puller_id)
        return Response(status=204)


urlpatterns = [
    path("bundle-key/", PublicKey.as_view()),
    path("applications/<slug:slug>/bundle/", SignedBundle.as_view()),
    path("applications/<slug:slug>/pullers/", Pullers.as_view()),
    path("applications/<slug:slug>/pullers/<int:puller_id>/", OnePuller.as_view()),
]
