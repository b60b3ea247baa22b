"""The review page's account of where a version came from: its commits, and its origin in the earlier stage."""

from typing import Any

from django.contrib.auth.models import User

from evaluator.core.repository_addresses import is_link
from policies.models import Version
from policies.promotion.origins import origin_of, stage_warnings
from policies.selectors import visible_applications
from policies.trail.provenance import provenance_of
from policies.workflow.commits import reported_commits

_COMMITS_SHOWN = 3
_AUTHORS_SHOWN = 8


def provenance_part(actor: User, version: Version) -> dict[str, Any]:
    found = provenance_of(version.application.slug, version.number)
    origin, commits = origin_of(version, found), reported_commits(version, found)
    return {
        "origin": origin,
        "stage": origin and visible_applications(actor).filter(slug=origin.application).first(),
        "warnings": stage_warnings(version, origin),
        "commits": [_with_links(commit) for commit in reversed(commits[-_COMMITS_SHOWN:])],
        "more_commits": max(len(commits) - _COMMITS_SHOWN, 0),
        "commit_authors": sorted(found.commit_authors)[:_AUTHORS_SHOWN],
        "more_authors": max(len(found.commit_authors) - _AUTHORS_SHOWN, 0),
    }


def _with_links(report: dict[str, Any]) -> dict[str, Any]:
    """Each part as its text and its link, if it has one. The text names the host: only the pusher vouches for it."""
    repository, commit, pull_request = report["repository"], report["commit"], report["pull_request"]
    parts = [
        ("Repository", repository.removeprefix("https://"), repository),
        ("Commit", commit[:12], f"{repository}/commit/{commit}"),
        ("Pull request", _short_name(pull_request, repository), pull_request),
    ]
    return report | {"parts": [(name, text, link if is_link(link) else "") for name, text, link in parts if text]}


def _short_name(pull_request: str, repository: str) -> str:
    for route, sign in (("pull", "#"), ("-/merge_requests", "!")):
        if repository and (number := pull_request.removeprefix(f"{repository}/{route}/")).isdecimal():
            return sign + number
    return pull_request.removeprefix("https://")
