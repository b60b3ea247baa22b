"""What simulations read besides the log, and the record of their work."""

from django.db import models
from django.db.models import Q
from django.utils import timezone

from evaluator.fields import ExactJSONField


class LogSettings(models.Model):
    application = models.CharField(max_length=100, primary_key=True)
    retention_days = models.PositiveIntegerField(null=True, help_text="Null keeps decisions for ever.")
    masks = ExactJSONField(default=list, help_text="The attributes that are never stored.")

    def __str__(self) -> str:
        return self.application


class Traffic(models.Model):
    """How many decisions were logged for ten minutes of an application's life."""

    application = models.CharField(max_length=100)
    period = models.BigIntegerField(help_text="Counted from 1970.")
    total = models.BigIntegerField()
    allowed = models.BigIntegerField()
    denied = models.BigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["application", "period"], name="one_count_a_period")]

    def __str__(self) -> str:
        return f"{self.total} decisions of {self.application}"


class Shipment(models.Model):
    """A call that was ingested lately, kept so that a shipper's second try is not stored as well."""

    application = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, help_text="SHA-256 of its lines.")
    received_at = models.DateTimeField(default=timezone.now, db_index=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["application", "digest"], name="one_shipment_a_content")]

    def __str__(self) -> str:
        return self.digest[:12]


class DirectorySnapshot(models.Model):
    """A directory, addressed by its content and never changed."""

    digest = models.CharField(max_length=64, primary_key=True)
    content = models.BinaryField(help_text="Compressed JSON.")

    def __str__(self) -> str:
        return self.digest[:12]


class Upload(models.Model):
    """The requests found in some files, with credentials and masked attributes taken out."""

    application = models.CharField(max_length=100)
    name = models.CharField(max_length=255)
    digest = models.CharField(max_length=64, help_text="SHA-256 of the files' lines, in order.")
    created_at = models.DateTimeField(default=timezone.now)
    requests = models.PositiveIntegerField(default=0)
    tally = ExactJSONField(default=dict, help_text="The lines that were left out.")

    def __str__(self) -> str:
        return self.name


class UploadPart(models.Model):
    upload = models.ForeignKey(Upload, models.CASCADE, related_name="parts")
    first = models.PositiveIntegerField(help_text="The number of its first request.")
    requests = models.PositiveIntegerField()
    content = models.BinaryField(help_text="Compressed JSON lines.")

    def __str__(self) -> str:
        return f"Requests from {self.first}"


class Chunk(models.Model):
    """A step of a simulation, which any worker may take. It counts once, when it is first marked done."""

    class Step(models.TextChoices):
        PLAN = "plan"
        REPLAY = "replay"
        REPORT = "report"

    simulation = models.ForeignKey("evaluator.Simulation", models.CASCADE, related_name="chunks")
    step = models.CharField(max_length=10, choices=Step)
    # A range of the log's rows, of an upload's requests or of a sweep; `stop` is not in it.
    start = models.BigIntegerField(default=0)
    stop = models.BigIntegerField(default=0)
    requests = models.PositiveIntegerField(default=0)
    attempts = models.PositiveIntegerField(default=0)
    held_until = models.DateTimeField(null=True)
    done = models.BooleanField(default=False)
    tally = ExactJSONField(default=dict)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["simulation", "step", "start"], name="one_chunk_a_range")]

    def __str__(self) -> str:
        return f"{self.step} {self.start}"


class Finding(models.Model):
    """How many of one subject's requests a chunk put in one group. Kept as rows, so that no process holds them all."""

    simulation = models.ForeignKey("evaluator.Simulation", models.CASCADE, related_name="findings")
    # These three are JSON, which every database stores exactly.
    heading = models.TextField()
    subject = models.TextField()
    example = models.TextField(blank=True)
    requests = models.PositiveIntegerField()

    class Meta:
        indexes = [models.Index(fields=["simulation"], condition=Q(example__gt=""), name="findings_with_examples")]

    def __str__(self) -> str:
        return self.heading
