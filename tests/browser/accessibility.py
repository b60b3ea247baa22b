"""What axe has to say about a page, in light and in dark."""

from axe_playwright_python.sync_playwright import Axe

_OPTIONS = {"resultTypes": ["violations"]}


def serious_violations(page):
    found = []
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        found += [
            (scheme, violation["id"], [node["html"] for node in violation["nodes"]])
            for violation in Axe().run(page, options=_OPTIONS).response["violations"]
            if violation["impact"] in ("serious", "critical")
        ]
    return found


def assert_accessible(page):
    found = serious_violations(page)
    assert not found, found
