"""Historical models for a list of migrations. A backup is read and written with these, never with today's models."""

from collections.abc import Iterable

from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import Model

from console.backups.archive import BackupError
from policies.database.first_migration import migrate_from_nothing


def applied_migrations() -> list[str]:
    return sorted(f"{app}.{name}" for app, name in MigrationRecorder(connection).applied_migrations())


def tables_after(migrations: Iterable[str], holder: str) -> dict[str, type[Model]]:
    """The models by table name once `migrations` are applied. Errors name `holder` as the migrations' source."""
    loader = MigrationLoader(None)
    state = loader.project_state(_nodes(loader, migrations, holder))
    models = state.apps.get_models(include_auto_created=True)
    return {model._meta.db_table: model for model in models if model._meta.managed and not model._meta.proxy}


def rebuild(old_tables: Iterable[str], migrations: Iterable[str]) -> None:
    """Drop these tables, and make those that the migrations describe."""
    with connection.schema_editor() as editor:
        for table in {*old_tables, "django_migrations"} & set(connection.introspection.table_names()):
            editor.execute(editor.sql_delete_table % {"table": editor.quote_name(table)})
    migrate_from_nothing(_nodes(MigrationLoader(connection), migrations, "the backup"))


def _nodes(loader: MigrationLoader, migrations: Iterable[str], holder: str) -> list[tuple[str, str]]:
    squashed = {node for migration in loader.replacements.values() for node in migration.replaces}
    nodes = [(app, name) for app, _, name in (migration.partition(".") for migration in migrations)]
    if unknown := [".".join(node) for node in nodes if node not in loader.graph.nodes and node not in squashed]:
        raise BackupError(f"{holder} is from a newer Countersign (it has the migration {unknown[0]}); upgrade this one")
    return [node for node in nodes if node not in squashed]
