"""What the audit trail says of versions: their rules, authors, approvals and deployments."""

from collections import Counter, defaultdict
from typing import Any

from django.db.models import F, QuerySet, Window
from django.db.models.functions import RowNumber

from policies.models import APPROVAL_RULES, Approval, Deployment, Version
from policies.trail.submissions import GOING_LIVE, NAMING_AUTHORS, WRITING
from policies.verification.tables.table import (
    EVENT_HAS_TIME,
    ROW_NUMBER,
    Row,
    Rows,
    Table,
    changed_by,
    defaults,
    events,
)

_OF_A_VERSION = ("version__application__slug", "version__number")
_UNSUBMITTED = {"submitted_by__username": None, "bundle__language": None, "simulation": None}


def _versions() -> Rows:
    rows: Rows = {}
    languages = {event.application: event.after["language"] for event in events("application.created")}
    for event in events(*WRITING, "version.withdrawn", "version.simulated", "version.rejected"):
        row, after = rows.setdefault((event.application, event.version), {}), event.after
        if event.action == "version.created":
            row |= _as_created(event)
        elif event.action == "version.updated":
            row |= changed_by(event, ["message"])
        elif event.action == "version.withdrawn":
            row |= _UNSUBMITTED
            row.pop("simulation__candidate__digest", None)
        elif event.action == "version.rejected":
            row |= {"rejected_by__username": event.actor, "rejection_reason": event.comment}
        else:
            row.pop("simulation", None)
            row |= {"simulation": after["simulation"]} if "simulation" in after else {}
        if event.action == "version.submitted":
            row |= {rule: after[rule] for rule in APPROVAL_RULES if rule in after}
            row |= {"submitted_by__username": event.actor, "simulation__candidate__digest": event.digest}
            row["bundle__language"] = languages.get(event.application)
    # contents.py names a version that is missing, or that no event created.
    return {key: rows.get(key, {}) for key in _stored_versions()}


def _as_created(event: Any) -> Row:
    return {
        **defaults(Version, APPROVAL_RULES),
        **_UNSUBMITTED,
        "message": event.after["message"],
        "base__application__slug": event.after["base"] and event.application,
        "created_by__username": event.actor,
        "rejected_by__username": None,
        "rejection_reason": "",
    }


def _authors() -> Rows:
    authors: dict[tuple[str, int], set[str]] = defaultdict(set)
    for event in events(*WRITING, *NAMING_AUTHORS):
        inherited = authors.get((event.application, event.after.get("from")), ())
        authors[event.application, event.version] |= {event.actor, *inherited, *event.after.get("authors", ())}
    return {(*key, name): {} for key in _stored_versions() for name in authors[key]}


def _approvals() -> Rows:
    approvals: dict[tuple[str, int], dict[str, Row]] = defaultdict(dict)
    for event in events("version.approved", "version.approval_retracted", "version.withdrawn"):
        given = approvals[event.application, event.version]
        if event.action == "version.approved":
            given[event.actor] = {"digest": event.digest, "comment": event.comment}
        elif event.action == "version.withdrawn":
            given.clear()
        else:
            given.pop(event.actor, None)
    return {(*key, name): row for key, given in approvals.items() for name, row in given.items()}


def _deployments() -> Rows:
    rows: Rows = {}
    count: Counter[str] = Counter()
    for event in events(*GOING_LIVE):
        count[event.application] += 1
        rows[event.application, count[event.application]] = {
            "version__number": event.version,
            "deployed_by__username": event.actor,
            "is_rollback": event.action == "version.rolled_back",
            "comment": event.comment,
        }
    return rows


def _numbered_deployments() -> QuerySet[Deployment]:
    return Deployment.objects.annotate(sequence=Window(RowNumber(), F("version__application"), "pk"))


def _stored_versions() -> list[tuple[str, int]]:
    return list(Version.objects.values_list("application__slug", "number"))


TABLES = (
    Table(
        model=Version,
        name="Version {1} of {0}",
        key=("application__slug", "number"),
        columns=(
            *APPROVAL_RULES,
            *("message", "created_by__username", "submitted_by__username", "rejected_by__username", "rejection_reason"),
            *("base__application__slug", "bundle__language", "simulation", "simulation__candidate__digest"),
        ),
        recorded=_versions,
        exempt={
            "id": ROW_NUMBER,
            **dict.fromkeys(("state", "digest"), "Compared in contents.py, which approving and deploying use too."),
            **dict.fromkeys(("created_at", "updated_at", "submitted_at"), EVENT_HAS_TIME),
        },
    ),
    Table(
        model=Version.authors.through,
        name="The author {2} of version {1} of {0}",
        key=(*_OF_A_VERSION, "user__username"),
        recorded=_authors,
        exempt={"id": ROW_NUMBER},
    ),
    Table(
        model=Approval,
        name="The approval by {2} of version {1} of {0}",
        key=(*_OF_A_VERSION, "approver__username"),
        columns=("digest", "comment"),
        recorded=_approvals,
        exempt={"id": ROW_NUMBER, "created_at": EVENT_HAS_TIME},
    ),
    Table(
        model=Deployment,
        name="Deployment {1} of {0}",
        key=("version__application__slug", "sequence"),
        columns=("version__number", "deployed_by__username", "is_rollback", "comment"),
        recorded=_deployments,
        rows=_numbered_deployments,
        exempt={"id": "Only its order matters, which is compared.", "created_at": EVENT_HAS_TIME},
    ),
)
