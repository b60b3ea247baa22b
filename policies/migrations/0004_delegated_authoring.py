from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("policies", "0003_reviews"),
    ]

    operations = [
        migrations.AddField(
            model_name="application",
            name="delegated_authoring",
            field=models.BooleanField(default=False),
        ),
    ]
