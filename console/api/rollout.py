"""API views for a version's shadow, and for its watch after a deploy. The two have the same shape."""

from typing import Any

from django.http import StreamingHttpResponse
from django.urls import URLPattern, URLResolver, path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.serializers.requests import Body
from console.api.simulations import GroupFilter, GroupReply
from evaluator.replay.tally import COUNTS
from evaluator.simulation.models import LOG_OMISSIONS
from evaluator.simulation.shadows.models import Shadow
from evaluator.simulation.shadows.prediction import ALARMING
from policies.rollout import selectors, services
from policies.simulations.selectors import csv_of

_OF_THE_SIMULATION = ("state", "failure", "since", "until", *COUNTS, *LOG_OMISSIONS, "unreached", "faults", "timeline")


class ShadowStep(Body):
    comment = fields.CharField(allow_blank=True, required=False)


class JudgedGroup(GroupReply):
    predicted = fields.JSONField(help_text="In a watch: the review saw so many `requests` like these, `of` so many.")
    beyond = fields.IntegerField(help_text="How many of its requests go beyond the prediction.")
    why = fields.CharField()


def _reply(shadow: Shadow) -> Response:
    report: dict[str, Any] = {
        **{name: getattr(shadow, name) for name in ("version", "baseline_version", "followed_until", "hours")},
        **{name: getattr(shadow.simulation, name) for name in _OF_THE_SIMULATION},
        "verdict": selectors.verdict_of(shadow),
        "groups": JudgedGroup(selectors.groups_of(shadow), many=True).data,
    }
    if shadow.is_watch:
        report |= {
            "alarm": selectors.alarm_of(shadow) or None,
            "unpredicted": {kind: shadow.unaccepted(kind) for kind in ALARMING},
            "predicted": shadow.prediction["reports"],
            "changes": selectors.rows_of(shadow),
        }
    return Response(report)


class OneShadow(Endpoint):
    @extend_schema(responses=OpenApiTypes.OBJECT)
    def get(self, request: Request, slug: str, number: int, is_watch: bool) -> Response:
        """The report so far.

        It has `state` (`following`, `done` or `failed`), `verdict`, `hours`, `followed_until`, a simulation's counts
        and `groups`. A watch adds `alarm`, the counts `unpredicted`, the `predicted` counts of each earlier report,
        and the table's losses as `changes`.
        """
        return _reply(selectors.get_shadow(self.addressed_version(), is_watch=is_watch))


class SteerShadow(Endpoint):
    @extend_schema(request=ShadowStep, responses=OpenApiTypes.OBJECT)
    def post(self, request: Request, slug: str, number: int, is_watch: bool, step: str) -> Response:
        """`start` begins or resumes it, and `stop` pauses it. `accept` ends a watch's alarm for the groups so far."""
        version, steer = self.addressed_version(), services.STEPS["watch" if is_watch else "shadow"][step]
        return _reply(steer(self.actor, version, is_watch=is_watch, **self.read(ShadowStep)))


class ShadowGroups(Endpoint):
    @extend_schema(parameters=[GroupFilter], responses=JudgedGroup(many=True))
    def get(self, request: Request, slug: str, number: int, is_watch: bool) -> Response:
        """The findings, grouped by rule, action and resource type."""
        shadow = selectors.get_shadow(self.addressed_version(), is_watch=is_watch)
        return self.paged(JudgedGroup, selectors.groups_of(shadow, **self.read(GroupFilter)))


class ShadowExport(Endpoint):
    @extend_schema(parameters=[GroupFilter], responses={(200, "text/csv"): OpenApiTypes.STR})
    def get(self, request: Request, slug: str, number: int, is_watch: bool) -> StreamingHttpResponse:
        """Everyone affected, as CSV."""
        shadow = selectors.get_shadow(self.addressed_version(), is_watch=is_watch)
        lines = csv_of(shadow.simulation, **self.read(GroupFilter))
        return StreamingHttpResponse(lines, content_type="text/csv; charset=utf-8")


def _routes(noun: str) -> list[URLPattern | URLResolver]:
    which = {"is_watch": noun == "watch"}
    return [
        path(f"{noun}/", OneShadow.as_view(), which),
        *(path(f"{noun}/{step}/", SteerShadow.as_view(), {**which, "step": step}) for step in services.STEPS[noun]),
        path(f"{noun}/groups/", ShadowGroups.as_view(), which),
        path(f"{noun}/export/", ShadowExport.as_view(), which),
    ]


urlpatterns = [*_routes("shadow"), *_routes("watch")]
