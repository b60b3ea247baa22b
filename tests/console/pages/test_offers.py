"""No page offers what its viewer cannot use. Each role follows the demo's links and presses its buttons."""

import re
from collections import defaultdict, deque
from urllib.parse import urljoin, urlsplit

from django.contrib.auth.models import User
from django.db import transaction
from django.test import Client
from django.urls import resolve

from console.demo import ACCOUNTS
from console.demo.data import load_demo
from policies.accounts.credentials import create_key
from policies.accounts.services import save_account
from policies.engines.pullers import note_puller
from policies.models import Application, Version
from policies.webhooks import services as webhooks
from policies.workflow import applications, approval, archive, drafts
from tests.support.offers import Offers

# A link that opens with such words promises an action, so its page must have this button, and enabled.
PROMISES = {
    "roll back": "Roll back",
    "upload": "Replay the files|Create draft",
    "start (one|a)": "New Version",
    "add|new": "Add|Save|Create|Preview",
    "import a": "Preview",
    "deploy$": "Deploy",
    "open the editor": "Save",
    ".*undo it": "Undo",
}
# These differ for an application that has no version, or is archived.
TABS = ("access", "decisions", "playground", "application-settings", "application-archive")
# Not refused, though the form may lack what a person would have typed.
ACCEPTED = (200, 302, 400, 422)


def add_what_the_demo_lacks():
    admin, maker, checker = (User.objects.get(username=name) for name in ("admin", "maker", "checker"))
    applications.create_application(admin, "empty", "Empty", "cerbos")
    versions = Version.objects.filter(application__slug="expenses")
    live = versions.get(state="DEPLOYED")
    drafts.delete_version(maker, drafts.revise_version(maker, live))
    drafts.revise_version(maker, live)
    approval.reject_version(checker, versions.get(number=4), comment="Too wide")
    approval.approve_version(checker, Version.objects.get(application__slug="payments", state="PENDING_APPROVAL"))
    for application in Application.objects.exclude(slug="empty"):
        note_puller(create_key(admin, application, "web")[0], "web-1", None)
    # No worker runs, so nothing is sent.
    webhooks.send_test(admin, webhooks.create_webhook(admin, name="CI", url="http://127.0.0.1/hook")[0])
    archive.archive_application(admin, Application.objects.get(slug="cluster"), "Retired")
    save_account(None, "narrow", roles=["checker:intranet"])
    save_account(None, "outsider")


class Visitor:
    def __init__(self, name, versions, searches):
        self.client, self.versions, self.searches = Client(), versions, searches
        self.client.force_login(User.objects.get(username=name))
        self.faults, self.pressed, self.pages = set(), set(), {}

    def shape_of(self, url):
        """Addresses are alike if they differ only in a filter, or in which of many like rows they name."""
        route = resolve(urlsplit(url).path)
        slug, name = route.kwargs.get("slug"), route.url_name
        if "number" in route.kwargs and name in ("version", "version-action", "rollout"):
            return name, route.kwargs.get("action"), self.versions.get((slug, route.kwargs["number"]))
        is_own = name == "application" or (slug in ("empty", "cluster") and name in TABS)
        return route.route.removeprefix("applications/<slug:slug>/"), is_own and slug

    def walk(self):
        waiting, followed = deque([("/", "/")]), set()
        while waiting:
            url, origin = waiting.popleft()
            for link in self.open(url, origin).links:
                target = urljoin(url, link.attributes["href"])
                if urlsplit(target).scheme or target.startswith(("/manual/", "/api/")):
                    continue
                # A title is what someone wrote, and promises nothing.
                if link.attributes.get("class") != "title":
                    self.check_promise(link.label.strip(), target, url)
                if (shape := self.shape_of(target)) not in followed:
                    followed.add(shape)
                    waiting.append((target, url))

    def open(self, url, origin):
        url = url.partition("#")[0]
        if url not in self.pages:
            response = self.client.get(url, follow=True)
            if response.status_code != 200:
                self.faults.add(f"{origin} links to {url}, which answers {response.status_code}")
            is_page = response.status_code == 200 and response["Content-Type"].startswith("text/html")
            self.pages[url] = offers = Offers.in_page(response.text if is_page else "")
            for button in offers.buttons:
                if not button.is_disabled:
                    self.press(button, response.request["PATH_INFO"] if response.redirect_chain else url)
                elif button.reason not in offers.ids - {None}:
                    self.faults.add(f"{url} does not say why '{button.label.strip()}' is disabled")
        return self.pages[url]

    def check_promise(self, label, target, origin):
        for words, wanted in PROMISES.items():
            if re.match(rf"({words})\b", label, re.IGNORECASE):
                offers = self.open(target, origin)
                if not any(re.match(wanted, one.label.strip()) for one in offers.buttons if not one.is_disabled):
                    self.faults.add(f"{origin} offers '{label}', which {target} does not")

    def press(self, button, url):
        attributes, form, label = button.attributes, button.form, button.label.strip()
        is_scripted = form is None or attributes.get("type") == "button" or form.get("method") == "dialog"
        if is_scripted or "data-passkey" in form or label.startswith(("Sign in", "Sign out")):
            return
        target = urljoin(url, attributes.get("formaction") or form.get("action") or "").partition("#")[0]
        # A search only reads what its page has shown, so it is enough that one role sends it.
        send, done = (
            (self.client.post, self.pressed) if form.get("method") == "post" else (self.client.get, self.searches)
        )
        if (pressing := (self.shape_of(target), label)) in done:
            return
        done.add(pressing)
        sent = defaultdict(list, {attributes["name"]: [attributes.get("value", "")]} if "name" in attributes else {})
        for name, value in form["fields"]:
            sent[name].append(value)
        with transaction.atomic():
            status = send(target, sent).status_code
            transaction.set_rollback(True)
        if status not in ACCEPTED:
            self.faults.add(f"{url} offers '{label}', which answers {status}")


def test_each_role_can_use_all_that_it_is_offered(db, monkeypatch):
    # The client would copy the context of every template that is rendered.
    monkeypatch.setattr("django.test.client.store_rendered_templates", lambda *_, **__: None)
    load_demo()
    add_what_the_demo_lacks()
    versions = {(one.application.slug, one.number): (one.state, not one.base_id) for one in Version.objects.all()}
    faults, pressed, searches = [], set(), set()
    for name in (*ACCOUNTS, "narrow", "outsider"):
        visitor = Visitor(name, versions, searches)
        visitor.walk()
        faults += [f"{name}: {fault}" for fault in sorted(visitor.faults)]
        pressed |= {f"{name}: {label}" for _, label in visitor.pressed}
    assert not faults, "\n".join(faults)
    assert pressed >= {"maker: Submit for approval", "checker: Approve", "deployer: Roll back to this version"}
    assert pressed >= {"admin: Revoke", "admin: Send again", "deployer: Deploy", "auditor: Verify"}
