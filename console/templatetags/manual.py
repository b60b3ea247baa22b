"""Template tags that lead into the manual: a page's help, a language's page, and the glossary's terms."""

from django import template
from django.http import HttpRequest
from django.utils.html import format_html

from console.manual.files import CONTENTS, url_of
from console.manual.glossary import glossary
from console.manual.reading import contents
from console.manual.sections import section_for

register = template.Library()


@register.filter
def help_url(request: HttpRequest | str) -> str:
    """The request is an empty string on Django's page for a server error."""
    match = getattr(request, "resolver_match", None)
    return url_of((match and section_for(match.func)) or CONTENTS)


@register.filter
def manual_url(title: str) -> str:
    """The page that the contents list under this title, such as a language's."""
    return next((entry.url for entry in contents() if entry.title == title), url_of(CONTENTS))


@register.simple_tag
def term(words: str, name: str = "") -> str:
    """Words that show their meaning on hover, focus or touch. `name` is the glossary's, if that differs."""
    if (found := glossary().get((name or words).lower())) is None:
        return words
    markup = '<dfn tabindex="0" data-term="{}" aria-description="{}" data-url="{}">{}</dfn>'
    return format_html(markup, found.name, found.meaning, found.url, words)
