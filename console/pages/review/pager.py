"""Paging for a page that has several lists, each under a parameter of its own."""

from collections.abc import Sequence
from typing import Any

from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest


def link(request: HttpRequest, **changes: object) -> str:
    """The request's query with these changes; None removes a parameter."""
    query = request.GET.copy()
    for name, value in {**changes, "wait": None}.items():
        query.setlist(name, [] if value is None else [str(value)])
    return "?" + query.urlencode()


def paged(request: HttpRequest, items: Sequence[Any] | QuerySet[Any], parameter: str, size: int) -> dict[str, Any]:
    """For templates/review/pager.html."""
    page = Paginator(items, size).get_page(request.GET.get(parameter))
    return {
        "page": page,
        "count": page.paginator.count,
        "previous": page.has_previous() and link(request, **{parameter: page.number - 1}),
        "next": page.has_next() and link(request, **{parameter: page.number + 1}),
    }
