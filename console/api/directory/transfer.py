"""API views that import and export the directory, and list the changes of an edit."""

from io import BytesIO
from typing import Any

from django.http import FileResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.directory import serializers
from console.api.directory.endpoint import HELD, DirectoryEndpoint
from console.api.directory.review_serializers import DirectoryJobReply
from evaluator.core.limits import SET_BYTES
from evaluator.directory.files import MEDIA_TYPES
from policies import permissions
from policies.directory import selectors, transfer
from policies.directory.models import DirectoryEdit
from policies.models import Application


class Imports(DirectoryEndpoint):
    parser_classes = [MultiPartParser]

    @extend_schema(
        request=serializers.DirectoryUpload, responses={201: serializers.ImportReply, 202: DirectoryJobReply}
    )
    def post(self, request: Request, **address: str) -> Response:
        """Preview an import. Nothing changes until it is applied. With `Prefer: respond-async`, a worker reads it."""
        viewed, given = self.viewed, self.read(serializers.DirectoryUpload)
        file = given.pop("file")
        return _previewed(self, viewed, {"file_name": file.name, "content": file.read(SET_BYTES + 1), **given})


class Columns(DirectoryEndpoint):
    @extend_schema(request=serializers.ColumnChange, responses={201: serializers.ImportReply, 202: DirectoryJobReply})
    def post(self, request: Request, import_id: int, **address: str) -> Response:
        """Make a new preview of the same file, with some columns taken for something else."""
        viewed = self.viewed
        permissions.require_admin(self.actor)
        upload = transfer.upload_again(self.actor, viewed, import_id, self.read(serializers.ColumnChange)["columns"])
        return _previewed(self, viewed, upload)


class OneImport(DirectoryEndpoint):
    serializer_class = serializers.ImportReply

    def get(self, request: Request, import_id: int, **address: str) -> Response:
        """An import's preview."""
        return Response(serializers.ImportReply(selectors.get_import(self.actor, self.scope, import_id)).data)


class Apply(DirectoryEndpoint):
    @extend_schema(request=None, responses={200: serializers.ImportReply, **HELD})
    def post(self, request: Request, import_id: int, **address: str) -> Response:
        """Make exactly the changes that were previewed, or with 409 none. `Prefer: respond-async` gives a job."""
        if self.prefers_a_job:
            return self.accepted(transfer.start_import(self.actor, self.viewed, import_id))
        return Response(serializers.ImportReply(transfer.apply_import(self.actor, self.viewed, import_id)).data)


class Changes(DirectoryEndpoint):
    @extend_schema(parameters=[serializers.ChangeSearch], responses=serializers.EntryChangeReply(many=True))
    def get(self, request: Request, **address: str) -> Response:
        """Each entry before and after."""
        edit = self.edit()
        changes = selectors.changes_in(edit, **self.query(serializers.ChangeSearch))
        return self.paged_in(selectors.audited_scope(self.actor, edit.scope), serializers.EntryChangeReply, changes)

    def edit(self) -> DirectoryEdit:
        if "event_id" in self.kwargs:
            return selectors.get_audited_edit(self.actor, self.kwargs["event_id"])[1]
        return selectors.get_import(self.actor, self.scope, self.kwargs["import_id"])


class Export(DirectoryEndpoint):
    @extend_schema(
        parameters=[serializers.ExportChoice],
        responses={(200, media_type): OpenApiTypes.BINARY for media_type in MEDIA_TYPES.values()},
    )
    def get(self, request: Request, file_format: str, **address: str) -> FileResponse:
        """The format is json, yaml, csv or xlsx."""
        name, content = transfer.export_directory(self.viewed, file_format, **self.query(serializers.ExportChoice))
        return FileResponse(BytesIO(content), content_type=MEDIA_TYPES[file_format], as_attachment=True, filename=name)


def _previewed(view: DirectoryEndpoint, viewed: Application | None, upload: dict[str, Any]) -> Response:
    if view.prefers_a_job:
        return view.accepted(transfer.start_preview(view.actor, viewed, **upload))
    return Response(serializers.ImportReply(transfer.preview_import(view.actor, viewed, **upload)).data, 201)
