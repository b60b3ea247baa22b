"""What the API's views share."""

from typing import Any, cast

from django.contrib.auth.models import User
from rest_framework.generics import GenericAPIView
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from console.api.bodies import Comparison
from policies import selectors
from policies.models import Application, Version


class Endpoint(GenericAPIView[Any]):
    @property
    def actor(self) -> User:
        return cast(User, self.request.user)

    def application(self) -> Application:
        return selectors.get_application(self.actor, self.kwargs["slug"])

    def addressed_version(self) -> Version:
        return selectors.get_version(self.actor, self.kwargs["slug"], self.kwargs["number"])

    def compared_versions(self) -> tuple[Version | None, Version]:
        """The version that the query names, or else the base; and the addressed one."""
        version, against = self.addressed_version(), self.read(Comparison).get("against")
        other = version.base if against is None else selectors.get_version(self.actor, self.kwargs["slug"], against)
        return other, version

    def read(self, shape: type[Serializer[Any]]) -> dict[str, Any]:
        """The checked body, or for a GET the checked query."""
        given = shape(data=self.request.query_params if self.request.method in ("GET", "HEAD") else self.request.data)
        given.is_valid(raise_exception=True)
        return dict(given.validated_data)

    def paged(self, shape: type[Serializer[Any]], rows: Any) -> Response:
        return self.get_paginated_response(shape(self.paginate_queryset(rows), many=True).data)
