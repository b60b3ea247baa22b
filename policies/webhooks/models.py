"""Django models of webhooks, their deliveries, and each attempt to send one."""

import uuid
from urllib.parse import urlsplit

from django.db import models
from django.db.models import Q
from django.utils import timezone


class Webhook(models.Model):
    name = models.CharField(max_length=100)
    url = models.CharField(max_length=2000)
    # Null for all applications, and empty for all events of the workflow.
    application = models.ForeignKey("policies.Application", models.CASCADE, null=True, related_name="webhooks")
    events = models.JSONField(default=list)
    is_active = models.BooleanField(default=True)
    # The secret is derived from this and a key file. Its hash shows when a worker has another key file.
    salt = models.CharField(max_length=32)
    secret_hash = models.CharField(max_length=64)
    # The salts of replaced secrets, each with the second until which calls are also signed with it.
    replaced_salts = models.JSONField(default=list)
    # Nothing is sent before this, since the receiver said that it is under load.
    throttled_until = models.DateTimeField(null=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["name", "id"]

    @property
    def origin(self) -> str:
        """The address without its path, which for many services is a credential."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc}"

    @property
    def is_throttled(self) -> bool:
        return self.throttled_until is not None and self.throttled_until > timezone.now()


class Delivery(models.Model):
    """One event's message to one webhook, with the state of its retries."""

    class State(models.TextChoices):
        PENDING = "pending"
        DELIVERED = "delivered"
        FAILED = "failed"

    webhook = models.ForeignKey(Webhook, models.CASCADE, related_name="deliveries")
    # The same for every attempt, so that a receiver can tell a repeat.
    message_id = models.UUIDField(default=uuid.uuid4)
    event = models.CharField(max_length=40)
    about = models.CharField(max_length=100)
    body = models.TextField()
    state = models.CharField(max_length=10, choices=State, default=State.PENDING)
    # Attempts begun since it was last sent by hand.
    tries = models.PositiveSmallIntegerField(default=0)
    due_at = models.DateTimeField(null=True, default=timezone.now)
    queued_at = models.DateTimeField(null=True)
    created_at = models.DateTimeField(default=timezone.now, db_index=True)

    class Meta:
        ordering = ["-id"]
        indexes = [models.Index(fields=["due_at"], condition=Q(state="pending"), name="deliveries_due")]


class Attempt(models.Model):
    """One try at sending a delivery.

    The reply's body is never read, so a webhook cannot be used to look into another system.
    """

    delivery = models.ForeignKey(Delivery, models.CASCADE, related_name="attempts")
    time = models.DateTimeField()
    status = models.PositiveSmallIntegerField(null=True)
    error = models.CharField(max_length=300, blank=True)
    milliseconds = models.PositiveIntegerField()

    class Meta:
        ordering = ["-id"]
