"""Shared context for the directory's pages: whose view of it they show, and its URLs."""

from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from console.pages.parameters import actor_of
from policies import permissions
from policies.directory import selectors
from policies.directory.entries import SECTIONS, Key, principal_key, scope_for
from policies.selectors import visible_applications


class Viewing:
    """One request's view of the directory: an application's or, without a slug, the shared one."""

    def __init__(self, request: HttpRequest, slug: str | None) -> None:
        self.request, self.actor = request, actor_of(request)
        self.application = selectors.viewed_application(self.actor, slug)
        self.scope = scope_for(self.application)
        self.root = reverse("directory", args=[slug] if slug else [])

    def list_url(self, kind: str) -> str:
        return self.root if kind == "user" else f"{self.root}{SECTIONS[kind]}/"

    def url(self, key: Key, page: str = "entry") -> str:
        """The URL of an entry's page. Names may hold slashes and dots, so they are in the query."""
        query = urlencode(({"type": key.type} if key.type else {}) | {"name": key.name})
        return f"{self.root}{SECTIONS[key.kind]}/{page}/?{query}"

    def link(self, principal: str) -> dict[str, str]:
        key = principal_key(self.scope, principal)
        return {"principal": principal, "name": key.name, "url": self.url(key)}

    def render(self, template: str, context: dict[str, Any], status: int = 200) -> HttpResponse:
        counts, is_admin = selectors.entry_counts(self.scope), permissions.is_admin(self.actor)
        shared = {
            "application": self.application,
            "applications": visible_applications(self.actor),
            "root": self.root,
            # An archived application's view offers no edits.
            "is_admin": is_admin and not (self.application and self.application.is_archived),
            "oversees": is_admin or permissions.is_overseer(self.actor),
            "sections": [(kind, title, self.list_url(kind), counts.get(kind, 0)) for kind, title in SECTIONS.items()],
        }
        return render(self.request, f"directory/{template}.html", shared | context, status=status)
