"""Parses the manual's Markdown into its sections and its contents."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from markdown_it import MarkdownIt
from markdown_it.token import Token

from console.manual.files import CONTENTS, FOLDER, url_of


@dataclass
class Section:
    """A heading, and the text up to the next one."""

    level: int
    title: str
    anchor: str
    passages: list[str] = field(default_factory=list)


class Page(NamedTuple):
    path: str
    tokens: list[Token]
    sections: list[Section]

    @property
    def title(self) -> str:
        return self.sections[0].title


class Entry(NamedTuple):
    """A line of the contents."""

    part: str
    title: str
    url: str


def markdown() -> MarkdownIt:
    """GitHub's dialect, without raw HTML."""
    return MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])


@cache
def read_page(path: str) -> Page:
    """The page, with an id on each heading, and with each link and picture pointing into the console."""
    tokens, sections, anchors = markdown().parse((FOLDER / path).read_text(encoding="utf-8")), [], Counter[str]()
    for previous, token in pairwise(tokens):
        for child in token.children or ():
            for attribute in child.attrs.keys() & {"href", "src"}:
                child.attrSet(attribute, url_of(str(child.attrs[attribute]), path))
        if previous.type == "heading_open":
            # As GitHub makes them, so that a link works both there and here.
            stem = re.sub(r"[^\w -]", "", text_of(token).lower()).replace(" ", "-")
            anchor = f"{stem}-{anchors[stem]}" if anchors[stem] else stem
            anchors[stem] += 1
            previous.attrSet("id", anchor)
            sections.append(Section(int(previous.tag[1]), text_of(token), anchor))
        elif token.type in ("inline", "fence"):
            sections[-1].passages.append(text_of(token))
    return Page(path, tokens, sections)


@cache
def contents() -> list[Entry]:
    entries, part = [], ""
    tokens = read_page(CONTENTS).tokens
    for previous, token in pairwise(tokens):
        if previous.type == "heading_open":
            part = text_of(token)
        elif not previous.level or not token.children:
            continue
        elif (link := first_link(token)) and link[1]:
            entries.append(Entry(part, *link))
    return entries


def text_of(token: Token) -> str:
    """A token's words, without their markup."""
    if token.children is None:
        return token.content
    return "".join(" " if child.type == "softbreak" else child.content for child in token.children)


def first_link(token: Token) -> tuple[str, str] | None:
    """The words and the address of the first link in a run of text."""
    children = token.children or []
    kinds = [child.type for child in children]
    if "link_open" not in kinds:
        return None
    start, end = kinds.index("link_open"), kinds.index("link_close")
    return "".join(child.content for child in children[start:end]), str(children[start].attrs["href"])
