"""API views for held changes, the review setting, impacts and jobs."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.directory import review_serializers as shapes
from console.api.directory import serializers
from console.api.directory.endpoint import DRY_RUN, DirectoryEndpoint
from policies import permissions
from policies.directory import selectors as directory
from policies.directory.entries import as_written
from policies.directory.models import HeldChange
from policies.directory.proposing import submit
from policies.directory.review import selectors, services, setting
from policies.directory.review.impact import impact_of_held, impact_of_import
from policies.directory.review.steps import changes_of
from policies.errors import Conflict


class Setting(DirectoryEndpoint):
    serializer_class = shapes.DirectoryReviewSetting

    def get(self, request: Request) -> Response:
        """Which changes to the directory wait for a checker."""
        directory.viewed_application(self.actor, None)
        return Response({"hold": setting.current_hold()})

    def put(self, request: Request) -> Response:
        """Set which changes wait for a checker. Those that already wait go on waiting."""
        permissions.require_admin(self.actor)
        setting.change_hold(self.actor, **self.read(shapes.DirectoryReviewSetting))
        return self.get(request)


class HeldChanges(DirectoryEndpoint):
    @extend_schema(parameters=[shapes.HeldSearch], responses=shapes.HeldChangeReply(many=True))
    def get(self, request: Request) -> Response:
        """List the changes that are or were held for a checker."""
        return self.paged(shapes.HeldChangeReply, selectors.held_changes(self.actor, **self.query(shapes.HeldSearch)))


class _OfHeld(DirectoryEndpoint):
    def held(self) -> HeldChange:
        return selectors.get_held_change(self.actor, self.kwargs["change_id"])


class OneHeldChange(_OfHeld):
    serializer_class = shapes.HeldChangeDetail

    def get(self, request: Request, change_id: int) -> Response:
        """One held change, with its approvers and any entries that have changed since."""
        return Response(shapes.HeldChangeDetail(self.held()).data)


class HeldEntries(_OfHeld):
    @extend_schema(responses=serializers.EntryChangeReply(many=True))
    def get(self, request: Request, change_id: int) -> Response:
        """Each entry before and after."""
        held = self.held()
        changes: Any = changes_of(held)
        scope, page = directory.audited_scope(self.actor, held.scope), self.paginate_queryset(changes) or ()
        return self.get_paginated_response(
            [
                {"entry": str(one.key), "outcome": one.outcome, "event_id": None}
                | {"before": as_written(one.key, one.before, scope), "after": as_written(one.key, one.after, scope)}
                for one in page
            ]
        )


class HeldImpact(_OfHeld):
    @extend_schema(responses={200: shapes.DirectoryImpactReply, 202: shapes.DirectoryImpactReply})
    def get(self, request: Request, change_id: int) -> Response:
        """Who would gain and lose access. 202 means that a worker is at it."""
        if refusal := selectors.state_obstacle(held := self.held()):
            raise refusal
        return self.impact(impact_of_held(held))


class Decide(_OfHeld):
    @extend_schema(request=shapes.HeldDecision, responses={200: shapes.HeldChangeDetail, 202: shapes.DirectoryJobReply})
    def post(self, request: Request, change_id: int, step: str) -> Response:
        """An approval needs the `digest`, and a rejection a `comment`. `Prefer: respond-async` approves in a job."""
        held, given = self.held(), self.read(shapes.HeldDecision)
        if step == "approve" and self.prefers_a_job:
            return self.accepted(services.start_approval(self.actor, held, given["digest"] or "", given["comment"]))
        if step == "approve":
            services.approve_change(self.actor, held, given["digest"] or "", given["comment"])
        elif step == "update":
            services.update_change(self.actor, held)
        else:
            (services.reject_change if step == "reject" else services.withdraw_change)(self.actor, held, **given)
        return Response(shapes.HeldChangeDetail(held).data)


class ImportImpact(DirectoryEndpoint):
    @extend_schema(responses={200: shapes.DirectoryImpactReply, 202: shapes.DirectoryImpactReply})
    def get(self, request: Request, import_id: int, **address: str) -> Response:
        """Who would gain and lose access. 202 means that a worker is at it."""
        edit = directory.get_import(self.actor, self.scope, import_id)
        if edit.revision is not None:
            raise Conflict("This import has already been applied.")
        return self.impact(impact_of_import(edit))


class Undo(DirectoryEndpoint):
    @extend_schema(
        parameters=[DRY_RUN], request=None, responses={200: serializers.ImportReply, 202: shapes.HeldChangeReply}
    )
    def post(self, request: Request, event_id: int) -> Response:
        """Propose the reverse of an applied change."""
        edit = directory.get_audited_edit(self.actor, event_id)[1]
        permissions.require_admin(self.actor)
        if tried := self.dry_run(lambda: services.plan_to_undo(edit)):
            return tried
        outcome = submit(self.actor, edit.scope, lambda: services.plan_to_undo(edit))
        outcome.raise_if_held()
        return Response(serializers.ImportReply(outcome.applied).data)


class Job(DirectoryEndpoint):
    serializer_class = shapes.DirectoryJobReply

    def get(self, request: Request, job_id: int, **address: str) -> Response:
        """How far a worker has come with an import or an approval."""
        return Response(shapes.DirectoryJobReply(directory.get_job(self.actor, self.scope, job_id)).data)
