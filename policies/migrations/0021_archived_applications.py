from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("policies", "0020_stages"),
    ]

    operations = [
        migrations.AddField(
            model_name="application",
            name="is_archived",
            field=models.BooleanField(default=False),
        ),
    ]
