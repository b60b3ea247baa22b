"""Short ways to set up and drive the editor and the playground."""

import uuid

from playwright.sync_api import expect

EDITOR = "ace.edit('editor-text')"


class Draft:
    """Version 1 of an application of its own."""

    def __init__(self, server, tokens, language, documents):
        self.server, self.tokens = server, tokens
        self.slug = f"app-{uuid.uuid4().hex[:8]}"
        self.call("ada", "POST", "applications/", {"slug": self.slug, "name": "Billing", "language": language})
        self.add_version(documents)
        self.playground = f"/applications/{self.slug}/playground/"

    def call(self, account, method, path, body=None):
        reply = self.server.call(method, f"/api/v1/{path}", body, self.tokens[account])
        assert reply.status < 300, reply
        return reply.body

    def add_version(self, documents):
        self.call("max", "POST", f"applications/{self.slug}/versions/", {"documents": documents})

    def as_other_maker(self, method, path="", body=None):
        return self.call("max", method, f"applications/{self.slug}/versions/1/{path}", body)

    @property
    def stored(self):
        return self.as_other_maker("GET")["documents"]

    def open_in(self, page, document=""):
        with page.expect_response("**/vocabulary/"):
            page.goto(f"/applications/{self.slug}/versions/1/edit/?document={document}")
        expect(page.locator("#problem-count")).not_to_have_text("Checking…")
        return page


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def text_in(page):
    return page.evaluate(f"{EDITOR}.getValue()")


def replace_text(page, text, editor="#editor-text"):
    page.locator(editor).click()
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.insert_text(text)
