"""Compiles and tests a version once, and caches the results as its assessment."""

import json
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from functools import cache
from importlib.metadata import version as installed_version
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import QuerySet
from django.utils import timezone

from evaluator import PolicyError, Problem, compile_set
from evaluator.analysis.rule_diff import UNEXPLAINED, RuleChange
from evaluator.core.problems import Place
from evaluator.formats.documents import digest
from evaluator.formats.parse_cache import cached_parsing
from evaluator.languages.interface.outline import Outline
from evaluator.simulation.models import Simulation
from evaluator.simulation.proofs.services import findings_of
from evaluator.simulation.snapshots import digest_of
from evaluator.testing import Report, Result, run_tests
from policies.diff import merge
from policies.directory.snapshots import directory_of
from policies.models import State, Version
from policies.review.models import Assessment
from policies.review.stored_outlines import compare_stored, stored
from policies.selectors import documents_of

EXPLAINED_FAILURES = 20
# Raised when what is stored changes shape or the checks find more, so that older rows are made again.
_FORMAT = 4
# A test that leaves the clock unpinned may come out differently later.
_DRAFT_FRESH_FOR = timedelta(minutes=10)


def assess(version: Version, documents: Mapping[str, str]) -> Assessment:
    """Compiles and tests the documents. The assessment is returned unsaved."""
    assessment = Assessment(
        version=version, digest=digest(documents), release=_release(), tests={}, details={}, outline={}
    )
    if not (problems := merge.unresolved_conflicts(documents)):
        try:
            policies = compile_set(documents, version.application.language)
        except PolicyError as error:
            problems = error.problems
        else:
            problems, outline = policies.problems, policies.outline
            directory = directory_of(version.application)
            report = run_tests(policies, documents, today=directory)
            assessment.tests, assessment.details = _tests_json(report, outline)
            if any(result.reads_directory for result in report.results):
                assessment.tests["directory"] = digest_of(directory)
            assessment.outline = stored(outline)
    assessment.problems = [problem.as_json() for problem in problems]
    return assessment


def stored_assessment(version: Version) -> Assessment | None:
    """The cached assessment, if one is still usable. Its tests are marked if its guardrails are outdated."""
    found = _current(version).first()
    if found and _is_outdated(version, found.tests):
        found.tests["outdated"] = True
        # A draft's tests are simply run again. What a reviewer has seen is replaced only when somebody asks.
        return None if version.state == State.DRAFT else found
    return found


def stored_tests(version: Version) -> dict[str, Any] | None:
    """How the tests came out, without the cost of reading the outline."""
    tests: dict[str, Any] | None = _current(version).values_list("tests", flat=True).first()
    return tests | {"outdated": True} if tests and _is_outdated(version, tests) else tests


def renew_if_outdated(version: Version) -> None:
    """Assesses the version again if its guardrails were proved for a different directory."""
    if (stored_tests(version) or {}).get("outdated"):
        keep(assess(version, documents_of(version)))


def _is_outdated(version: Version, tests: dict[str, Any]) -> bool:
    """Whether guardrails were proved for another directory than today's. A live version's are a record."""
    is_in_question = "directory" in tests and version.state not in (State.DEPLOYED, State.REJECTED)
    return is_in_question and tests["directory"] != digest_of(directory_of(version.application))


def _current(version: Version) -> QuerySet[Assessment]:
    rows = Assessment.objects.filter(version=version, digest=version.digest, release=_release())
    return rows.filter(created_at__gte=timezone.now() - _DRAFT_FRESH_FOR) if version.state == State.DRAFT else rows


def assessment_of(version: Version) -> Assessment:
    """The cached assessment, or else a new one, which is saved."""
    if found := stored_assessment(version):
        return found
    with cached_parsing():
        return keep(assess(version, documents_of(version)))


def keep(assessment: Assessment) -> Assessment:
    """Saves the assessment if it can, and returns it either way."""
    # Another request may have stored the same first, or the draft may be gone.
    with suppress(IntegrityError), transaction.atomic():
        assessment.save()
    return assessment


def problems_in(listed: list[dict[str, Any]]) -> list[Problem]:
    """Problems from their stored JSON."""
    return [
        Problem(Place(one["document"], one["line"], one["column"]), one["message"], one["severity"]) for one in listed
    ]


def failures_in(assessment: Assessment) -> list[Problem]:
    """The test errors and failures that prevent submitting."""
    tests = assessment.tests
    return [problem for problem in problems_in(tests.get("problems", [])) if problem.severity == "error"] + [
        Problem(
            Place(one["document"], one["line"]),
            f"the {one.get('is_a', 'test')} '{one['name']}' fails: {one['message']}",
        )
        for one in tests.get("failures", [])
    ]


def rule_changes(old: Assessment | None, new: Assessment) -> list[RuleChange] | None:
    """The rules that differ between two assessed versions, or None if either does not compile."""
    if not new.tests or (old and not old.tests):
        return None
    changes = compare_stored(old.outline if old else stored(Outline()), new.outline)
    return [UNEXPLAINED] if old and not changes and _answers_differ(old, new) else changes


def _answers_differ(old: Assessment, new: Assessment) -> bool:
    """Whether the replay or the proof of the newer version found an answer that differs between just these two."""
    found = Simulation.objects.filter(
        pk=new.version.simulation_id or 0, baseline__digest=old.digest, candidate__digest=new.digest
    ).first()
    if found is None:
        return False
    return bool(
        found.gained or found.lost or found.changed or findings_of([found.pk]).get(found.pk, {}).get("witnesses")
    )


@cache
def _release() -> str:
    return f"{installed_version('countersign-console')}/{_FORMAT}"


def _tests_json(report: Report, outline: Outline) -> tuple[dict[str, Any], dict[str, Any]]:
    """Test results as JSON, in two parts: what every review shows, and the details."""
    covered = report.coverage.of(outline.rules)
    reaches = Counter(one.reach for one in covered)
    summary = {
        **{outcome: report.counts[outcome] for outcome in ("passed", "failed", "skipped", "undecided")},
        "guardrails": [_result_json(result) for result in report.results if result.case.is_guardrail],
        "doubtful": sum(result.outcome == "passed" and bool(result.message) for result in report.results),
        "problems": [problem.as_json() for problem in report.problems],
        "failures": [
            {**_result_json(result), "request": _strict(result.case.request), "answer": _strict(result.answer)}
            for result in report.failures[:EXPLAINED_FAILURES]
        ],
        "coverage": {"rules": len(covered), **{reach: reaches[reach] for reach in ("applied", "tried", "unreached")}},
    }
    rules = [
        {
            "document": rule.place.document,
            "line": rule.place.line,
            "name": rule.name,
            "effect": rule.effect,
            "reach": reach,
        }
        for rule, reach in covered
    ]
    return summary, {"results": [_result_json(result) for result in report.results], "rules": rules}


def _strict(value: Any) -> Any:
    """A vendor's YAML fixture may hold .inf or .nan, which JSON cannot."""
    return json.loads(json.dumps(value), parse_constant=str)


def _result_json(result: Result) -> dict[str, Any]:
    document, line, _ = result.case.place
    return {
        "document": document,
        "line": line,
        "name": result.case.name,
        "is_a": result.case.noun,
        "outcome": result.outcome,
        "message": result.message,
    }
