"""API views for a version's contents: documents, download, problems, diff and evaluating one request."""

from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.serializers import requests, responses
from evaluator.core.request import parse_json
from evaluator.formats.documents import write_zip
from policies import selectors
from policies.diff import documents
from policies.editor import dry_run
from policies.errors import NotFound
from policies.models import text_digest
from policies.workflow import approval, drafts


class OneDocument(Endpoint):
    serializer_class = responses.DocumentReply

    def get(self, request: Request, slug: str, number: int, path: str) -> Response:
        """One document, with the digest that a save names as `based_on`."""
        text = selectors.documents_of(self.addressed_version()).get(path)
        if text is None:
            raise NotFound(f"Version {number} has no document '{path}'.")
        return Response({"path": path, "text": text, "digest": text_digest(text)})

    @extend_schema(request=requests.DocumentSave)
    def put(self, request: Request, slug: str, number: int, path: str) -> Response:
        """Save a document of a draft. 409 if its text is no longer the one that it is `based_on`."""
        drafts.save_document(self.actor, self.addressed_version(), path, **self.read(requests.DocumentSave))
        return self.get(request, slug, number, path)

    @extend_schema(request=requests.DocumentRename)
    def patch(self, request: Request, slug: str, number: int, path: str) -> Response:
        """Rename a document of a draft."""
        version, new_path = self.addressed_version(), self.read(requests.DocumentRename)["new_path"]
        drafts.rename_document(self.actor, version, path, new_path)
        return self.get(request, slug, number, new_path)

    def delete(self, request: Request, slug: str, number: int, path: str) -> Response:
        """Delete a document of a draft."""
        drafts.delete_document(self.actor, self.addressed_version(), path)
        return Response(status=204)


class Download(Endpoint):
    @extend_schema(responses={(200, "application/zip"): OpenApiTypes.BINARY})
    def get(self, request: Request, slug: str, number: int) -> HttpResponse:
        """The version's documents, as a zip that can be uploaded again."""
        return HttpResponse(write_zip(selectors.documents_of(self.addressed_version())), "application/zip")


class Problems(Endpoint):
    pagination_class = None

    @extend_schema(responses=responses.ProblemReply(many=True))
    def get(self, request: Request, slug: str, number: int) -> Response:
        """The version's errors and warnings."""
        return Response([problem.as_json() for problem in approval.problems_of(self.addressed_version())])


class Diff(Endpoint):
    pagination_class = None

    @extend_schema(parameters=[requests.Comparison], responses=responses.ChangeReply(many=True))
    def get(self, request: Request, slug: str, number: int) -> Response:
        """The text diff of each changed document."""
        other, version = self.compared_versions()
        changes = documents.compare(selectors.documents_of(other) if other else {}, selectors.documents_of(version))
        return Response(responses.ChangeReply(changes, many=True).data)


class Evaluate(Endpoint):
    @extend_schema(request=OpenApiTypes.OBJECT, responses=OpenApiTypes.OBJECT)
    def post(self, request: Request, slug: str, number: int) -> Response:
        """Answer an AuthZEN request from this version, with its explanation. It is not logged."""
        return Response(dry_run.decide(self.actor, self.addressed_version(), parse_json(request.body), {}))
