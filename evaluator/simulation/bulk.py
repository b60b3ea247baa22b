"""Inserts many rows at a small part of `bulk_create`'s cost, which goes mostly on making model instances."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from django.db import connection, models

# Far below SQLite's limit on the values in a statement.
_ROWS_A_STATEMENT = 1000


def insert(model: type[models.Model], columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """The values must be as the database takes them. Call it in a transaction."""
    quote = connection.ops.quote_name
    target = f"{quote(model._meta.db_table)} ({', '.join(map(quote, columns))})"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
            return
        # Not `executemany`: it gives up the interpreter at every row, and a busy server is slow to hand it back.
        blanks = f"({','.join('?' * len(columns))})"
        remaining = iter(rows)
        while some := list(islice(remaining, _ROWS_A_STATEMENT)):
            statement = f"INSERT INTO {target} VALUES {','.join([blanks] * len(some))}"
            connection.connection.execute(statement, [value for row in some for value in row])
