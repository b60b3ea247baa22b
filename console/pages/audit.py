"""The audit pages: events, verification, checkpoints, past live versions and evidence."""

from collections.abc import Iterator
from io import BytesIO
from typing import Any

import orjson
from django import forms
from django.contrib.auth.decorators import login_required
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import FileResponse, HttpRequest, HttpResponse, JsonResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import path
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_safe

from console.api.evidence import evidence_of
from console.pages.audit_sentences import SENTENCES, told
from console.pages.forms import AuditSearch, Form, MomentField
from console.pages.paging import page_of
from console.pages.parameters import actor_of
from evaluator.formats.tables import csv_lines
from policies import permissions, selectors
from policies.models import AuditEvent
from policies.trail.checkpoints import read_checkpoint, take_checkpoint
from policies.verification.history import live_at
from policies.verification.report import verify, verify_at_a_glance

_COLUMNS = ("time", "actor", "action", "application", "target", "digest", "comment", "before", "after")
_SEAL_COLUMNS = ("id", "version", "previous", "hash", "signature")


class _CheckpointForm(Form):
    checkpoint = forms.FileField(label="A saved checkpoint")


class _MomentForm(Form):
    at = MomentField("Moment", step="1")


@login_required
@require_safe
def audit(request: HttpRequest) -> HttpResponseBase:
    form, actor = AuditSearch(request.GET), actor_of(request)
    context = {"form": form, "oversees": permissions.is_overseer(actor), "actions": sorted(SENTENCES)}
    if not form.is_valid():
        return render(request, "audit/events.html", context, status=400)
    events = selectors.audit_events(actor, **form.cleaned_data)
    if "csv" in request.GET:
        headers = {"Content-Disposition": 'attachment; filename="audit.csv"'}
        return StreamingHttpResponse(csv_lines(_rows(events)), content_type="text/csv; charset=utf-8", headers=headers)
    page = page_of(request, events)
    return render(request, "audit/events.html", context | {"page": page, "events": told(page)})


def _rows(events: QuerySet[AuditEvent]) -> Iterator[list[Any]]:
    yield [*_COLUMNS, *_SEAL_COLUMNS]
    for row in events.values_list(*_COLUMNS, *_SEAL_COLUMNS).iterator():
        yield [orjson.dumps(value).decode() if isinstance(value, dict) else value for value in row]


@login_required
@require_http_methods(["GET", "HEAD", "POST"])
def verification(request: HttpRequest) -> HttpResponse:
    permissions.require_overseer(actor_of(request))
    if "HX-Request" in request.headers:
        return render(request, "audit/status.html", {"result": verify_at_a_glance()})
    form, checkpoint = _CheckpointForm(), None
    if request.method == "POST":
        form = _CheckpointForm(request.POST, request.FILES)
    if form.is_valid():
        with form.keeping_input():
            checkpoint = read_checkpoint(form.cleaned_data["checkpoint"].read(10_000))
    context = {"form": form, "result": verify(checkpoint), "oversees": True}
    return render(request, "audit/verification.html", context, status=400 if form.errors else 200)


@login_required
@require_safe
def checkpoint(request: HttpRequest) -> HttpResponse:
    permissions.require_overseer(actor_of(request))
    taken = take_checkpoint()
    disposition = f'attachment; filename="audit-checkpoint-{taken["event"]}.json"'
    return JsonResponse(taken, headers={"Content-Disposition": disposition})


@login_required
@require_safe
def live(request: HttpRequest) -> HttpResponse:
    """The page that shows which versions were live at a given moment."""
    form, actor = _MomentForm(request.GET), actor_of(request)
    context: dict[str, Any] = {"form": form, "oversees": permissions.is_overseer(actor)}
    if form.is_valid():
        moment = form.cleaned_data["at"] or timezone.now()
        context |= {"moment": moment, "page": Paginator(live_at(actor, moment), 50).get_page(request.GET.get("page"))}
    return render(request, "audit/live.html", context, status=400 if form.errors else 200)


@login_required
@require_safe
def evidence(request: HttpRequest, slug: str, number: int) -> FileResponse:
    name, content = evidence_of(selectors.get_version(actor_of(request), slug, number))
    return FileResponse(BytesIO(content), as_attachment=True, filename=name)


urlpatterns = [
    path("audit/", audit, name="audit"),
    path("audit/verify/", verification, name="audit-verify"),
    path("audit/checkpoint/", checkpoint, name="audit-checkpoint"),
    path("audit/live/", live, name="audit-live"),
    path("applications/<slug:slug>/versions/<int:number>/evidence/", evidence, name="version-evidence"),
]
