"""Steps through server-rendered pages, each of which waits for a page that has stopped moving."""

from playwright.sync_api import expect

from tests.support.servers import PATIENCE_SECONDS

PHONE = {"width": 390, "height": 780}


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def at_rest(page):
    """Waits for the page's scripts and styles, and for each part that fetches itself to have its final content."""
    page.wait_for_load_state()
    fetching = "[hx-trigger*=load], [hx-trigger*=every], .htmx-request, .htmx-settling"
    expect(page.locator(fetching)).to_have_count(0, timeout=1000 * PATIENCE_SECONDS)


def follow(control):
    """Clicks what leads to another page."""
    at_rest(control.page)
    # A script that rewrites the address would count as a navigation.
    with control.page.expect_event("load"):
        control.click()
    at_rest(control.page)


def press(page, name):
    follow(button(page, name))


def sign_out(page):
    page.locator(".who").click()
    press(page, "Sign out")


def visit(page, url):
    page.goto(url)
    at_rest(page)
