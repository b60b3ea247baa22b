"""Starting Django for the commands that need the database."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from console.cli.errors import InputError

# Any number would do, so long as every release uses the same.
_MIGRATION_LOCK = 0x636F756E746572


def start_django(*, migrate: bool = True) -> None:
    """Set Django up, and bring the database up to date."""
    import django
    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import call_command
    from django.db import OperationalError

    os.environ["DJANGO_SETTINGS_MODULE"] = "console.settings"
    try:
        django.setup()
        logging.captureWarnings(True)
        if migrate:
            with _one_at_a_time():
                call_command("migrate", interactive=False, verbosity=0)
    except ImproperlyConfigured as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(f"cannot use the data folder (COUNTERSIGN_DATA): {error}") from None
    except OperationalError as error:
        raise InputError(f"cannot use the database: {error}") from None


@contextmanager
def _one_at_a_time() -> Iterator[None]:
    """Servers and workers that start together would each apply the same migration."""
    from django.conf import settings
    from django.db import connection

    if connection.vendor != "postgresql":
        with (settings.DATA_FOLDER / "migrating.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [_MIGRATION_LOCK])
    try:
        yield
    finally:
        connection.close()
