"""Starts Django for the commands that need the database."""

import atexit
import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from console.cli.support.errors import InputError

# Any number would do, so long as every release uses the same.
_MIGRATION_LOCK = 0x636F756E746572


def start_django(*, migrate: bool = True, must_exist: bool = False) -> None:
    """Set Django up, and bring the database up to date. With `must_exist`, no new installation is made."""
    import django
    from django.core.exceptions import ImproperlyConfigured
    from django.db import OperationalError, connections

    os.environ["DJANGO_SETTINGS_MODULE"] = "console.settings"
    try:
        django.setup()
        logging.captureWarnings(True)
        # Closing the last connection moves SQLite's write-ahead log into the database's file.
        atexit.register(connections.close_all)
        if migrate:
            with migration_lock():
                if must_exist:
                    _require_installation()
                _migrate()
    except ImproperlyConfigured as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(f"cannot use the data folder (COUNTERSIGN_DATA): {error}") from None
    except OperationalError as error:
        raise InputError(f"cannot use the database: {error}") from None


def _migrate() -> None:
    """Django's command builds every model again even when there is nothing to apply, which most commands find."""
    from django.core.management import call_command
    from django.db import connection
    from django.db.migrations.loader import MigrationLoader

    from policies.database.first_migration import migrate_from_nothing

    loader = MigrationLoader(connection)
    if not loader.applied_migrations:
        migrate_from_nothing(loader.graph.leaf_nodes())
    # In a new database, this has only Django's own rows left to add.
    if loader.graph.nodes.keys() - loader.applied_migrations.keys():
        call_command("migrate", interactive=False, verbosity=0)


def _require_installation() -> None:
    """A job that lacks its variables would otherwise verify an empty trail every night, and report it intact."""
    from django.db import connection

    if "django_migrations" not in connection.introspection.table_names():
        where = connection.settings_dict["NAME"]
        raise InputError(f"there is no installation in {where}; check COUNTERSIGN_DATA and DATABASE_URL")


def require_audit_key() -> None:
    """Stops unless the audit key is the trail's: one event signed with another leaves it unverifiable for good."""
    from console.monitoring.signing_keys import audit_key_fault

    if fault := audit_key_fault():
        raise InputError(
            f"{fault}, so nothing was changed. Set COUNTERSIGN_KEYS to the installation's keys, or, if they are lost, "
            "run `countersign audit adopt-key`"
        )


@contextmanager
def migration_lock() -> Iterator[None]:
    """Lets one process migrate at a time. Those that start together would each apply the same migration."""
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
