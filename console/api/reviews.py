"""API views for a version's tests, changed rules and comments."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.serializers import requests
from console.api.serializers import review as shapes
from evaluator import PolicyError
from evaluator.testing.changes import compare_tests
from policies import permissions, selectors
from policies.models import Version
from policies.review import assessments, comments
from policies.review.models import Assessment
from policies.workflow import saved_tests


class Tests(Endpoint):
    serializer_class = shapes.TestsReply

    def get(self, request: Request, slug: str, number: int) -> Response:
        """Each test's result, the first failures with their explanations, and each rule's coverage."""
        assessment = _compiled(self.addressed_version())
        return Response(shapes.TestsReply(assessment.tests | assessment.details).data)


class NewTest(Endpoint):
    @extend_schema(request=shapes.NewTest, responses={201: shapes.SavedTestReply})
    def post(self, request: Request, slug: str) -> Response:
        """Save a request, a logged decision or a guardrail in a draft's tests."""
        actor, application = self.actor, self.application()
        permissions.require(actor, application, "update")
        body = self.read(shapes.NewTest)
        version = selectors.get_version(actor, slug, body["version"]) if "version" in body else None
        expect = (body["expect"] == "allow") if "expect" in body else None
        name = body.get("name", "")
        if "guardrail" in body:
            saved = saved_tests.add_guardrail(actor, application, body["guardrail"], version=version)
        elif "decision" in body:
            saved = saved_tests.add_logged_test(
                actor, application, body["decision"], expect, name=name, version=version
            )
        else:
            saved = saved_tests.add_test(actor, application, body["request"], expect, name=name, version=version)
        return Response(shapes.SavedTestReply(saved).data, 201)


class RuleChanges(Endpoint):
    @extend_schema(parameters=[requests.Comparison], responses=shapes.RuleChangeReply(many=True))
    def get(self, request: Request, slug: str, number: int) -> Response:
        """The rules and definitions that were added, removed or changed."""
        old, new = self.compared_versions()
        changes: Any = assessments.rule_changes(_compiled(old) if old else None, _compiled(new))
        return self.paged(shapes.RuleChangeReply, changes)


class TestChanges(Endpoint):
    @extend_schema(parameters=[requests.Comparison], responses=shapes.TestChangeReply(many=True))
    def get(self, request: Request, slug: str, number: int) -> Response:
        """The tests and guardrails that were added, deleted or changed."""
        old, new = self.compared_versions()
        sides = selectors.documents_of(old) if old else {}, selectors.documents_of(new)
        changes: Any = compare_tests(*sides, new.application.language)
        return self.paged(shapes.TestChangeReply, changes)


class Comments(Endpoint):
    @extend_schema(responses=shapes.ThreadReply(many=True))
    def get(self, request: Request, slug: str, number: int) -> Response:
        """List the version's comment threads."""
        return self.paged(shapes.ThreadReply, comments.threads_of(self.addressed_version()))

    @extend_schema(request=shapes.NewComment, responses={201: shapes.ThreadReply})
    def post(self, request: Request, slug: str, number: int) -> Response:
        """Comment on the version or on one of its lines, or reply to a comment."""
        added = comments.add_comment(self.actor, self.addressed_version(), **self.read(shapes.NewComment))
        return Response(shapes.ThreadReply(added).data, 201)


class OneComment(Endpoint):
    @extend_schema(request=shapes.ThreadChange, responses=shapes.ThreadReply)
    def patch(self, request: Request, slug: str, number: int, comment_id: int) -> Response:
        """Resolve a thread, or open it again."""
        resolved = self.read(shapes.ThreadChange)["resolved"]
        thread = comments.resolve_thread(self.actor, self.addressed_version(), comment_id, resolved=resolved)
        return Response(shapes.ThreadReply(thread).data)


def _compiled(version: Version) -> Assessment:
    assessment = assessments.assessment_of(version)
    if not assessment.tests:
        raise PolicyError(assessments.problems_in(assessment.problems))
    return assessment
