"""The database model of a proof: its state, lease and results."""

from django.db import models

from evaluator.fields import ExactJSONField


class Proof(models.Model):
    """A stored proof. It compares the same bundles as its simulation, with the same directory, over all requests."""

    class State(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"

    ACTIVE = (State.QUEUED, State.RUNNING)

    simulation = models.OneToOneField("evaluator.Simulation", models.CASCADE, primary_key=True, related_name="+")
    state = models.CharField(max_length=10, choices=State, default=State.QUEUED, db_index=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    # After this, the worker that took it is presumed dead.
    held_until = models.DateTimeField(null=True)
    # Each is empty until it is known. The report comes first, so that a reviewer need not wait for the dead rules.
    report = ExactJSONField(default=dict)
    dead_rules = ExactJSONField(default=dict)
    failure = models.TextField(blank=True)
    finished_at = models.DateTimeField(null=True)
