"""The core Django models: applications, versions, approvals, deployments, roles, credentials, mail and events."""

import hashlib
from typing import Any, NoReturn, cast

from django.contrib.auth.models import User
from django.db import models
from django.db.models import Q
from django.utils import timezone

from evaluator.fields import ExactJSONField
from evaluator.models import Bundle
from evaluator.simulation.models import Simulation


def text_digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()


def default_of(model: type[models.Model], column: str) -> Any:
    return cast("models.Field[Any, Any]", model._meta.get_field(column)).get_default()


class State(models.TextChoices):
    """A version's stage in the workflow."""

    DRAFT = "DRAFT", "Draft"
    PENDING_APPROVAL = "PENDING_APPROVAL", "Pending approval"
    APPROVED = "APPROVED", "Approved"
    REJECTED = "REJECTED", "Rejected"
    DEPLOYED = "DEPLOYED", "Deployed"
    UNDEPLOYED = "UNDEPLOYED", "Undeployed"


UNDER_REVIEW = (State.PENDING_APPROVAL, State.APPROVED)


class Role(models.TextChoices):
    ADMIN = "admin", "Administrator"
    MAKER = "maker", "PolicyMaker"
    CHECKER = "checker", "PolicyChecker"
    DEPLOYER = "deployer", "PolicyDeployer"
    AUDITOR = "auditor", "Auditor"


class ApprovalRules(models.Model):
    """An application's rules, which each version copies when it is submitted."""

    approvals_required = models.PositiveSmallIntegerField(default=1)
    third_person_deploys = models.BooleanField(default=False)
    team_of_one = models.BooleanField(default=False)
    wait_for_reports = models.BooleanField(default=False, help_text="Approval waits for the simulation and the proof.")
    extra_approvals = models.PositiveSmallIntegerField(
        default=0, help_text="Needed when access widens, the proof is undecided, or a guardrail is removed or weakened."
    )
    guardrails_block_deploy = models.BooleanField(default=False, help_text="A broken guardrail blocks the deploy.")
    shadow_hours = models.PositiveSmallIntegerField(default=0, help_text="A shadow this long precedes the deploy.")
    shadow_requests = models.PositiveIntegerField(default=0, help_text="A shadow of so many precedes the deploy.")

    class Meta:
        abstract = True


RISK_RULES = ("wait_for_reports", "extra_approvals", "guardrails_block_deploy")
SHADOW_RULES = ("shadow_hours", "shadow_requests")
APPROVAL_RULES = ("approvals_required", "third_person_deploys", "team_of_one", *RISK_RULES, *SHADOW_RULES)
# Unlike approval rules, these are not copied to a version: each deploy is held to those of its moment.
STAGE_SETTINGS = ("earlier_stage", "keeps_own_settings", "hours_in_earlier_stage")


class Application(ApprovalRules):
    """A system whose access policies are managed here, in one language and with at most one live version."""

    slug = models.SlugField(max_length=64, unique=True)
    name = models.CharField(max_length=200)
    language = models.CharField(max_length=32)
    # Whether the live version's own rules say who may submit which changes.
    delegated_authoring = models.BooleanField(default=False)
    # For how long after a deploy real traffic is compared with the version that it replaced. 0 turns that off.
    watch_hours = models.PositiveSmallIntegerField(default=24)
    # Whether accounts with the email address of a pushed commit's author are authors of the version.
    count_commit_authors = models.BooleanField(default=False)
    # The slug of the application that versions are promoted from.
    earlier_stage = models.CharField(max_length=64, blank=True, default="")
    # Whether promotion leaves this application's countersign.yaml as it is.
    keeps_own_settings = models.BooleanField(default=False)
    # Only content that has been live in the earlier stage for so long is deployed. Null turns that off.
    hours_in_earlier_stage = models.PositiveSmallIntegerField(null=True, default=None)
    # It has no live version, and takes no change until it is brought back.
    is_archived = models.BooleanField(default=False)
    # Kept apart from the versions, so that a deleted draft's number is never used again.
    last_number = models.PositiveIntegerField(default=0)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["name", "slug"]
        constraints = [models.CheckConstraint(condition=Q(approvals_required__gte=1), name="needs_an_approval")]


class Version(ApprovalRules):
    """A numbered set of an application's documents. Submitting it freezes them in `bundle`."""

    application = models.ForeignKey(Application, models.PROTECT, related_name="versions")
    number = models.PositiveIntegerField()
    state = models.CharField(max_length=20, choices=State, default=State.DRAFT)
    message = models.TextField(blank=True)
    digest = models.CharField(max_length=64)
    base = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    # Everyone who wrote or submitted any part of it.
    authors = models.ManyToManyField(User, related_name="authored_versions")
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    updated_at = models.DateTimeField(auto_now=True)
    submitted_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    submitted_at = models.DateTimeField(null=True)
    rejected_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    rejection_reason = models.TextField(blank=True)
    bundle = models.ForeignKey(Bundle, models.PROTECT, null=True, related_name="+")
    simulation = models.ForeignKey(Simulation, models.SET_NULL, null=True, related_name="+")

    class Meta:
        ordering = ["-number"]
        constraints = [
            models.UniqueConstraint(fields=["application", "number"], name="one_version_a_number"),
            models.UniqueConstraint(fields=["application"], condition=Q(state="DEPLOYED"), name="one_deployed_version"),
            models.CheckConstraint(
                condition=Q(state="DRAFT", bundle__isnull=True) | (~Q(state="DRAFT") & Q(bundle__isnull=False)),
                name="frozen_unless_draft",
            ),
        ]


