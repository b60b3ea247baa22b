"""What axe has to say about a page, in light and in dark."""

from axe_playwright_python.sync_playwright import Axe

from tests.browser.pages import at_rest

# Only colours differ in the dark, so only they are checked twice.
_OPTIONS = {"dark": {"runOnly": ["color-contrast", "link-in-text-block"]}, "light": {}}
# The full result is slow to carry out of the browser.
_SERIOUS = """async options => {
  // A colour halfway through a transition is nobody's design.
  for (const change of document.getAnimations()) if (change instanceof CSSTransition) change.finish();
  return (await axe.run({...options, resultTypes: ["violations"]})).violations
    .filter(found => ["serious", "critical"].includes(found.impact))
    .map(found => [found.id, found.nodes.map(node => node.html)]);
}"""


def serious_violations(page):
    at_rest(page)
    page.evaluate(Axe().axe_script)
    found = []
    for scheme, options in _OPTIONS.items():
        page.emulate_media(color_scheme=scheme)
        found += [(scheme, *violation) for violation in page.evaluate(_SERIOUS, options)]
    return found


def assert_accessible(page):
    found = serious_violations(page)
    assert not found, found
