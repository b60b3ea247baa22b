from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from console.pages.forms import DecisionSearch
from console.pages.paging import page_of
from console.pages.versions.lookups import actor_of
from evaluator.simulation.selectors import search_decisions
from policies import selectors


@login_required
@require_safe
def decisions(request: HttpRequest, slug: str) -> HttpResponse:
    application = selectors.get_application(actor_of(request), slug)
    form = DecisionSearch(request.GET)
    found = search_decisions(slug, **form.cleaned_data) if form.is_valid() else search_decisions(slug).none()
    context = {"application": application, "form": form, "page": page_of(request, found.defer("request"))}
    return render(request, "decisions.html", context, status=400 if form.errors else 200)
