"""The manual's fenced examples, and which of them a test has taken on."""

import re
from typing import NamedTuple

import pytest

from tests.conftest import CHECKOUT

MANUAL = CHECKOUT / "docs"
AT_THE_ROOT = ("README", "CHANGELOG", "CONTRIBUTING", "SECURITY")
PAGES = [*(CHECKOUT / f"{name}.md" for name in AT_THE_ROOT), *sorted(MANUAL.rglob("*.md"))]
CHECKED = set()

FENCE = r"^ *```(?P<kind>[^\n]*)\n(?P<text>.*?)^ *```"


class Example(NamedTuple):
    # As a link names it: `cerbos.md#settings`.
    section: str
    kind: str
    text: str


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def examples_in(page):
    section = page.name
    for found in re.finditer(rf"^##+ (?P<heading>[^\n]*)|{FENCE}", page.read_text(), re.DOTALL | re.MULTILINE):
        if found["heading"]:
            section = f"{page.name}#{anchor_of(found['heading'])}"
        else:
            yield Example(section, found["kind"], found["text"])


def prose_of(page):
    return re.sub(FENCE, "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def showing(*sections):
    """Gives a test the examples of those sections as `shown`. It unpacks them, so that one more fails it."""
    found = [one for name in sections for page in PAGES for one in examples_in(page) if one.section == name]
    CHECKED.update(found)
    return pytest.mark.parametrize("shown", [[one.text for one in found]], ids=[sections[0]])


def filled(example, replacements):
    """With a test's own addresses, folders and secrets where the manual has made-up ones."""
    for made_up, real in replacements.items():
        assert made_up in example, made_up
        example = example.replace(made_up, str(real))
    return example
