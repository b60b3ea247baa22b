"""Queries on applications, versions, accounts and audit events.

What an actor may not read does not exist for them.
"""

from typing import Any

from django.contrib.auth.models import User
from django.db.models import Case, Exists, OuterRef, Q, QuerySet, Subquery, When

from evaluator import PolicySet, bundles, compile_set
from evaluator.decision_log.models import LoggedDecision
from evaluator.decision_log.selectors import find_decision
from evaluator.languages.interface.test_cases import Case as TestCase
from evaluator.testing import read_tests
from policies import permissions
from policies.errors import NotFound
from policies.governance import Limits
from policies.models import (
    UNDER_REVIEW,
    ApiToken,
    Application,
    ApplicationKey,
    Approval,
    AuditEvent,
    State,
    Version,
    still_working,
    text_digest,
)

# It may run to megabytes, and lists show only the verdict.
_GROUPS = "simulation__groups"


def visible_applications(actor: User) -> QuerySet[Application]:
    return permissions.applications_for(actor, "read")


def with_live_numbers(applications: QuerySet[Application]) -> QuerySet[Application]:
    """Annotates each application with `live_number`, the number of its deployed version."""
    live = Version.objects.filter(application=OuterRef("pk"), state=State.DEPLOYED)
    return applications.annotate(live_number=Subquery(live.order_by().values("number")))


def get_application(actor: User, slug: str) -> Application:
    application = visible_applications(actor).filter(slug=slug).first()
    if application is None:
        raise NotFound(f"There is no application '{slug}'.")
    return application


def versions_of(application: Application) -> QuerySet[Version]:
    return application.versions.select_related("base", "created_by", "submitted_by", "simulation").defer(_GROUPS)


def get_version(actor: User, slug: str, number: int) -> Version:
    version = versions_of(get_application(actor, slug)).filter(number=number).first()
    if version is None:
        raise NotFound(f"The application '{slug}' has no version {number}.")
    return version


def get_logged_decision(application: Application, decision: int) -> LoggedDecision:
    logged = find_decision(application.slug, decision)
    if logged is None:
        raise NotFound(f"The log of {application.name} has no decision {decision}.")
    return logged


def live_version(application: Application) -> Version | None:
    return application.versions.filter(state=State.DEPLOYED).first()


def documents_of(version: Version) -> dict[str, str]:
    return dict(sorted(version.documents.values_list("path", "text")))


def policy_set_of(version: Version) -> PolicySet:
    """The version's compiled policies. Raises PolicyError for a draft that does not compile."""
    if version.bundle:
        return bundles.policy_set_of(version.bundle)
    return compile_set(documents_of(version), version.application.language)


def my_drafts(actor: User) -> QuerySet[Version]:
    return _open_to(actor, "update").filter(state=State.DRAFT, authors=actor)


def versions_to_review(actor: User) -> QuerySet[Version]:
    pending = _open_to(actor, "approve").filter(state=State.PENDING_APPROVAL)
    pending = pending.exclude(Q(authors=actor) & Q(team_of_one=False)).exclude(approvals__approver=actor)
    # An approval can have ended only if its account has changed since, which is rare.
    later = AuditEvent.objects.filter(action="account.updated", target=OuterRef("approver__username"))
    in_doubt = Approval.objects.filter(Exists(later.filter(time__gt=OuterRef("created_at")))).values("version")
    doubted = _open_to(actor, "approve").filter(state__in=UNDER_REVIEW, pk__in=in_doubt)
    reopened = [version.pk for version in doubted if not permissions.obstacle(actor, version, "approve")]
    return _listed_versions().filter(Q(pk__in=pending.values("pk")) | Q(pk__in=reopened))


def versions_to_deploy(actor: User) -> QuerySet[Version]:
    return _open_to(actor, "deploy").filter(state=State.APPROVED)


def waiting_for(actor: User) -> QuerySet[Version]:
    """Versions to review, then those to deploy, then the actor's drafts. `turn` is 0, 1 or 2 accordingly."""
    to_review, to_deploy, drafts = (
        Q(pk__in=select(actor).values("pk")) for select in (versions_to_review, versions_to_deploy, my_drafts)
    )
    turn = Case(When(to_review, then=0), When(state=State.APPROVED, then=1), default=2)
    return (
        _listed_versions()
        .filter(to_review | to_deploy | drafts)
        .annotate(turn=turn)
        .order_by("turn", "-updated_at", "-pk")
    )


def audit_events(actor: User, **filters: Any) -> QuerySet[AuditEvent]:
    """The events that the actor may read.

    Filters are `application`, `action`, `by`, `since` and `until`. Events about accounts are for overseers.
    """
    events = AuditEvent.objects.all()
    if not permissions.is_overseer(actor):
        events = events.filter(application__in=visible_applications(actor).values("slug"))
    fields = {
        "application": "application",
        "action": "action",
        "by": "actor",
        "since": "time__gte",
        "until": "time__lte",
    }
    return events.filter(**{fields[name]: value for name, value in filters.items() if value})


def accounts(actor: User) -> QuerySet[User]:
    permissions.require_overseer(actor)
    return User.objects.order_by("username").prefetch_related("grants__application")


def token_for_secret(secret: str) -> ApiToken | None:
    """The working token with this secret. Its `user` can do only what the token's limits leave."""
    tokens = ApiToken.objects.filter(still_working(), key_hash=text_digest(secret), user__is_active=True)
    if token := tokens.select_related("user").first():
        Limits.of_token(token).impose(token.user)
    return token


def key_for_secret(secret: str) -> ApplicationKey | None:
    keys = ApplicationKey.objects.filter(still_working(), key_hash=text_digest(secret))
    return keys.select_related("application").first()


def _open_to(actor: User, action: str) -> QuerySet[Version]:
    return _listed_versions().filter(application__in=permissions.applications_for(actor, action))


def _listed_versions() -> QuerySet[Version]:
    versions = Version.objects.select_related("application", "created_by", "simulation")
    return versions.defer(_GROUPS).order_by("-updated_at")


def guardrails_of(version: Version | None) -> list[TestCase]:
    if version is None or not version.documents.filter(text__contains="guardrails").exists():
        return []
    return [case for case in read_tests(documents_of(version), version.application.language)[0] if case.is_guardrail]
