"""The manual as the console serves it, and the console's links and terms that lead into it."""

import re
from html import unescape

import pytest
from django.urls import URLResolver, get_resolver

from console.manual.files import files, url_of
from console.manual.glossary import glossary
from console.manual.reading import contents, read_page
from console.manual.search import search
from console.manual.sections import SECTIONS, section_for
from evaluator.languages import LANGUAGES
from tests.conftest import CHECKOUT

TEMPLATES = "".join(path.read_text() for path in (CHECKOUT / "templates").rglob("*.html"))


@pytest.fixture
def leads_somewhere(client):
    replies = {}

    def check(url):
        path, _, anchor = url.partition("#")
        if path not in replies:
            replies[path] = client.get(path)
        return replies[path].status_code == 200 and (not anchor or f'id="{anchor}"' in replies[path].text)

    return check


def views_under(patterns):
    for one in patterns:
        yield from views_under(one.url_patterns) if isinstance(one, URLResolver) else [one.callback]


def test_every_link_and_picture_works_and_nothing_is_loaded_from_elsewhere(client, leads_somewhere):
    broken = []
    for path in sorted(one for one in files() if one.endswith(".md")):
        html = client.get(url_of(path)).text
        article = html[html.index("<article") : html.index("</article>")]
        assert not re.search(r'src="(?!/[^/])|<script(?![^>]* src=)', html), path
        links = [unescape(one) for one in re.findall(r'<(?:a href|img src)="(?!https?:)([^"]*)"', article)]
        whole = [url_of(path) + link if link.startswith("#") else link for link in links]
        broken += [(path, link) for link in whole if not leads_somewhere(link)]
    assert broken == []


def test_every_page_of_the_console_links_to_a_section_that_exists(leads_somewhere):
    views = [view for view in views_under(get_resolver().url_patterns) if view.__module__.startswith("console.pages.")]
    assert {view.__module__ for view in views if not section_for(view)} == set(), "add it to console/manual/sections.py"
    assert {section_for(view) for view in views} == set(SECTIONS.values())
    assert [link for link in SECTIONS.values() if not (url_of(link) and leads_somewhere(url_of(link)))] == []


def test_help_on_a_page_leads_to_its_section(team, client):
    client.force_login(team.auditor)
    assert re.search(r'href="/manual/guides/audit/[^"]*"[^>]*>Help<', client.get("/audit/").text)


def test_every_title_that_the_console_links_to_is_in_the_contents():
    titles = {*re.findall(r"'([^']+)'\|manual_url", TEMPLATES), *(language.title for language in LANGUAGES.values())}
    assert titles - {entry.title for entry in contents()} == set()


def test_every_term_on_a_page_is_in_the_glossary(leads_somewhere):
    used = {(name or words).lower() for words, name in re.findall(r'{% term "([^"]+)"(?: "([^"]+)")? %}', TEMPLATES)}
    assert len(used) > 10 and used - glossary().keys() == set()
    assert [term for term in glossary().values() if not leads_somewhere(term.url)] == []


def test_search_puts_a_heading_first_and_needs_every_word(client):
    assert "glossary" in search("GLOSS")[0].url
    assert search("glossary zzzzzz") == search("") == []
    assert "<mark>guardrail</mark>" in search("guardrail glossary")[0].excerpt.lower()
    page = client.get("/manual/search/", {"q": "<b>(\\ \0"})
    assert "No section has all" in page.text and "<b>" not in page.text


@pytest.mark.parametrize("path", ["../README/", "%2e%2e/README/", "guides/", "guides/review.png", "nothing/", "%00/"])
def test_nothing_but_the_manual_is_served(client, path):
    assert client.get(f"/manual/{path}").status_code == 404


def test_markup_in_a_page_stays_text_and_a_repeated_heading_gets_its_own_anchor(client, tmp_path, monkeypatch):
    (tmp_path / "odd.md").write_text(
        "# Odd\n## A `b`\n## A `b`\n<script>x</script> [code](../manage.py)\n```zz\n<i>\n```"
    )
    contents(), files()
    monkeypatch.setattr("console.manual.reading.FOLDER", tmp_path)
    monkeypatch.setattr("console.pages.manual.files", lambda: {"odd.md"})
    html = client.get("/manual/odd/").context["html"]
    assert [section.anchor for section in read_page("odd.md").sections] == ["odd", "a-b", "a-b-1"]
    assert "&lt;script&gt;" in html and "&lt;i&gt;" in html and "href" not in html
