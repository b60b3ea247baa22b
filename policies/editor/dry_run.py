"""Compiles, tests and evaluates a version, with any unsaved edits. Nothing is stored, logged or audited."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

from django.contrib.auth.models import User
from django.utils import timezone

from evaluator import Plan, PlanError, PolicyError, PolicySet, Problem, SetError, compile_set
from evaluator.analysis.expression_console import evaluate_expression
from evaluator.core.outside_calls import no_outside_calls
from evaluator.formats.documents import check_documents
from evaluator.formats.parse_cache import cached_parsing
from evaluator.languages import LANGUAGES
from evaluator.languages.interface.program import Answer
from evaluator.testing import Report, run_tests
from policies import permissions, selectors
from policies.diff import merge
from policies.directory.snapshots import directory_of
from policies.errors import Invalid
from policies.models import Version

Edits = Mapping[str, str]

_WITHHELD = "Unsaved text that calls other systems is run only for a PolicyMaker."


def edited_documents(version: Version, edits: Edits) -> dict[str, str]:
    documents = {**selectors.documents_of(version), **edits}
    try:
        check_documents(documents)
    except SetError as error:
        raise Invalid(str(error), field="edits") from None
    return documents


def compiled(version: Version, edits: Edits) -> PolicySet:
    """Compiles the version with the unsaved edits. Raises PolicyError."""
    if version.bundle_id and not edits:
        return selectors.policy_set_of(version)
    return compiled_documents(edited_documents(version, edits), version.application.language)


def compiled_documents(documents: Mapping[str, str], language: str) -> PolicySet:
    """Compiles the documents, through a small cache. Raises PolicyError."""
    outcome = _compile(tuple(documents.items()), language)
    if isinstance(outcome, list):
        raise PolicyError(outcome)
    return outcome


def test_report(version: Version, edits: Edits) -> Report:
    """Runs the version's tests with the unsaved edits. Raises PolicyError."""
    documents = edited_documents(version, edits)
    with cached_parsing():
        policies = compiled_documents(documents, version.application.language)
        return run_tests(policies, documents, today=directory_of(version.application))


def test_problems(report: Report) -> list[Problem]:
    """What is wrong with the tests, and each failure at its test's line."""
    failures = [
        Problem(one.case.place, f"the {one.case.noun} '{one.case.name}' fails: {one.message}")
        for one in report.failures
    ]
    return sorted(report.problems + failures)


def with_clock(request: Any) -> Any:
    """The request with its time pinned, so that two versions are asked at the same instant."""
    is_running = isinstance(request, dict) and request.get("time") is None
    return request | {"time": timezone.now().isoformat()} if is_running else request


def decide(actor: User, version: Version, request: object, edits: Edits) -> Answer:
    """The explained answer. Raises PolicyError or RequestError."""
    policies = compiled(version, edits)
    with _own_text_of(actor, version) if edits else nullcontext([]) as withheld:
        answer = policies.decide(request, directory_of(version.application), explain=True)
    if withheld:
        answer["context"].setdefault("errors", []).append({"message": _WITHHELD})
    return answer


def plan(version: Version, request: object, edits: Edits) -> Plan:
    """The query plan, which calls no other system. Raises PolicyError or RequestError."""
    try:
        return compiled(version, edits).plan(request, directory_of(version.application))
    except PlanError as error:
        raise Invalid(f"The request {error}.") from None


def evaluate(actor: User, version: Version, expression: str, request: object, edits: Edits) -> dict[str, Any]:
    """Evaluates an expression for the expression console.

    An expression needs no rules, so it is still evaluated while the version is broken, and says so.
    """
    language, documents, note = version.application.language, edited_documents(version, edits), {}
    try:
        policies = compiled_documents(documents, language)
    except PolicyError:
        documents = dict(LANGUAGES[language].example)
        policies = compiled_documents(documents, language)
        note = {"note": "The version does not compile, so its settings and variables were left out."}
    with _own_text_of(actor, version) as withheld:
        result = evaluate_expression(expression, policies, documents, request, directory_of(version.application))
    return result | ({"note": _WITHHELD} if withheld else note)


def _own_text_of(actor: User, version: Version) -> AbstractContextManager[list[str]]:
    """Trying text must not let a reader call the systems that only a maker's policies could reach."""
    return no_outside_calls() if permissions.role_obstacle(actor, version.application, "update") else nullcontext([])


@lru_cache(maxsize=4)
def _compile(documents: tuple[tuple[str, str], ...], language: str) -> PolicySet | list[Problem]:
    """Cached, since changing only the request must not compile anything."""
    if conflicts := merge.unresolved_conflicts(dict(documents)):
        return conflicts
    try:
        with cached_parsing():
            return compile_set(dict(documents), language)
    except PolicyError as error:
        return error.problems
