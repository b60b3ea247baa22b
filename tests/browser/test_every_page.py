"""A walk along the demo's links: none is broken, no script fails, and axe finds nothing serious."""

import re
from collections import deque
from html import unescape
from urllib.parse import parse_qs, urldefrag, urljoin, urlsplit

import pytest
from django.urls import Resolver404, resolve
from playwright.sync_api import expect

from console.manual.glossary import glossary
from tests.browser.accessibility import serious_violations
from tests.browser.conftest import PATIENCE_MS
from tests.browser.pages import PHONE, follow, visit
from tests.support.servers import running_server

LINK = re.compile(r'<a\s[^>]*?href="([^"]*)"')
# The API's reference is a library's page.
NOT_OURS = {"api-docs"}


@pytest.fixture(scope="module")
def demo(chromium_path, tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("demo"), demo=True) as server:
        yield server


def kind_of(url):
    route = resolve(urlsplit(url).path)
    return route.url_name or route.func


def shape_of(url):
    """Links that differ only in the row that they name are followed once for each application, bar its directory."""
    try:
        route = resolve(urlsplit(url).path)
    except Resolver404:
        return (url,)
    application = "/directory/" not in url and route.kwargs.get("slug")
    return route.url_name or route.route, application, *sorted(parse_qs(urlsplit(url).query))


def crawl(page, home, followed):
    """Yields the address and the response of each link of a shape that is not yet in `followed`."""
    waiting = deque([home])
    while waiting:
        url = waiting.popleft()
        response = page.request.get(url)
        yield url, response
        for link in LINK.findall(response.text()) if is_page(response) else []:
            target = urldefrag(urljoin(response.url, unescape(link))).url
            if target.startswith(home) and shape_of(target) not in followed:
                followed.add(shape_of(target))
                waiting.append(target)


def is_page(response):
    return response.ok and response.headers["content-type"].startswith("text/html")


def test_every_link_leads_to_a_page_that_works_for_everyone(demo, browser):
    faults, followed, checked = [], set(), set(NOT_OURS)
    page = browser.new_page(base_url=demo.url)
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: faults.append((page.url, str(error))))
    page.on("console", lambda line: line.type == "error" and faults.append((page.url, line.text, line.location["url"])))

    for account in ("admin", "maker"):
        page.goto("/sign-in/")
        with page.expect_navigation():
            page.get_by_role("button", name=f"Sign in as {account}").click()
        for url, response in crawl(page, f"{demo.url}/", followed):
            if not response.ok:
                faults.append((url, account, response.status))
            elif is_page(response) and kind_of(url) not in checked:
                checked.add(kind_of(url))
                page.goto(url)
                faults += [(url, *violation) for violation in serious_violations(page)]
        # What the next account may do beyond this one is linked from the applications' pages.
        followed = {shape for shape in followed if shape[0] != "application"}

    assert faults == [], "\n".join(map(str, faults))
    assert checked >= {"sign-in", "version", "simulation", "realms", "audit-live", "webhook-new", "version-upload"}
    assert "manual-page" in checked


@pytest.fixture
def checker(demo, browser):
    with browser.new_context(base_url=demo.url) as window:
        page = window.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.goto("/sign-in/")
        follow(page.get_by_role("button", name="Sign in as checker"))
        yield page


@pytest.mark.parametrize("size", [{"width": 1800, "height": 900}, PHONE], ids=["desktop", "phone"])
def test_the_header_and_the_width_stay_put_from_tab_to_tab(checker, size):
    checker.set_viewport_size(size)
    for start in ("/applications/expenses/", "/applications/expenses/versions/3/"):
        checker.goto(start)
        tabs, places = checker.locator(".tabs > a:not(.aside)"), []
        for url in tabs.evaluate_all("links => links.map(link => link.href)"):
            checker.goto(url)
            places.append([one.bounding_box() for one in checker.locator(".top, h1, .tabs, .tabs > a").all()])
            assert checker.evaluate("document.documentElement.scrollWidth <= innerWidth"), url
        assert len(places) >= 5 and all(one == places[0] for one in places)


def test_a_menu_and_a_term_work_from_the_keyboard(checker):
    visit(checker, "/applications/expenses/versions/3/")
    checker.locator(".tabs summary").press("Enter")
    expect(checker.get_by_role("link", name="Evidence")).to_be_visible()
    checker.keyboard.press("Escape")
    expect(checker.get_by_role("link", name="Evidence")).to_be_hidden()
    checker.locator("dfn", has_text="Digest").focus()
    expect(checker.locator(".meaning")).to_contain_text(glossary()["digest"].meaning)
    checker.keyboard.press("Enter")
    expect(checker).to_have_url(re.compile(r"/manual/concepts/#glossary$"))
