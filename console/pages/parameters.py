"""Reads the signed-in account, its application and numeric parameters from a page's HTTP request."""

from typing import cast

from django.contrib.auth.models import User
from django.http import HttpRequest

from policies import permissions, selectors
from policies.errors import NotFound, Refusal
from policies.models import Application


def actor_of(request: HttpRequest) -> User:
    return cast(User, request.user)


def managed_application(request: HttpRequest, slug: str) -> tuple[Application, Refusal | None]:
    """The application of a settings page, and why the viewer cannot change it. A POST raises that refusal."""
    application = selectors.get_application(actor_of(request), slug)
    obstacle = permissions.role_obstacle(actor_of(request), application, "manage")
    if request.method == "POST" and obstacle:
        raise obstacle
    return application, obstacle


def number_in(text: str, noun: str) -> int:
    """Parses a parameter as a whole number. Raises NotFound, naming the `noun`, if it is not one."""
    if not (text.isascii() and text.isdigit() and len(text) <= 18):
        raise NotFound(f"There is no {noun} '{text}'.")
    return int(text)
