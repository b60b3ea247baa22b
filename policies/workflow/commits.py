"""Records the commit that a pusher says a draft came from. The console cannot check it: it has no repository."""

import re
from collections.abc import Sequence
from typing import Any

from django.contrib.auth.models import User

from evaluator.core.repository_addresses import COMMIT, without_credentials
from policies import audit
from policies.errors import Invalid
from policies.guards import changing, checked_text
from policies.models import Version
from policies.trail.provenance import PUSHED, Provenance, provenance_of

MOST_COMMIT_AUTHORS = 2000
_LONGEST_ADDRESS = 500


def report_commit(
    actor: User,
    version: Version,
    *,
    repository: str = "",
    commit: str = "",
    pull_request: str = "",
    commit_authors: Sequence[str] = (),
    uncommitted: bool = False,
    digest: str | None = None,
) -> None:
    """Adds a report to a draft, unless it has this one. A later report removes no earlier one, and no author.

    `uncommitted` says that the documents differ from those in the commit.
    """
    with changing(actor, version, "update", digest):
        if commit and not re.fullmatch(COMMIT, commit):
            raise Invalid("A commit is 7 to 64 hexadecimal digits.", field="commit")
        if len(commit_authors) > MOST_COMMIT_AUTHORS:
            raise Invalid(f"There are more than {MOST_COMMIT_AUTHORS:,} commit authors.", field="commit_authors")
        report = {
            "repository": _address(repository, "repository"),
            "commit": commit.lower(),
            "pull_request": _address(pull_request, "pull_request"),
            "commit_authors": sorted({_one_line(one, "commit_authors", 254).lower() for one in commit_authors} - {""}),
        }
        if not any(report.values()):
            raise Invalid("Give a repository, a commit, a pull request or commit authors.")
        after = report | {"uncommitted": uncommitted}
        pushes = provenance_of(version.application.slug, version.number).pushes
        if all((event.after, event.digest) != (after, version.digest) for event in pushes):
            audit.record(actor, PUSHED, version, after=after)


def reported_commits(version: Version, provenance: Provenance) -> list[dict[str, Any]]:
    """Every report, oldest first, with those that came with a promotion. `edited` marks one of other documents."""
    reports = []
    if promotion := provenance.promotion:
        is_edited = promotion.digest != version.digest
        reports += [one | {"edited": one["edited"] or is_edited} for one in promotion.after["commits"]]
    for event in provenance.pushes:
        reporter = {"reported_by": event.actor, "reported_at": event.time.isoformat()}
        reports.append(event.after | reporter | {"edited": event.digest != version.digest})
    return reports


def _address(given: str, field: str) -> str:
    return without_credentials(_one_line(given, field, _LONGEST_ADDRESS))


def _one_line(given: str, field: str, longest: int) -> str:
    text = checked_text(given, field, longest)
    if not text.isprintable():
        raise Invalid(f"The {field} holds a character that cannot be shown.", field=field)
    return text
