"""Finds the sections of the manual that hold every word of a query."""

import re
from typing import NamedTuple

from django.utils.html import escape, format_html
from django.utils.safestring import SafeString, mark_safe

from console.manual.files import CONTENTS, files, url_of
from console.manual.reading import read_page

_MOST_WORDS = 10
_EXCERPT = 240


class Hit(NamedTuple):
    score: int
    page: str
    section: str
    url: str
    excerpt: SafeString


def search(query: str) -> list[Hit]:
    """The best come first. A word counts most in a heading, then in its page's title, then in the text."""
    words = [re.compile(rf"(?<![^\W_]){re.escape(word)}", re.IGNORECASE) for word in query.split()[:_MOST_WORDS]]
    hits = []
    for path in sorted(files() - {CONTENTS}) if words else ():
        if not path.endswith(".md"):
            continue
        page = read_page(path)
        for section in page.sections:
            text = _running_text(section.passages)
            scores = [
                20 * bool(word.search(section.title)) + 5 * bool(word.search(page.title)) + len(word.findall(text)[:5])
                for word in words
            ]
            if all(scores) and any(word.search(f"{section.title} {text}") for word in words):
                url = url_of(f"{path}#{section.anchor}" if section.level > 1 else path)
                hits.append(Hit(sum(scores), page.title, section.title, url, _excerpt(text, words)))
    return sorted(hits, key=lambda hit: -hit.score)


def _running_text(passages: list[str]) -> str:
    """One line, with a dot after each cell or item that is not a sentence."""
    ended = (one if one.endswith((".", ":")) else f"{one} ·" for one in passages)
    return " ".join(" ".join(ended).split()).removesuffix(" ·")


def _excerpt(text: str, words: list[re.Pattern[str]]) -> SafeString:
    """The text around the first of the words, with each of them marked."""
    any_word = re.compile(f"({'|'.join(word.pattern for word in words)})", re.IGNORECASE)
    first = any_word.search(text)
    start = text.rfind(" ", 0, max(first.start() - _EXCERPT // 4, 0)) + 1 if first else 0
    end = text.find(" ", start + _EXCERPT)
    shown = ("…" if start else "") + (text[start:] if end < 0 else f"{text[start:end]}…")
    pieces = enumerate(any_word.split(shown))
    return mark_safe(
        "".join(format_html("<mark>{}</mark>", one) if place % 2 else escape(one) for place, one in pieces)
    )
