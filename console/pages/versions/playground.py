"""Try one request against any version, and see why it is answered so."""

from typing import Any
from urllib.parse import urlencode

import orjson
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_http_methods

from console.pages.versions.explanations import explanation_of
from console.pages.versions.lookups import actor_of, number_in, starting_request, version_url
from console.pages.versions.playground_forms import FieldsForm, JsonForm, RequestForm
from evaluator import PolicyError, RequestError
from evaluator.models import LoggedDecision
from policies import selectors
from policies.errors import NotFound
from policies.models import Application, Version

_FORMS: dict[str, type[FieldsForm] | type[JsonForm]] = {"form": FieldsForm, "json": JsonForm}
_LONGEST_LINK = 6000


@login_required
@require_http_methods(["GET", "HEAD", "POST"])
def playground(request: HttpRequest, slug: str) -> HttpResponse:
    actor = actor_of(request)
    application = selectors.get_application(actor, slug)
    given = request.POST if request.method == "POST" else request.GET
    logged = _logged_decision(application, given["decision"]) if "decision" in given else None
    if number := given.get("version") or (logged and logged.version):
        version: Version | None = selectors.get_version(actor, slug, number_in(str(number), "version"))
    else:
        version = selectors.live_version(application) or application.versions.order_by("-number").first()

    form: RequestForm
    if request.method == "POST":
        form = _FORMS.get(given.get("written_as", ""), JsonForm)(given)
    elif logged:
        form = JsonForm.holding({**logged.request, "time": logged.request.get("time") or logged.time.isoformat()})
    elif "request" in given:
        form = JsonForm(given)
    else:
        form = JsonForm.holding(starting_request(application))

    context: dict[str, Any] = {"application": application, "version": version, "logged": logged}
    # A request that cannot be read stays in the form it was typed in, so nothing typed is lost.
    if form.is_valid():
        raw = form.cleaned_data["request"]
        mode = given.get("mode") or given.get("written_as", "")
        form = _FORMS.get(mode, FieldsForm).holding(raw)
        if version:
            context |= _decide(version, raw, form)
    context |= {
        "form": form,
        "mode": "json" if isinstance(form, JsonForm) else "form",
        "versions": application.versions.order_by("-number"),
    }
    return render(request, "versions/playground.html", context)


def _decide(version: Version, raw: dict[str, Any], form: RequestForm) -> dict[str, Any]:
    shown: dict[str, Any] = {"editor_url": version_url("editor", version)}
    try:
        shown["explanation"] = explanation_of(selectors.policy_set_of(version).decide(raw, explain=True))
    except PolicyError as error:
        shown["problems"] = error.problems
    except RequestError as error:
        form.refuse(error)
    link = "?" + urlencode({"version": version.number, "request": orjson.dumps(raw)})
    return {**shown, "link": link if len(link) <= _LONGEST_LINK else ""}


def _logged_decision(application: Application, given: str) -> LoggedDecision:
    logged = LoggedDecision.objects.filter(application=application.slug, pk=number_in(given, "decision")).first()
    if logged is None:
        raise NotFound(f"The log of {application.name} has no decision {given}.")
    return logged
