"""The playground's views, which answer and explain one request under one version or two."""

from collections.abc import Mapping
from typing import Any, cast

import orjson
from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_http_methods, require_safe

from console.pages.editor.json_views import checked_edits, paths_of
from console.pages.editor.views import code_setup
from console.pages.explanations import explanation_of
from console.pages.parameters import actor_of, number_in
from console.pages.playground.forms import FieldsForm, JsonForm, RequestForm
from console.pages.playground.suggestions import directory_facts, suggested
from console.pages.playground_links import link_to, unpacked
from console.pages.version_lookups import offered_versions, starting_request, version_url
from evaluator import PolicyError, RequestError
from evaluator.decision_log.models import LoggedDecision
from evaluator.languages import LANGUAGES
from evaluator.policy_set import lacks_resource_id
from policies import selectors
from policies.directory.snapshots import directory_of
from policies.editor import dry_run
from policies.errors import Invalid
from policies.models import Application, Version


@login_required
@require_http_methods(["GET", "HEAD", "POST"])
def playground(request: HttpRequest, slug: str) -> HttpResponse:
    application = selectors.get_application(actor_of(request), slug)
    editing = LANGUAGES[application.language].editing
    given = cast(Mapping[str, str], request.POST if request.method == "POST" else request.GET)
    if "packed" in given:
        given = unpacked(given["packed"])
    logged = None
    if "decision" in given:
        logged = selectors.get_logged_decision(application, number_in(given["decision"], "decision"))
    version = _version(request, application, given.get("version") or str((logged and logged.version) or ""))
    if version is None:
        return render(request, "playground/playground.html", {"application": application})
    against = _version(request, application, given["against"]) if given.get("against") else None
    edits = _edits(given.get("edits") or "{}")

    form = _given_form(given, application, logged)
    context: dict[str, Any] = {}
    # A request that cannot be read stays in the form it was typed in, so nothing typed is lost.
    if form.is_valid():
        raw = form.cleaned_data["request"]
        as_json = (given.get("mode") or given.get("written_as")) == "json"
        form = JsonForm.holding(raw) if as_json else FieldsForm.holding(raw, editing.request_fields)
        state = {
            "version": str(version.number),
            "against": str(against.number) if against else "",
            "request": orjson.dumps(raw).decode(),
            "edits": orjson.dumps(edits).decode() if edits else "",
            "expression": given.get("expression", ""),
            "mode": "json" if as_json else "",
        }
        compared: list[tuple[Version, dict[str, str]]] = [(against, {})] if against else []
        compared.append((version, edits))
        context = {
            "asked": state["request"],
            "link": link_to(state),
            "facts": directory_facts(directory_of(version.application), raw),
            **_answers(actor_of(request), form, dry_run.with_clock(raw), compared),
        }
    context |= {
        "application": application,
        "version": version,
        "against": against,
        "logged": logged,
        "form": form,
        "mode": "json" if isinstance(form, JsonForm) else "form",
        "versions": offered_versions(application, version.number, against and against.number).values(),
        "console": editing.console,
        "expression": given.get("expression", ""),
        "edits": orjson.dumps(edits).decode() if edits else "",
        "setup": code_setup(request, version) | {"paths": paths_of(version)},
    }
    return render(request, "playground/playground.html", context)


@login_required
@require_safe
def suggestions(request: HttpRequest, slug: str) -> HttpResponse:
    application = selectors.get_application(actor_of(request), slug)
    version = _version(request, application, request.GET.get("version", ""))
    asked = (request.GET.get(name, "") for name in ("field", "typed", "resource_type"))
    return JsonResponse({"options": suggested(version, *asked) if version else []})


def _version(request: HttpRequest, application: Application, number: str) -> Version | None:
    """The one that is named, else the live one, else the newest."""
    if number:
        return selectors.get_version(actor_of(request), application.slug, number_in(number, "version"))
    return selectors.live_version(application) or application.versions.order_by("-number").first()


def _given_form(given: Mapping[str, str], application: Application, logged: LoggedDecision | None) -> RequestForm:
    if given.get("written_as") == "form":
        return FieldsForm(given, LANGUAGES[application.language].editing.request_fields)
    if logged:
        return JsonForm.holding({**logged.request, "time": logged.request.get("time") or logged.time.isoformat()})
    return JsonForm(given) if "request" in given else JsonForm.holding(starting_request(application))


def _edits(written: str) -> dict[str, str]:
    try:
        return checked_edits(orjson.loads(written))
    except orjson.JSONDecodeError as error:
        raise Invalid(f"edits: is not JSON: {error}") from None


def _answers(
    actor: User, form: RequestForm, raw: dict[str, Any], asked: list[tuple[Version, dict[str, str]]]
) -> dict[str, Any]:
    sides = []
    for version, edits in asked:
        side: dict[str, Any] = {"version": version, "edited": edits, "editor_url": version_url("editor", version)}
        try:
            if lacks_resource_id(raw) and LANGUAGES[version.application.language].plan:
                side["plan"] = dry_run.plan(version, raw, edits)
            else:
                side["explanation"] = explanation_of(dry_run.decide(actor, version, raw, edits))
        except PolicyError as error:
            side["problems"] = error.problems
        except Invalid as refusal:
            side["failure"] = str(refusal)
        except RequestError as error:
            form.refuse(error)
            return {}
        sides.append(side)
    explanations = [side["explanation"] for side in sides if "explanation" in side]
    return {"sides": sides, "difference": _difference(*explanations) if len(explanations) == 2 else None}


def _difference(old: dict[str, Any], new: dict[str, Any]) -> dict[str, str]:
    if old["allowed"] != new["allowed"]:
        kind = "gained" if new["allowed"] else "lost"
        return {"kind": kind, "label": f"Access {kind}"}
    if old["attached"] != new["attached"]:
        return {"kind": "changed", "label": "Same decision, but different outputs, obligations or claims"}
    return {"kind": "changed", "label": "Same decision"}
