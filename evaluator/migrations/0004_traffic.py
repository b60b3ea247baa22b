from collections import Counter, defaultdict
from typing import Any

from django.db import migrations, models


def count_the_log(apps: Any, editor: Any) -> None:
    counts: dict[tuple[str, int], Counter[bool | None]] = defaultdict(Counter)
    logged = apps.get_model("evaluator", "LoggedDecision").objects
    for application, time, decision in logged.values_list("application", "time", "decision").iterator():
        counts[application, int(time.timestamp() // 600)][decision] += 1
    traffic = apps.get_model("evaluator", "Traffic")
    rows = (
        traffic(application=application, period=period, total=by.total(), allowed=by[True], denied=by[False])
        for (application, period), by in counts.items()
    )
    traffic.objects.bulk_create(rows, batch_size=1000)


class Migration(migrations.Migration):
    dependencies = [
        ("evaluator", "0003_proofs"),
    ]

    operations = [
        migrations.CreateModel(
            name="Traffic",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("application", models.CharField(max_length=100)),
                ("period", models.BigIntegerField(help_text="Counted from 1970.")),
                ("total", models.BigIntegerField()),
                ("allowed", models.BigIntegerField()),
                ("denied", models.BigIntegerField()),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("application", "period"), name="one_count_a_period")],
            },
        ),
        migrations.RunPython(count_the_log, migrations.RunPython.noop),
    ]
