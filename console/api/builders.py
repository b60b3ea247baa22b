"""API view for the editor's builders: a document as parts, and its text after edits to those. Nothing is stored."""

from typing import get_args

from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.editor import UnsavedText
from console.api.serializers.responses import Reply
from evaluator.formats.editing.errors import Consequence
from policies.editor import builder as building
from policies.errors import Conflict


class BuilderChanges(UnsavedText):
    path = fields.CharField(trim_whitespace=False)
    changes = fields.ListField(
        child=fields.JSONField(), default=list, help_text="Each is `{op, at, value}`, with `at` taken from the view"
    )
    accept = fields.ListField(
        child=fields.ChoiceField(get_args(Consequence)), default=list, help_text="What the changes may also do"
    )


class BuiltReply(Reply):
    text = fields.CharField(help_text="Not saved: PUT it to the document to keep it")
    view = fields.JSONField(help_text="Nested parts, each with `kind`, `at`, `place` and any `problems`")


class CatalogueReply(Reply):
    name = fields.CharField()
    documents = fields.CharField(help_text="A pattern for the paths that the builder shows")
    catalogue = fields.JSONField(help_text="Its fields, with their labels, choices and help")


class Build(Endpoint):
    @extend_schema(responses=CatalogueReply)
    def get(self, request: Request, slug: str, number: int) -> Response:
        """What the builder of the application's language offers. 404 if it has none."""
        builder = building.builder_of(self.addressed_version())
        return Response({"name": builder.name, "documents": builder.documents, "catalogue": builder.catalogue()})

    @extend_schema(request=BuilderChanges, responses=BuiltReply)
    def post(self, request: Request, slug: str, number: int) -> Response:
        """A document's text and parts after up to 20 changes, in order. 409 if one cannot be made safely.

        A change's `op` and `value` depend on the `kind` of the part that it is `at`:

        | `kind` | `add` takes | `change` takes | Other operations |
        | --- | --- | --- | --- |
        | `document` | Nothing; it adds a record or a route | | |
        | `record` | | | `duplicate`, `remove` |
        | `field` | | Text, a list, or obligations as `[{name, value, json}]` | |
        | `route` | An option as `{key, value}` | | `duplicate`, `remove`, `move-up`, `move-down` |
        | `option` | | Its value | `remove` |
        | `policy` | `allow` or `deny` | | |
        | `rule` | An operator's name | `allow` or `deny` | `remove` |
        | `operator` | A criterion | An operator's name | `remove` |
        | `criterion` | | `{name, claim, tests: [{matcher, value}]}` | `duplicate`, `remove` |

        `accept` lets a change alter an anchored value (`anchor`), write out a copy of an alias (`alias`), lose a
        comment (`comment`), or indent a top-level policy to make it a list (`indent`).
        """
        version, body = self.addressed_version(), self.read(BuilderChanges)
        built = building.build(version, body["path"], body["edits"], body["changes"], body["accept"])
        if refusal := built.pop("refusal"):
            way_on = f" To go ahead, accept '{refusal['consequence']}'." if refusal["consequence"] else ""
            raise Conflict(refusal["message"] + way_on)
        return Response(built)
