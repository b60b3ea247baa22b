from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("policies", "0008_signing_in"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="auditevent",
            index=models.Index(fields=["action", "application"], name="audit_by_action"),
        ),
        migrations.AddIndex(
            model_name="auditevent",
            index=models.Index(fields=["actor"], name="audit_by_actor"),
        ),
        migrations.AddIndex(
            model_name="auditevent",
            index=models.Index(fields=["time"], name="audit_by_time"),
        ),
    ]
