"""What the first schema stored opens whole after every migration."""

from datetime import timedelta

import pytest
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

from evaluator.decision_log.models import LoggedDecision
from evaluator.decision_log.traffic import traffic_counts
from evaluator.formats.documents import digest
from policies import selectors
from policies.accounts import services as accounts
from policies.database.first_migration import migrate_from_nothing
from policies.models import AuditEvent, Version
from policies.verification.report import verify
from tests.support.team import EXAMPLE, REQUEST

FIRST = [("policies", "0001_initial"), ("evaluator", "0001_initial")]


def migrate(targets=None):
    executor = MigrationExecutor(connection)
    executor.migrate(targets or executor.loader.graph.leaf_nodes())


def drop_tables():
    with connection.schema_editor() as editor:
        for table in connection.introspection.table_names():
            editor.execute(editor.sql_delete_table % {"table": editor.quote_name(table)})


def schema():
    """Every table's columns, constraints and indexes."""
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("SELECT name, sql FROM sqlite_master")
            return dict(cursor.fetchall())
        describers = connection.introspection.get_table_description, connection.introspection.get_constraints
        return {table: [one(cursor, table) for one in describers] for table in connection.introspection.table_names()}


@pytest.fixture
def first_schema(transactional_db, settings, tmp_path):
    settings.KEYS_FOLDER = tmp_path
    drop_tables()
    loader = MigrationExecutor(connection).loader
    targets = [*loader.graph.leaf_nodes("contenttypes"), *loader.graph.leaf_nodes("auth"), *FIRST]
    migrate(targets)
    yield loader.project_state(targets).apps
    migrate()


def test_a_draft_a_decision_and_the_trail_outlast_the_upgrade(first_schema):
    def create(model, **fields):
        return first_schema.get_model(model).objects.create(**fields)

    author = create("auth.User", username="maker", password="!")
    application = create("policies.Application", slug="docs", name="Docs", language="cerbos", last_number=1)
    version = create("policies.Version", application=application, number=1, digest=digest(EXAMPLE), created_by=author)
    for path, text in EXAMPLE.items():
        create("policies.Document", version=version, path=path, text=text)
    version.message = "Größe"
    version.save()
    version.authors.add(author)
    for action, after in {
        "account.created": {"roles": [], "active": True},
        "application.created": {"name": "Docs", "language": "cerbos"},
    }.items():
        create("policies.AuditEvent", action=action, target="maker", application="docs", after=after)
    about = {"actor": "maker", "application": "docs", "version": 1, "digest": version.digest}
    create("policies.AuditEvent", action="version.created", after={"message": "Größe", "base": None}, **about)
    create("evaluator.LoggedDecision", application="docs", decision=True, reason="allowed", request=REQUEST)
    migrate()
    assert selectors.documents_of(Version.objects.get()) == EXAMPLE
    assert LoggedDecision.objects.get().request == REQUEST
    assert traffic_counts(["docs"], timezone.now() - timedelta(1))["docs"] == {"total": 1, "allowed": 1, "denied": 0}
    assert AuditEvent.objects.get(version=1).after == {"message": "Größe", "base": None}
    accounts.save_account(None, "later", roles=["maker"])
    assert verify()[:3] == (4, 1, [])


def test_a_new_database_gets_the_schema_that_django_gives_an_upgraded_one(first_schema):
    migrate()
    upgraded, targets = schema(), MigrationExecutor(connection).loader.graph.leaf_nodes()
    drop_tables()
    migrate_from_nothing(targets)
    assert "policies_version" in upgraded and schema() == upgraded
