"""Starting Django for the commands that need the database."""

import os

from console.cli.errors import InputError


def start_django() -> None:
    """Set Django up, and bring the database up to date."""
    import django
    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import call_command
    from django.db import OperationalError

    os.environ["DJANGO_SETTINGS_MODULE"] = "console.settings"
    try:
        django.setup()
        call_command("migrate", interactive=False, verbosity=0)
    except ImproperlyConfigured as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(f"cannot use the data folder (COUNTERSIGN_DATA): {error}") from None
    except OperationalError as error:
        raise InputError(f"cannot use the database: {error}") from None
