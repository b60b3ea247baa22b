from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import migrations, models

from policies.trail import seals


def seal_earlier_events(apps: Any, schema_editor: Any) -> None:
    """Only with a new key. Otherwise whoever can write to the database could have a rewritten trail signed."""
    may_sign = not Path(settings.KEYS_FOLDER, f"{seals.PURPOSE}.pem").exists()
    head = apps.get_model("policies", "AuditHead")(pk=1)
    for event in apps.get_model("policies", "AuditEvent").objects.order_by("pk"):
        if may_sign:
            seals.seal(event, head.hash)
            event.save()
        head.event, head.hash = event.pk, event.hash
    head.save()


class Migration(migrations.Migration):
    dependencies = [
        ("policies", "0005_commented_text"),
    ]

    operations = [
        migrations.CreateModel(
            name="AuditHead",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("event", models.PositiveBigIntegerField(default=0)),
                ("hash", models.CharField(blank=True, max_length=64)),
            ],
        ),
        migrations.AddField(
            model_name="auditevent",
            name="hash",
            field=models.CharField(default="", max_length=64),
        ),
        migrations.AddField(
            model_name="auditevent",
            name="previous",
            field=models.CharField(default="", help_text="The hash of the event before it.", max_length=64),
        ),
        migrations.AddField(
            model_name="auditevent",
            name="signature",
            field=models.CharField(default="", max_length=88),
        ),
        migrations.RunPython(seal_earlier_events),
    ]