class Document(models.Model):
    version = models.ForeignKey(Version, models.CASCADE, related_name="documents")
    path = models.CharField(max_length=255)
    text = models.TextField(blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["version", "path"], name="one_document_a_path")]


class Approval(models.Model):
    """One person's approval of a version's content, which `digest` identifies."""

    version = models.ForeignKey(Version, models.CASCADE, related_name="approvals")
    approver = models.ForeignKey(User, models.PROTECT, related_name="+")
    digest = models.CharField(max_length=64)
    comment = models.TextField(blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["version", "approver"], name="one_approval_a_person")]


class Deployment(models.Model):
    """One occasion on which a version went live, by a deploy or a rollback."""

    version = models.ForeignKey(Version, models.PROTECT, related_name="deployments")
    deployed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    is_rollback = models.BooleanField()
    comment = models.TextField(blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]


class RoleGrant(models.Model):
    """A role on one application, or on all of them when `application` is null."""

    user = models.ForeignKey(User, models.CASCADE, related_name="grants")
    role = models.CharField(max_length=10, choices=Role)
    application = models.ForeignKey(Application, models.CASCADE, null=True, related_name="grants")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["user", "role", "application"], name="one_grant_an_application"),
            models.UniqueConstraint(fields=["user", "role"], condition=Q(application=None), name="one_global_grant"),
            models.CheckConstraint(condition=~Q(role="admin") | Q(application=None), name="admins_are_global"),
        ]

    def __str__(self) -> str:
        return f"{self.role}:{self.application.slug}" if self.application else self.role


class Identity(models.Model):
    """Who an account is at the identity provider."""

    user = models.OneToOneField(User, models.CASCADE, related_name="identity")
    issuer = models.CharField(max_length=255)
    subject = models.CharField(max_length=255)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["issuer", "subject"], name="one_account_an_identity")]


def still_working() -> Q:
    """Selects the credentials that are neither revoked nor expired."""
    return Q(revoked_at=None) & (Q(expires_at=None) | Q(expires_at__gt=timezone.now()))


class Credential(models.Model):
    """A secret of which only the hash is kept."""

    name = models.CharField(max_length=100)
    key_hash = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(default=timezone.now)
    revoked_at = models.DateTimeField(null=True)
    expires_at = models.DateTimeField(null=True)

    class Meta:
        abstract = True
        ordering = ["-id"]

    @property
    def has_expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= timezone.now()


class ApplicationKey(Credential):
    """The credential with which an application asks for decisions."""

    application = models.ForeignKey(Application, models.CASCADE, related_name="keys")


class ApiToken(Credential):
    """The credential with which an account calls the API."""

    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    # The slugs and the roles that it is limited to. An empty list sets no limit.
    applications = models.JSONField(default=list)
    roles = models.JSONField(default=list)


class Notice(models.Model):
    """A mail that is yet to be sent. It is written with the change that it tells of, so neither exists alone."""

    recipient = models.ForeignKey(User, models.CASCADE, related_name="+")
    # With neither, it is about the directory's review setting.
    version = models.ForeignKey(Version, models.CASCADE, null=True, related_name="+")
    held_change = models.ForeignKey("policies.HeldChange", models.CASCADE, null=True, related_name="+")
    kind = models.CharField(max_length=10)
    actor = models.CharField(max_length=150)
    comment = models.TextField(blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    due_at = models.DateTimeField(default=timezone.now, db_index=True)
    attempts = models.PositiveSmallIntegerField(default=0)


class AppendOnly(Exception):
    """An audit event is never changed or removed."""


class _Events(models.QuerySet["AuditEvent"]):
    def update(self, **fields: Any) -> NoReturn:
        raise AppendOnly

    def delete(self) -> NoReturn:
        raise AppendOnly


class AuditHead(models.Model):
    """One row, locked by each new event until it commits, so that the chain never forks."""

    event = models.PositiveBigIntegerField(default=0)
    hash = models.CharField(max_length=64, blank=True)


class AuditEvent(models.Model):
    """One signed event in the audit trail's hash chain.

    Holds names rather than references, so that it reads the same whatever is renamed or deleted later.
    """

    time = models.DateTimeField(default=timezone.now)
    actor = models.CharField(max_length=150)
    action = models.CharField(max_length=40)
    application = models.CharField(max_length=64, blank=True)
    version = models.PositiveIntegerField(null=True)
    target = models.CharField(max_length=255)
    digest = models.CharField(max_length=64, blank=True)
    comment = models.TextField(blank=True)
    before = ExactJSONField(default=dict)
    after = ExactJSONField(default=dict)
    previous = models.CharField(max_length=64, default="", help_text="The hash of the event before it.")
    hash = models.CharField(max_length=64, default="")
    signature = models.CharField(max_length=88, default="")

    objects = _Events.as_manager()

    class Meta:
        ordering = ["-id"]
        indexes = [
            models.Index(fields=["application", "version"], name="audit_by_version"),
            models.Index(fields=["action", "application"], name="audit_by_action"),
            models.Index(fields=["actor"], name="audit_by_actor"),
            models.Index(fields=["time"], name="audit_by_time"),
        ]

    def save(self, **options: Any) -> None:
        if not self._state.adding:
            raise AppendOnly
        super().save(**options | {"force_insert": True})

    def delete(self, *arguments: Any, **options: Any) -> NoReturn:
        raise AppendOnly
