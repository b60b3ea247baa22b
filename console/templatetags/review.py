"""Template filters and a tag about a version's tests and reports."""

from typing import Any

from django import template

from evaluator.simulation.models import Simulation
from evaluator.simulation.proofs.models import Proof
from policies import permissions
from policies.approvals.reports import mark_of
from policies.models import Application, Version
from policies.review.assessments import stored_tests
from policies.review.summary import with_tests
from policies.workflow.import_export import imports_with_marks

register = template.Library()
register.filter(imports_with_marks)


@register.filter
def and_its_tests(sentence: str, version: Version) -> str:
    """A verdict, ending with how the version's tests came out."""
    return with_tests(sentence, stored_tests(version)) if version.simulation_id else sentence


@register.filter
def mark(report: Simulation | Proof | None) -> str:
    return mark_of(report) if report else ""


@register.simple_tag(takes_context=True)
def test_obstacle(context: Any, application: Application) -> str:
    """Why the viewer cannot save a test. A list asks for each of its rows, so the request remembers."""
    request = context["request"]
    if not hasattr(request, "test_obstacle"):
        request.test_obstacle = str(permissions.role_obstacle(request.user, application, "update") or "")
    return str(request.test_obstacle)
