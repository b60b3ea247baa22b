"""The base class of the directory's API views: finds the application, if any, whose view is asked for."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from console.api.base.endpoint import Endpoint
from console.api.directory import review_serializers as shapes
from policies import permissions
from policies.directory import planning, selectors
from policies.directory.entries import scope_for
from policies.directory.in_use import refuse_if_used
from policies.directory.models import DirectoryJob
from policies.directory.planning import Plan
from policies.directory.proposing import Held
from policies.directory.review.impact import Impact, impact_of_changes
from policies.directory.review.selectors import visible_impact
from policies.models import Application

DRY_RUN = shapes.DryRun
# The answer to a write that waits for a checker.
HELD = {202: shapes.HeldChangeReply}


class DirectoryEndpoint(Endpoint):
    @cached_property
    def viewed(self) -> Application | None:
        return selectors.viewed_application(self.actor, self.kwargs.get("slug"))

    @property
    def scope(self) -> str:
        return scope_for(self.viewed)

    def paged_in(self, scope: str | None, shape: type[Serializer[Any]], rows: QuerySet[Any]) -> Response:
        page = shape(self.paginate_queryset(rows), many=True, context={"scope": scope})
        return self.get_paginated_response(page.data)

    def dry_run(self, plan: Callable[[], Plan]) -> Response | None:
        """The impact of a write, if the caller asks only for that."""
        if not self.query(DRY_RUN)["dry_run"]:
            return None
        permissions.require_admin(self.actor)
        changes = plan().changes
        refuse_if_used(one.key for one in changes if one.after is None)
        return self.impact(impact_of_changes(changes, planning.digest_of(changes)))

    def impact(self, impact: Impact) -> Response:
        if impact.job:
            return Response({"job": shapes.DirectoryJobReply(impact.job).data, "applications": None, "hidden": 0}, 202)
        visible = visible_impact(self.actor, impact)
        hidden = len(impact.affected) - len(visible.affected)
        return Response({"job": None, "applications": visible.reports, "hidden": hidden})

    @property
    def prefers_a_job(self) -> bool:
        """By RFC 7240."""
        return "respond-async" in self.request.headers.get("Prefer", "").lower()

    def accepted(self, job: DirectoryJob) -> Response:
        view = f"applications/{job.scope}/" if job.scope else ""
        headers = {"Location": f"/api/v1/{view}directory/jobs/{job.pk}/", "Preference-Applied": "respond-async"}
        return Response(shapes.DirectoryJobReply(job).data, 202, headers=headers)

    def handle_exception(self, error: Exception) -> Response:
        if isinstance(error, Held):
            address = f"/api/v1/directory/changes/{error.change.pk}/"
            return Response(shapes.HeldChangeReply(error.change).data, error.status, headers={"Location": address})
        return super().handle_exception(error)
