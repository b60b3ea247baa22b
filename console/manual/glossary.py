"""Reads the glossary in concepts.md, the one place where a term is defined."""

from functools import cache
from itertools import dropwhile, takewhile
from typing import NamedTuple

from console.manual.files import url_of
from console.manual.reading import first_link, read_page, text_of

_PAGE, _ANCHOR = "concepts.md", "glossary"


class Term(NamedTuple):
    name: str
    meaning: str
    # Where to read more.
    url: str


@cache
def glossary() -> dict[str, Term]:
    """Each term, by its name in lower case. Where part of a name is a link, that part is the name."""
    section = dropwhile(lambda token: token.attrs.get("id") != _ANCHOR, read_page(_PAGE).tokens)
    table = takewhile(lambda token: token.type != "table_close", dropwhile(lambda token: token.tag != "tbody", section))
    cells = [token for token in table if token.type == "inline"]
    terms = {}
    for term, meaning in zip(cells[::2], cells[1::2], strict=True):
        name, url = first_link(term) or (text_of(term), url_of(f"{_PAGE}#{_ANCHOR}"))
        terms[name.lower()] = Term(name, f"{text_of(meaning).removesuffix('.')}.", url)
    return terms
