"""The manual's pages, pictures and search. They need no account, since they also say how to get one."""

from typing import Any

from django.http import FileResponse, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path
from django.views.decorators.cache import cache_control
from django.views.decorators.http import require_safe

from console.manual.files import FOLDER, files
from console.manual.reading import contents, read_page
from console.manual.rendering import html_of
from console.manual.search import search
from console.pages.paging import page_of
from policies.errors import NotFound


@require_safe
def page(request: HttpRequest, name: str = "README") -> HttpResponse:
    shown, entries = read_page(_existing(f"{name}.md")), contents()
    context: dict[str, Any] = {
        "contents": entries,
        "title": shown.title,
        "html": html_of(shown.path),
        "outline": [section for section in shown.sections if section.level == 2],
    }
    for place, entry in enumerate(entries):
        if entry.url == request.path:
            context |= {"previous": entries[place - 1 : place], "following": entries[place + 1 : place + 2]}
    return render(request, "manual/page.html", context)


@require_safe
def results(request: HttpRequest) -> HttpResponse:
    query = request.GET.get("q", "").strip()[:200]
    context = {"contents": contents(), "query": query, "page": page_of(request, search(query))}
    return render(request, "manual/search.html", context)


@require_safe
@cache_control(max_age=3600)
def picture(request: HttpRequest, name: str) -> FileResponse:
    return FileResponse((FOLDER / _existing(f"{name}.png")).open("rb"))


def _existing(file: str) -> str:
    if file not in files():
        raise NotFound("The manual has no such page.")
    return file


urlpatterns = [
    path("", page, name="manual"),
    path("search/", results, name="manual-search"),
    path("<path:name>.png", picture, name="manual-picture"),
    path("<path:name>/", page, name="manual-page"),
]
