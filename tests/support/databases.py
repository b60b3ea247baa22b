"""Databases for tests. Migrating an empty one takes seconds, so most start as a copy of one that was migrated once."""

import atexit
import fcntl
import hashlib
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import uuid
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

import psycopg

CHECKOUT = Path(__file__).parents[2]
# What decides the schema, and the settings that a SQLite file keeps.
SCHEMA_SOURCES = (
    "*/migrations/*.py",
    "evaluator/fields.py",
    "policies/database/first_migration.py",
    "console/config/services.py",
    "constraints.txt",
)
MIGRATE = "import gc; gc.disable(); from console.cli.support.django_setup import start_django; start_django()"


def copy_migrated_sqlite(path: Path):
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    shutil.copyfile(_sqlite_template(), path)


@contextmanager
def own_database(url, name, *, migrated=False):
    """A PostgreSQL database on the server at `url`."""
    template = f" TEMPLATE {_postgresql_template(url)}" if migrated else ""
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}{template}")
        try:
            yield urlsplit(url)._replace(path=f"/{name}").geturl()
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@cache
def _sqlite_template():
    """Later runs use it too, until one of SCHEMA_SOURCES changes."""
    sources = sorted(path for pattern in SCHEMA_SOURCES for path in CHECKOUT.glob(pattern))
    digest = hashlib.sha256(b"".join(path.name.encode() + path.read_bytes() for path in sources)).hexdigest()
    template = CHECKOUT / "build" / "test-databases" / f"{digest}.sqlite3"
    template.parent.mkdir(parents=True, exist_ok=True)
    with (template.parent / "lock").open("w") as lock, tempfile.TemporaryDirectory(dir=template.parent) as folder:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not template.exists():
            _migrate(folder, "")
            migrated = Path(folder, "countersign.sqlite3")
            with closing(sqlite3.connect(migrated)) as database:
                database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            migrated.rename(template)
    return template


@cache
def _postgresql_template(url):
    """It lasts as long as this process."""
    name, until_exit = f"countersign_template_{uuid.uuid4().hex}", ExitStack()
    atexit.register(until_exit.close)
    with tempfile.TemporaryDirectory() as folder:
        _migrate(folder, until_exit.enter_context(own_database(url, name)))
    return name


def _migrate(folder, url):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("COUNTERSIGN_")}
    environment = inherited | {"COUNTERSIGN_DATA": folder, "DATABASE_URL": url}
    subprocess.run([sys.executable, "-c", MIGRATE], env=environment, check=True)
