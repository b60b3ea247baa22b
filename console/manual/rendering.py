"""Renders a page of the manual as HTML."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from django.utils.html import escape, format_html
from django.utils.safestring import SafeString, mark_safe
from markdown_it.renderer import RendererHTML
from markdown_it.token import Token
from pygments import highlight
from pygments.formatters.html import HtmlFormatter
from pygments.lexers import get_lexer_by_name
from pygments.util import ClassNotFound

from console.manual.reading import markdown, read_page


class _Renderer(RendererHTML):
    """Each method renders the tokens of its name. What scrolls sideways takes the focus, for the keyboard's sake."""

    def fence(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        code = tokens[index].content
        try:
            html = highlight(code, get_lexer_by_name(tokens[index].info), HtmlFormatter(nowrap=True))
        except ClassNotFound:
            html = escape(code)
        copy = f'<button type="button" class="button" data-copy="example-{index}">Copy</button>'
        return f'<div class="example"><pre id="example-{index}" tabindex="0">{html}</pre>{copy}</div>'

    def table_open(self, *_: Any) -> str:
        return '<div class="card table" tabindex="0"><table>'

    def table_close(self, *_: Any) -> str:
        return "</table></div>"

    def image(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        """A picture opens at its full size."""
        return format_html(
            '<a href="{0}"><img src="{0}" alt="{1}"></a>', tokens[index].attrs["src"], tokens[index].content
        )

    def link_open(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        url = tokens[index].attrs["href"]
        return f'<a href="{escape(url)}">' if url else '<a title="This file is in the repository">'


@cache
def html_of(path: str) -> SafeString:
    return mark_safe(_Renderer().render(read_page(path).tokens, markdown().options, {}))
