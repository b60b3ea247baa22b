import csv

import orjson
from django.contrib.auth.decorators import login_required
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from console.pages.forms import AuditSearch
from console.pages.paging import page_of
from console.pages.versions.lookups import actor_of
from policies import selectors
from policies.models import AuditEvent

_COLUMNS = ("time", "actor", "action", "application", "target", "digest", "comment", "before", "after")


@login_required
@require_safe
def audit(request: HttpRequest) -> HttpResponse:
    form = AuditSearch(request.GET)
    if not form.is_valid():
        return render(request, "audit.html", {"form": form}, status=400)
    events = selectors.audit_events(actor_of(request), **form.cleaned_data)
    if "csv" in request.GET:
        return _export(events)
    return render(request, "audit.html", {"form": form, "page": page_of(request, events)})


def _export(events: QuerySet[AuditEvent]) -> HttpResponse:
    headers = {"Content-Disposition": 'attachment; filename="audit.csv"'}
    response = HttpResponse(content_type="text/csv; charset=utf-8", headers=headers)
    writer = csv.writer(response)
    writer.writerow(_COLUMNS)
    writer.writerows(map(_cell, row) for row in events.values_list(*_COLUMNS).iterator())
    return response


def _cell(value: object) -> str:
    """A spreadsheet would run text that starts like a formula."""
    text = orjson.dumps(value).decode() if isinstance(value, dict) else str(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
