"""API views for a version's simulation, and for the settings of the log that it replays."""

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
from evaluator.replay.tally import KINDS
from evaluator.simulation.models import Simulation
from policies import permissions
from policies.models import Version
from policies.simulations import selectors as reports
from policies.simulations import services as simulations


class SimulationStart(Body):
    """With nothing given, the requests come from where the last simulation's did. Files go as multipart."""

    source = fields.ChoiceField(Simulation.Source.values, required=False)  # type: ignore[assignment]
    since = fields.DateTimeField(required=False)
    until = fields.DateTimeField(required=False)
    files = fields.ListField(child=fields.FileField(allow_empty_file=True), required=False)


class GroupFilter(fields.Serializer[Any]):
    kind = fields.CharField(required=False, help_text=f"One of {', '.join(KINDS)}.")
    rule = fields.CharField(required=False, help_text="Part of a rule's name or document.")
    action = fields.CharField(required=False)
    resource_type = fields.CharField(required=False)
    subject = fields.CharField(required=False)

    def validate_kind(self, kind: str) -> str:
        if kind not in KINDS:
            raise fields.ValidationError(f"Must be one of {', '.join(KINDS)}.")
        return kind


class SimulationReply(fields.ModelSerializer[Simulation]):
    state = fields.CharField()
    verdict = fields.CharField()
    baseline = fields.CharField(source="baseline.digest", allow_null=True)
    candidate = fields.CharField(source="candidate.digest")
    upload = fields.CharField(source="upload.name", allow_null=True)
    upload_digest = fields.CharField(source="upload.digest", allow_null=True)
    outdated = fields.SerializerMethodField(help_text="Which of candidate, baseline and directory have since changed.")

    class Meta:
        model = Simulation
        exclude = ["id", "application", "heartbeat"]

    def get_outdated(self, simulation: Simulation) -> list[str]:
        return reports.outdated_by(self.context["version"])


class GroupReply(fields.Serializer[Any]):
    number = fields.IntegerField()
    kind = fields.CharField()
    rule = fields.JSONField()
    rule_in = fields.CharField(required=False)
    action = fields.CharField()
    resource_type = fields.CharField()
    note = fields.CharField(required=False)
    count = fields.IntegerField()
    own = fields.IntegerField(required=False, help_text="The requests of the subject that was asked for.")
    subjects = fields.JSONField()
    people = fields.ListField(child=fields.CharField(), required=False, help_text="Those with the most requests.")
    examples = fields.JSONField()


class LogRules(Body):
    retention_days = fields.IntegerField(allow_null=True, required=False, help_text="Null keeps decisions for ever.")
    retention_megabytes = fields.IntegerField(allow_null=True, required=False, help_text="Null sets no limit on size.")
    masks = fields.ListField(child=fields.CharField(), required=False)
    keep_one_allow_in = fields.IntegerField(required=False, help_text="Above 1, allows are sampled.")
    replay_limit = fields.IntegerField(
        allow_null=True, required=False, help_text="A simulation without dates replays this many of the newest."
    )


def _reply(version: Version, status: int = 200) -> Response:
    return Response(SimulationReply(reports.simulation_of(version), context={"version": version}).data, status)


class OneSimulation(Endpoint):
    serializer_class = SimulationReply

    def get(self, request: Request, slug: str, number: int) -> Response:
        """The state, progress and report of the version's simulation."""
        return _reply(self.addressed_version())

    @extend_schema(request=SimulationStart, responses={201: SimulationReply})
    def post(self, request: Request, slug: str, number: int) -> Response:
        """Start a simulation and a proof, on the decision log, a sweep or uploaded files."""
        version = self.addressed_version()
        permissions.require(self.actor, version.application, "resimulate")
        asked = self.read(SimulationStart)
        files = [(file.name, file) for file in asked.pop("files", ())]
        simulations.simulate_version(self.actor, version, **asked, files=files)
        return _reply(version, 201)


class Steer(Endpoint):
    @extend_schema(request=None, responses=SimulationReply)
    def post(self, request: Request, slug: str, number: int, step: str) -> Response:
        """Cancel the simulation, or retry it. A retry keeps the chunks that are done."""
        version = self.addressed_version()
        simulations.STEPS[step](self.actor, version)
        return _reply(version)


class Groups(Endpoint):
    @extend_schema(parameters=[GroupFilter], responses=GroupReply(many=True))
    def get(self, request: Request, slug: str, number: int) -> Response:
        """The findings, grouped by rule, action and resource type."""
        groups = reports.groups_of(reports.finished_simulation_of(self.addressed_version()), **self.read(GroupFilter))
        return self.paged(GroupReply, groups)


class Example(Endpoint):
    @extend_schema(responses=OpenApiTypes.OBJECT)
    def get(self, request: Request, slug: str, number: int, group: int, example: int) -> Response:
        """The request, and each version's answer with its trace, or a sentence that says why there is none."""
        version = self.addressed_version()
        simulation = reports.simulation_of(version)
        _, asked = reports.example_of(version, group, example)
        old, new = (reports.explained(simulation, side, asked) for side in (simulation.baseline, simulation.candidate))
        return Response({"request": asked, "old": old, "new": new})


class Export(Endpoint):
    @extend_schema(parameters=[GroupFilter], responses={(200, "text/csv"): OpenApiTypes.STR})
    def get(self, request: Request, slug: str, number: int) -> StreamingHttpResponse:
        """Everyone affected, as CSV."""
        lines = reports.csv_of(reports.finished_simulation_of(self.addressed_version()), **self.read(GroupFilter))
        return StreamingHttpResponse(lines, content_type="text/csv; charset=utf-8")


class Log(Endpoint):
    serializer_class = LogRules

    def get(self, request: Request, slug: str) -> Response:
        """The decision log's retention, sampling, replay limit and masks."""
        return Response(LogRules(simulations.log_settings_of(self.application())).data)

    def patch(self, request: Request, slug: str) -> Response:
        """Change the decision log's settings. Sampling and masks apply only to later decisions."""
        changed = simulations.change_log_settings(self.actor, self.application(), **self.read(LogRules))
        return Response(LogRules(changed).data)


ROUTES: list[URLPattern | URLResolver] = [
    path("", OneSimulation.as_view()),
    *(path(f"{step}/", Steer.as_view(), {"step": step}) for step in simulations.STEPS),
    path("groups/", Groups.as_view()),
    path("groups/<int:group>/examples/<int:example>/", Example.as_view()),
    path("export/", Export.as_view()),
]
