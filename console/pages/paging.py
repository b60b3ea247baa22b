from typing import Any

from django.core.paginator import Page, Paginator
from django.http import HttpRequest

_ROWS = 30


def page_of(request: HttpRequest, rows: Any, size: int = _ROWS) -> "Page[Any]":
    return Paginator(rows, size).get_page(request.GET.get("page"))


def rows_before(request: HttpRequest) -> int:
    """How many rows the pages before the one that is asked for hold."""
    number = request.GET.get("page", "")
    return max(int(number) - 1, 0) * _ROWS if number.isdecimal() and len(number) < 10 else 0
