from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("policies", "0018_imported_tables"),
    ]

    operations = [
        migrations.AddField(
            model_name="webhook",
            name="replaced_salts",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="webhook",
            name="throttled_until",
            field=models.DateTimeField(null=True),
        ),
    ]
