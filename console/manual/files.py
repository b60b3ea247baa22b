"""Finds the manual's files, and turns a link between them into an address in the console."""

import posixpath
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from django.urls import reverse

CONTENTS = "README.md"
# A wheel carries the manual inside this package.
_PACKAGE = Path(__file__).resolve().parent.parent
FOLDER = _PACKAGE / "docs" if (_PACKAGE / "docs").is_dir() else _PACKAGE.parent / "docs"


@cache
def files() -> frozenset[str]:
    """The path of each page and picture. Nothing else is ever read, whatever a request names."""
    return frozenset(
        path.relative_to(FOLDER).as_posix() for path in FOLDER.rglob("*") if path.suffix in (".md", ".png")
    )


def url_of(link: str, linked_from: str = CONTENTS) -> str:
    """The address of a link as the manual writes it. Empty if it leads to a file that is only in the repository."""
    parts = urlsplit(link)
    if parts.scheme or not parts.path:
        return link
    path = posixpath.normpath(posixpath.join(posixpath.dirname(linked_from), unquote(parts.path)))
    if path not in files():
        return ""
    if path == CONTENTS:
        url = reverse("manual")
    elif path.endswith(".md"):
        url = reverse("manual-page", args=[path.removesuffix(".md")])
    else:
        url = reverse("manual-picture", args=[path.removesuffix(".png")])
    return f"{url}#{parts.fragment}" if parts.fragment else url
