"""Reads and writes rows by equal columns without the ORM's compiler, which costs several times such a query."""

from collections.abc import Sequence
from functools import cache
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connection, connections, models

M = TypeVar("M", bound=models.Model)


def values(model: type[models.Model], *columns: str, **where: Any) -> list[tuple[Any, ...]]:
    """The columns as the database gives them. In `where`, a list must not be empty, and means any of its values."""
    return _select(model, columns, where)


def instance(model: type[M], *, lock: bool = False, **where: Any) -> M | None:
    """The one row that matches. `lock` keeps other writers of it waiting, as a transaction does on SQLite."""
    fields, database = model._meta.fields, connections[DEFAULT_DB_ALIAS]
    locking = " FOR NO KEY UPDATE" if lock and database.features.has_select_for_no_key_update else ""
    for row in _select(model, [str(field.column) for field in fields], where, locking):
        converted = [_converted(field, value, database) for field, value in zip(fields, row, strict=True)]
        return model.from_db(DEFAULT_DB_ALIAS, [field.attname for field in fields], converted)
    return None


def save(row: models.Model, *names: str) -> None:
    """Inserts a new row, or updates these fields of a stored one, or else all. It calls no `save` and no signal."""
    meta, database, is_new = row._meta, connections[DEFAULT_DB_ALIAS], row._state.adding
    fields: Any = [meta.get_field(name) for name in names] or meta.fields
    fields = [one for one in fields if not one.primary_key or (is_new and row.pk is not None)]
    columns = [_quoted(one.column) for one in fields]
    parameters = [one.get_db_prep_save(one.pre_save(row, is_new), database) for one in fields]
    table, key = _quoted(meta.db_table), _quoted(str(meta.pk.column))
    with database.cursor() as cursor:
        if not is_new:
            cursor.execute(f"UPDATE {table} SET {' = %s, '.join(columns)} = %s WHERE {key} = %s", [*parameters, row.pk])
            return
        returning = f" RETURNING {key}" if database.vendor == "postgresql" else ""
        cursor.execute(f"INSERT INTO {table} ({', '.join(columns)}) VALUES {_blanks(columns)}{returning}", parameters)
        row.pk = cursor.fetchone()[0] if returning else cursor.lastrowid
    row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS


def delete(model: type[models.Model], **where: Any) -> None:
    """Nothing cascades, so it is for tables that no other refers to."""
    clause, parameters = _from(model, where)
    with connection.cursor() as cursor:
        cursor.execute(f"DELETE {clause}", parameters)


def _select(model: type[models.Model], columns: Sequence[str], where: dict[str, Any], end: str = "") -> list[Any]:
    clause, parameters = _from(model, where)
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {', '.join(map(_quoted, columns))} {clause}{end}", parameters)
        return list(cursor.fetchall())


def _converted(field: Any, value: Any, database: Any) -> Any:
    for convert in _converters(field):
        value = convert(value, field.cached_col, database)
    return value


@cache
def _converters(field: Any) -> list[Any]:
    """What the ORM would do to the database's value, such as parsing JSON."""
    return [*connection.ops.get_db_converters(field.cached_col), *field.cached_col.get_db_converters(connection)]


def _quoted(name: str) -> str:
    return f'"{name}"'


def _blanks(items: Sequence[Any]) -> str:
    return f"({', '.join(['%s'] * len(items))})"


def _from(model: type[models.Model], where: dict[str, Any]) -> tuple[str, list[Any]]:
    lists = {column: value if isinstance(value, list) else [value] for column, value in where.items()}
    tests = (f"{_quoted(column)} IN {_blanks(some)}" for column, some in lists.items())
    parameters = [value for some in lists.values() for value in some]
    return f"FROM {_quoted(model._meta.db_table)} WHERE {' AND '.join(tests)}", parameters
