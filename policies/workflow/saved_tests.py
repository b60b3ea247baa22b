"""Saves a request or a guardrail as an entry in a draft's tests."""

from contextlib import suppress
from typing import Any, NamedTuple

from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

from evaluator import PolicyError, PolicySet, RequestError
from evaluator.core.outside_calls import no_outside_calls
from evaluator.core.request import parse_request
from evaluator.testing.appending import CannotAppend, append_entry
from evaluator.testing.excerpt import excerpt_for
from evaluator.testing.expectations import word_for
from policies import permissions, selectors
from policies.directory.snapshots import directory_of
from policies.errors import Conflict, Invalid
from policies.guards import checked_text, lock
from policies.models import Application, State, Version, text_digest
from policies.workflow import drafts

_PARTS = {
    "subject": ("type", "id", "properties"),
    "action": ("name", "properties"),
    "resource": ("type", "id", "properties"),
}
_NAME_LENGTH = 200


class Saved(NamedTuple):
    """Where a test was saved, and under which name."""

    draft: Version
    document: str
    name: str


def add_test(
    actor: User,
    application: Application,
    request: object,
    expect: bool | None = None,
    *,
    name: str = "",
    version: Version | None = None,
) -> Saved:
    """Save a request as a test.

    `version` is the one that was asked, by default the live one. Without `expect`, its answer is expected.

    The test carries its clock and the directory's entries that it needs, so that it means the same anywhere.
    """
    permissions.require(actor, application, "update")
    asked, policies = _known_parts(request), _compiled(version or selectors.live_version(application))
    directory = directory_of(application)
    try:
        with no_outside_calls():
            excerpt = excerpt_for(policies, asked, directory).to_json()
            expect = policies.decide(asked, directory)["decision"] if expect is None and policies else expect
    except RequestError as error:
        raise Invalid(f"The request is malformed: {error}", field="request") from None
    if expect is None:
        raise Invalid("No version compiles to give an answer, so say whether to expect allow or deny.", field="expect")
    may, resource = "may" if expect else "may not", asked["resource"]
    told = f"{asked['subject']['id']} {may} {asked['action']['name']} {resource['type']} {resource['id']}"
    entry = {
        "name": checked_text(name, "name", _NAME_LENGTH) or " ".join(told.split())[:_NAME_LENGTH],
        "time": asked.pop("time"),
        "request": asked,
        **({"directory": excerpt} if excerpt else {}),
        "expect": word_for(expect),
    }
    return _append(actor, application, version, "tests", entry)


def add_logged_test(
    actor: User,
    application: Application,
    decision: int,
    expect: bool | None = None,
    *,
    name: str = "",
    version: Version | None = None,
) -> Saved:
    """Save a logged decision as a test, at its original time. Without `expect`, the logged answer is expected."""
    permissions.require(actor, application, "update")
    logged = selectors.get_logged_decision(application, decision)
    request = {**logged.request, "time": logged.request.get("time") or logged.time.isoformat()}
    return add_test(
        actor, application, request, logged.decision if expect is None else expect, name=name, version=version
    )


def add_guardrail(actor: User, application: Application, guardrail: object, *, version: Version | None = None) -> Saved:
    permissions.require(actor, application, "update")
    if not isinstance(guardrail, dict) or not isinstance(guardrail.get("name"), str) or "expect" not in guardrail:
        raise Invalid("A guardrail is an object with a name, a request and what to expect.", field="guardrail")
    name = checked_text(guardrail["name"], "name", _NAME_LENGTH, required=True)
    return _append(actor, application, version, "guardrails", {**guardrail, "name": name})


def _known_parts(request: Any) -> dict[str, Any]:
    """The request without the keys that deciding ignores, and with its clock pinned."""
    try:
        parse_request(request)
    except RequestError as error:
        raise Invalid(f"The request is malformed: {error}", field="request") from None
    known = {
        party: {key: request[party][key] for key in keys if request[party].get(key)} for party, keys in _PARTS.items()
    }
    context = {"context": request["context"]} if request.get("context") else {}
    return {**known, **context, "time": request.get("time") or f"{timezone.now():%Y-%m-%dT%H:%M:%S}Z"}


def _compiled(version: Version | None) -> PolicySet | None:
    with suppress(PolicyError):
        return selectors.policy_set_of(version) if version else None
    return None


@transaction.atomic
def _append(actor: User, application: Application, asked: Version | None, section: str, entry: dict[str, Any]) -> Saved:
    lock(application)
    draft = _draft_for(actor, application, asked)
    documents = selectors.documents_of(draft)
    try:
        path, text, name = append_entry(documents, section, entry)
    except CannotAppend as error:
        raise Invalid(f"This cannot be saved as a test: {error}.", field="request") from None
    drafts.save_document(actor, draft, path, text, based_on=text_digest(documents[path]) if path in documents else None)
    return Saved(draft, path, name)


def _draft_for(actor: User, application: Application, asked: Version | None) -> Version:
    """The draft that was asked; else the actor's latest that builds on what is live; else a new one."""
    if asked and asked.state == State.DRAFT:
        return asked
    live = selectors.live_version(application)
    if own := selectors.my_drafts(actor).filter(application=application, base=live).first():
        return own
    if live is None:
        raise Conflict("You need a draft to save the test in, and you have none. Start one, or withdraw yours.")
    return drafts.create_version(actor, application, "Add tests", selectors.documents_of(live))
