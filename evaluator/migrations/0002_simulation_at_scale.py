from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models
from django.db.models.functions import Length

import evaluator.fields


def shorten_copies(apps: Any, editor: Any) -> None:
    """The searchable copies must fit one index entry together. The request itself is untouched."""
    logged = apps.get_model("evaluator", "LoggedDecision").objects
    for column in ("subject", "action", "resource_type", "resource_id"):
        for pk, text in logged.alias(size=Length(column)).filter(size__gt=150).values_list("pk", column).iterator():
            if len(text.encode()) > 600:
                logged.filter(pk=pk).update(**{column: text.encode()[:600].decode(errors="ignore")})


def carry_over(apps: Any, editor: Any) -> None:
    """What could not be replayed faithfully is now called uncertain. Unfinished work starts again, in chunks."""
    simulations = apps.get_model("evaluator", "Simulation").objects
    simulations.filter(state="done").update(uncertain=models.F("unreadable"), unreadable=0)
    unfinished = simulations.exclude(state="done")
    unfinished.update(requests=0, gained=0, lost=0, changed=0, erroring=0, unreadable=0, unlogged=0)
    for simulation_id in unfinished.values_list("pk", flat=True):
        apps.get_model("evaluator", "Chunk").objects.create(simulation_id=simulation_id, step="plan")


