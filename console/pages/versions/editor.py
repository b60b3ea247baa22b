"""The editor page, and the small JSON calls that static/js/editor.js makes."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import orjson
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.middleware.csrf import get_token
from django.shortcuts import render
from django.template.loader import render_to_string
from django.views.decorators.http import require_POST, require_safe

from console.pages.versions.explanations import explanation_of, pretty_json
from console.pages.versions.lookups import actor_of, starting_request, version_url
from console.pages.versions.text_diff import text_changes
from evaluator import PolicyError, RequestError, SetError, compile_set
from evaluator.documents import check_documents
from evaluator.request import parse_json
from policies import merging, permissions, selectors
from policies.errors import Conflict, Invalid, NotFound, Refusal
from policies.models import Version, text_digest
from policies.services import versions

_CALLS = ("document", "check", "save", "add", "rename", "delete")


@login_required
@require_safe
def editor(request: HttpRequest, slug: str, number: int) -> HttpResponse:
    actor = actor_of(request)
    version = selectors.get_version(actor, slug, number)
    obstacle = permissions.obstacle(actor, version, "update")
    paths = _paths(version)
    line = request.GET.get("line", "")
    context = {
        "application": version.application,
        "version": version,
        "obstacle": obstacle,
        "trial_request": pretty_json(starting_request(version.application)),
        "setup": {
            "paths": paths,
            "document": request.GET.get("document") or next(iter(paths), None),
            "line": line if line.isdecimal() else None,
            "readOnly": obstacle is not None,
            "csrfToken": get_token(request),
            "urls": {name: version_url(f"editor-{name}", version) for name in _CALLS},
        },
    }
    return render(request, "versions/editor.html", context)


def _json_call(view: Callable[[HttpRequest, Version], JsonResponse]) -> Callable[..., HttpResponse]:
    """A refusal is answered as JSON, so that the page shows it and keeps the author's text."""

    @wraps(view)
    def answer(request: HttpRequest, slug: str, number: int) -> HttpResponse:
        try:
            return view(request, selectors.get_version(actor_of(request), slug, number))
        except Refusal as refusal:
            return JsonResponse({"message": str(refusal)}, status=refusal.status)

    return login_required(answer)


@require_safe
@_json_call
def document(request: HttpRequest, version: Version) -> JsonResponse:
    path = request.GET.get("document", "")
    text = _stored_text(version, path)
    if text is None:
        raise NotFound(f"Version {version.number} has no document '{path}'.")
    return JsonResponse({"text": text, "digest": text_digest(text)})


@require_POST
@_json_call
def check(request: HttpRequest, version: Version) -> JsonResponse:
    """The problems of the stored documents overlaid with unsaved text, and their answer to the trial request."""
    body = _body(request, "request")
    edits = body.get("edits")
    if not isinstance(edits, dict) or not all(isinstance(text, str) for text in edits.values()):
        raise Invalid("edits: must map each path to its text")
    documents = {**selectors.documents_of(version), **edits}
    trial: dict[str, Any] = {"editor_url": version_url("editor", version)}
    try:
        check_documents(documents)
        if conflicts := merging.unresolved_conflicts(documents):
            raise PolicyError(conflicts)
        policy_set = compile_set(documents, version.application.language)
        problems = policy_set.problems
        trial["explanation"] = explanation_of(policy_set.decide(parse_json(body["request"].encode()), explain=True))
    except SetError as error:
        raise Invalid(str(error)) from None
    except PolicyError as error:
        problems = error.problems
        trial["failure"] = "The answer appears here once the errors are fixed."
    except RequestError as error:
        trial["failure"] = str(error)
    answer = render_to_string("versions/trial.html", trial)
    return JsonResponse({"problems": [problem.as_json() for problem in problems], "answer": answer})


@require_POST
@_json_call
def save(request: HttpRequest, version: Version) -> JsonResponse:
    body = _body(request, "path", "text", "based_on")
    path, text = body["path"], body["text"]
    try:
        versions.save_document(actor_of(request), version, path, text, based_on=body["based_on"] or None)
    except Conflict as conflict:
        version.refresh_from_db()
        if permissions.obstacle(actor_of(request), version, "update"):
            raise
        return JsonResponse({"message": str(conflict), "theirs": _their_side(version, path, text)}, status=409)
    return JsonResponse({"digest": text_digest(text), "paths": _paths(version)})


@require_POST
@_json_call
def add(request: HttpRequest, version: Version) -> JsonResponse:
    versions.save_document(actor_of(request), version, _body(request, "path")["path"], "", based_on=None)
    return JsonResponse({"paths": _paths(version)})


@require_POST
@_json_call
def rename(request: HttpRequest, version: Version) -> JsonResponse:
    body = _body(request, "path", "new_path")
    versions.rename_document(actor_of(request), version, body["path"], body["new_path"])
    return JsonResponse({"paths": _paths(version)})


@require_POST
@_json_call
def delete(request: HttpRequest, version: Version) -> JsonResponse:
    body = _body(request, "path", "based_on")
    versions.delete_document(actor_of(request), version, body["path"], based_on=body["based_on"])
    return JsonResponse({"paths": _paths(version)})


def _their_side(version: Version, path: str, mine: str) -> dict[str, str]:
    """What someone else saved meanwhile. An empty digest says that they deleted the document."""
    theirs = _stored_text(version, path)
    changes = text_changes({} if theirs is None else {path: theirs}, {path: mine})
    diff = "".join(render_to_string("versions/diff.html", {"change": change}) for change in changes)
    return {"text": theirs or "", "digest": "" if theirs is None else text_digest(theirs), "diff": diff}


def _body(request: HttpRequest, *text_fields: str) -> dict[str, Any]:
    try:
        body = orjson.loads(request.body)
    except orjson.JSONDecodeError as error:
        raise Invalid(f"The body is not JSON: {error}") from None
    if not isinstance(body, dict):
        raise Invalid("The body must be a JSON object.")
    for field in text_fields:
        if not isinstance(body.get(field), str):
            raise Invalid(f"{field}: must be a string")
    return body


def _paths(version: Version) -> list[str]:
    return sorted(version.documents.values_list("path", flat=True))


def _stored_text(version: Version, path: str) -> str | None:
    documents = version.documents.filter(path=path) if "\0" not in path else version.documents.none()
    return documents.values_list("text", flat=True).first()
