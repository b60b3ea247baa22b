"""API views for the directory's users, groups, roles, data, memberships and history."""

from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from console.api.base.endpoint import checked
from console.api.base.parsers import WritableJSONParser
from console.api.directory import serializers
from console.api.directory.endpoint import DRY_RUN, HELD, DirectoryEndpoint
from policies.directory import selectors, services
from policies.directory.entries import NAME_FIELDS, Key, key_of, principal_key
from policies.directory.models import DirectoryEntry
from policies.errors import Invalid

Shape = type[Serializer[Any]]


class _OfKind(DirectoryEndpoint):
    kind: str
    shape: Shape

    def reply(self, entry: DirectoryEntry, status: int = 200) -> Response:
        return Response(self.shape(entry, context={"scope": self.scope}).data, status)

    def save(self, body: Any, status: int, must_be_new: bool = False) -> Response:
        written = checked(self.shape, body)
        revision = written.pop("revision", None)
        options = {"must_be_new": True} if must_be_new else {"revision": revision}
        tried = self.dry_run(lambda: services.plan_to_save(self.scope, self.kind, written, **options))
        return tried or self.reply(services.save_entry(self.actor, self.viewed, self.kind, written, **options), status)


class _Entries(_OfKind):
    search: Shape

    def get(self, request: Request, **address: str) -> Response:
        """List or search the entries of this kind."""
        found = selectors.entries(self.scope, self.kind, **self.query(self.search))
        return self.paged_in(self.scope, self.shape, found)

    def post(self, request: Request, **address: str) -> Response:
        """Add an entry. 202 means that the change is held for a checker."""
        return self.save(request.data, 201, must_be_new=True)


class _OneEntry(_OfKind):
    def key(self) -> Key:
        if self.kind != "data":
            return key_of(self.scope, self.kind, self.kwargs["name"])
        address = self.query(serializers.DataAddress)
        return key_of(self.scope, self.kind, address["id"], address["type"])

    def get(self, request: Request, **address: str) -> Response:
        """One entry, with the `revision` that a later write can name."""
        return self.reply(selectors.get_entry(self.key()))

    def put(self, request: Request, **address: str) -> Response:
        """Add the entry, or replace all of it. The body may leave out the name."""
        key, body = self.key(), request.data
        names = {NAME_FIELDS[self.kind]: key.name} | ({"type": key.type} if key.type else {})
        if not isinstance(body, dict):
            raise Invalid("The body must be a JSON object.")
        for field, name in names.items():
            if body.get(field, name) != name:
                raise Invalid(f"The {field} cannot be changed; add a new entry and delete this one.", field=field)
        is_new = selectors.entry_at(key) is None
        return self.save({**body, **names}, 201 if is_new else 200)

    def delete(self, request: Request, **address: str) -> Response:
        """Delete an entry and its memberships. A group or role that a live version names cannot be deleted."""
        key, given = self.key(), self.query(serializers.Revision)
        if tried := self.dry_run(lambda: services.plan_to_delete(self.scope, key, **given)):
            return tried
        services.delete_entry(self.actor, self.viewed, key, **given)
        return Response(status=204)


def views_of(kind: str, shape: Shape) -> tuple[Any, Any]:
    """The views of a kind's list and of one of its entries."""
    search, address = (
        (serializers.DataSearch, [serializers.DataAddress]) if kind == "data" else (serializers.Search, [])
    )
    members = {"kind": kind, "shape": shape, "search": search, "parser_classes": [WritableJSONParser]}
    listing: Any = extend_schema_view(
        get=extend_schema(parameters=[search], responses=shape(many=True)),
        post=extend_schema(parameters=[DRY_RUN], request=shape, responses={201: shape, **HELD}),
    )(type(f"{shape.__name__}List", (_Entries,), members))
    one: Any = extend_schema_view(
        get=extend_schema(parameters=address, responses=shape),
        put=extend_schema(parameters=[*address, DRY_RUN], request=shape, responses={200: shape, 201: shape, **HELD}),
        delete=extend_schema(parameters=[*address, serializers.Revision, DRY_RUN], responses={204: None, **HELD}),
    )(type(shape.__name__, (_OneEntry,), members))
    return listing.as_view(), one.as_view()


class Memberships(DirectoryEndpoint):
    @extend_schema(parameters=[serializers.MembershipSearch], responses=serializers.MembershipReply(many=True))
    def get(self, request: Request, **address: str) -> Response:
        """List the memberships, by `member` or by the group or role that they are `of`."""
        links = self.paginate_queryset(selectors.memberships(self.scope, **self.query(serializers.MembershipSearch)))
        return self.get_paginated_response(selectors.described(links or (), self.scope))

    @extend_schema(
        parameters=[DRY_RUN], request=serializers.NewMembership, responses={201: serializers.MembershipReply, **HELD}
    )
    def post(self, request: Request, **address: str) -> Response:
        """Add a membership. 202 means that the change is held for a checker."""
        viewed, new = self.viewed, self.read(serializers.NewMembership)
        if tried := self.dry_run(lambda: services.plan_to_join(self.scope, **new)):
            return tried
        services.add_membership(self.actor, viewed, **new)
        links = selectors.memberships(self.scope, new["of"], new["member"])
        return Response(selectors.described(links, self.scope)[0], 201)

    @extend_schema(parameters=[serializers.MembershipAddress, DRY_RUN], responses={204: None, **HELD})
    def delete(self, request: Request, **address: str) -> Response:
        """End a membership. 202 means that the change is held for a checker."""
        viewed, query = self.viewed, request.query_params.dict()
        given = checked(serializers.MembershipAddress, {name: query[name] for name in query.keys() - {"dry_run"}})
        if tried := self.dry_run(lambda: services.plan_to_leave(self.scope, **given)):
            return tried
        services.remove_membership(self.actor, viewed, **given)
        return Response(status=204)


class History(DirectoryEndpoint):
    @extend_schema(parameters=[serializers.HistorySearch], responses=serializers.EntryChangeReply(many=True))
    def get(self, request: Request, **address: str) -> Response:
        """One entry's changes, newest first."""
        changes = selectors.history_of(self.actor, key_of(self.scope, **self.query(serializers.HistorySearch)))
        return self.paged_in(selectors.audited_scope(self.actor, self.scope), serializers.EntryChangeReply, changes)


class Uses(DirectoryEndpoint):
    pagination_class = None

    @extend_schema(parameters=[serializers.UseSearch], responses=serializers.UseReply(many=True))
    def get(self, request: Request, **address: str) -> Response:
        """The deployed rules that name a group or a role."""
        key = principal_key(self.scope, self.query(serializers.UseSearch)["of"])
        return Response(serializers.UseReply(selectors.visible_uses(self.actor, key), many=True).data)
