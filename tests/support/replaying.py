"""Spares the tests of one file from each running the same services to set up the same rows."""

import os
from copy import deepcopy

from django.db import connection

from policies.keys.signing import key_file
from policies.models import AuditHead
from policies.trail import seals

_recorded = {}


def built_or_replayed(build):
    """Returns what `build` does, which must take nothing from the test and change nothing but the database.

    The first call for a file runs it and records its SQL. Later ones that start from the same state run only that SQL.
    PostgreSQL gives rows new ids after a rollback, so there `build` runs each time, as it does outside a transaction.
    """
    if connection.vendor != "sqlite" or not connection.in_atomic_block:
        return build()
    start = build, os.environ["PYTEST_CURRENT_TEST"].partition("::")[0], _last_ids()
    if recording := _recorded.get((start, _audit_key())):
        writes, built = recording
        with connection.cursor() as cursor:
            for sql, parameters, many in writes:
                (cursor.executemany if many else cursor.execute)(sql, parameters)
        return deepcopy(built)
    writes = []

    def record(execute, sql, parameters, many, context):
        parameters = list(parameters) if many else parameters
        result = execute(sql, parameters, many, context)
        if not sql.startswith("SELECT"):
            writes.append((sql, parameters, many))
        return result

    with connection.execute_wrapper(record):
        built = build()
    _recorded[start, _audit_key()] = writes, deepcopy(built)
    return built


def _last_ids():
    """They differ if another fixture has added a row, or if a test has emptied the database."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT name, seq FROM sqlite_sequence")
        return *cursor.fetchall(), *AuditHead.objects.values_list("event")


def _audit_key():
    """The recorded events are signed with it."""
    path = key_file(seals.PURPOSE)
    return path.exists() and path.read_bytes()