class Migration(migrations.Migration):
    dependencies = [
        ("evaluator", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Chunk",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "step",
                    models.CharField(
                        choices=[("plan", "Plan"), ("replay", "Replay"), ("report", "Report")], max_length=10
                    ),
                ),
                ("start", models.BigIntegerField(default=0)),
                ("stop", models.BigIntegerField(default=0)),
                ("requests", models.PositiveIntegerField(default=0)),
                ("attempts", models.PositiveIntegerField(default=0)),
                ("held_until", models.DateTimeField(null=True)),
                ("done", models.BooleanField(default=False)),
                ("tally", evaluator.fields.ExactJSONField(default=dict)),
            ],
        ),
        migrations.CreateModel(
            name="DirectorySnapshot",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("content", models.BinaryField(help_text="Compressed JSON.")),
            ],
        ),
        migrations.CreateModel(
            name="Finding",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("heading", models.TextField()),
                ("subject", models.TextField()),
                ("example", models.TextField(blank=True)),
                ("requests", models.PositiveIntegerField()),
            ],
        ),
        migrations.CreateModel(
            name="LogSettings",
            fields=[
                ("application", models.CharField(max_length=100, primary_key=True, serialize=False)),
                ("retention_days", models.PositiveIntegerField(help_text="Null keeps decisions for ever.", null=True)),
                (
                    "masks",
                    evaluator.fields.ExactJSONField(default=list, help_text="The attributes that are never stored."),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Upload",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("application", models.CharField(max_length=100)),
                ("name", models.CharField(max_length=255)),
                ("digest", models.CharField(help_text="SHA-256 of the files' lines, in order.", max_length=64)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("requests", models.PositiveIntegerField(default=0)),
                ("tally", evaluator.fields.ExactJSONField(default=dict, help_text="The lines that were left out.")),
            ],
        ),
        migrations.CreateModel(
            name="UploadPart",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("first", models.PositiveIntegerField(help_text="The number of its first request.")),
                ("requests", models.PositiveIntegerField()),
                ("content", models.BinaryField(help_text="Compressed JSON lines.")),
            ],
        ),
        migrations.RemoveIndex(
            model_name="loggeddecision",
            name="decisions_by_time",
        ),
        migrations.RemoveIndex(
            model_name="loggeddecision",
            name="decisions_by_subject",
        ),
        migrations.RunPython(shorten_copies, migrations.RunPython.noop),
        migrations.AddField(
            model_name="loggap",
            name="unreadable",
            field=models.PositiveIntegerField(default=0, help_text="Lines that were ingested and could not be read."),
        ),
        migrations.AddField(
            model_name="simulation",
            name="changed_rules",
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="simulation",
            name="disagreed",
            field=models.PositiveIntegerField(default=0, help_text="That decision is not the baseline's."),
        ),
        migrations.AddField(
            model_name="simulation",
            name="faults",
            field=evaluator.fields.ExactJSONField(
                default=list, help_text="Where the first unreadable lines are, and why."
            ),
        ),
        migrations.AddField(
            model_name="simulation",
            name="recorded",
            field=models.PositiveIntegerField(default=0, help_text="Come with another engine's decision."),
        ),
        migrations.AddField(
            model_name="simulation",
            name="since",
            field=models.DateTimeField(help_text="The start of the part of the log that was asked for.", null=True),
        ),
        migrations.AddField(
            model_name="simulation",
            name="source",
            field=models.CharField(
                choices=[("log", "Log"), ("upload", "Upload"), ("sweep", "Sweep")], default="log", max_length=10
            ),
        ),
        migrations.AddField(
            model_name="simulation",
            name="timeline",
            field=evaluator.fields.ExactJSONField(default=dict),
        ),
        migrations.AddField(
            model_name="simulation",
            name="uncertain",
            field=models.PositiveIntegerField(default=0, help_text="Lack something that a rule needed."),
        ),
        migrations.AddField(
            model_name="simulation",
            name="unreached",
            field=evaluator.fields.ExactJSONField(default=list, help_text="The changed rules that no request came to."),
        ),
        migrations.AddField(
            model_name="simulation",
            name="unrelated",
            field=models.PositiveIntegerField(default=0, help_text="Lines that hold no decision."),
        ),
        migrations.AddField(
            model_name="simulation",
            name="until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AlterField(
            model_name="loggeddecision",
            name="decision",
            field=models.BooleanField(help_text="Null if it was ingested from a log that does not say.", null=True),
        ),
        migrations.AlterField(
            model_name="loggeddecision",
            name="redacted",
            field=models.BooleanField(default=False, help_text="A credential or a masked attribute was taken out."),
        ),
        migrations.AlterField(
            model_name="simulation",
            name="heartbeat",
            field=models.DateTimeField(help_text="When a worker last showed that it is at work on it.", null=True),
        ),
        migrations.AlterField(
            model_name="simulation",
            name="requests",
            field=models.PositiveIntegerField(default=0, help_text="Requests compared so far."),
        ),
        migrations.AlterField(
            model_name="simulation",
            name="state",
            field=models.CharField(
                choices=[
                    ("queued", "Queued"),
                    ("running", "Running"),
                    ("done", "Done"),
                    ("failed", "Failed"),
                    ("cancelled", "Cancelled"),
                ],
                db_index=True,
                default="queued",
                max_length=10,
            ),
        ),
        migrations.AlterField(
            model_name="simulation",
            name="total",
            field=models.PositiveIntegerField(default=0, help_text="Requests to go through."),
        ),
        migrations.AlterField(
            model_name="simulation",
            name="unreadable",
            field=models.PositiveIntegerField(default=0, help_text="Lines and requests that could not be read."),
        ),
        migrations.AddIndex(
            model_name="loggeddecision",
            index=models.Index(
                fields=[
                    "application",
                    "time",
                    "id",
                    "decision",
                    "version",
                    "action",
                    "resource_type",
                    "subject",
                    "resource_id",
                ],
                name="decisions_in_order",
            ),
        ),
        migrations.AddField(
            model_name="chunk",
            name="simulation",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="chunks", to="evaluator.simulation"
            ),
        ),
        migrations.AddField(
            model_name="simulation",
            name="directory",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="evaluator.directorysnapshot",
            ),
        ),
        migrations.AddField(
            model_name="finding",
            name="simulation",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="findings", to="evaluator.simulation"
            ),
        ),
        migrations.AddField(
            model_name="simulation",
            name="upload",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="evaluator.upload"
            ),
        ),
        migrations.AddField(
            model_name="uploadpart",
            name="upload",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="parts", to="evaluator.upload"
            ),
        ),
        migrations.AddConstraint(
            model_name="chunk",
            constraint=models.UniqueConstraint(fields=("simulation", "step", "start"), name="one_chunk_a_range"),
        ),
        migrations.AddIndex(
            model_name="finding",
            index=models.Index(
                condition=models.Q(("example__gt", "")), fields=["simulation"], name="findings_with_examples"
            ),
        ),
        migrations.RunPython(carry_over, migrations.RunPython.noop),
    ]
