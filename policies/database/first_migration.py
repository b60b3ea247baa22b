"""Migrates a database that has no tables yet, in half the time that Django's command takes."""

from collections.abc import Iterable
from typing import Any

from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.state import ProjectState


class _State(ProjectState):
    """Builds again only the model that an operation changed. Django builds all related ones, which here is most."""

    def reload_model(self, app_label: str, model_name: str, delay: bool = False) -> None:
        if "apps" not in vars(self):
            return
        # This makes Django build every model afresh before a migration runs Python code.
        self.is_delayed = True
        old: Any = self.apps.all_models[app_label].get(model_name)
        if old:
            # The tables of its many-to-many fields are built with it.
            for model in (old, *(one for one in self.apps.get_models(True) if one._meta.auto_created is old)):
                self.apps.unregister_model(app_label, str(model._meta.model_name))
        self.apps.render_multiple([self.models[app_label, model_name]])


def migrate_from_nothing(targets: Iterable[tuple[str, str]]) -> None:
    """Applies the migrations, each named by its application and its name, and those that they depend on."""
    executor, targets = MigrationExecutor(connection), list(targets)
    graph = executor.loader.graph
    order = dict.fromkeys(earlier for node in targets for earlier in graph.forwards_plan(node))
    plan = [(graph.nodes[node], False) for node in order]
    executor.migrate(targets, plan, _State(real_apps=executor.loader.unmigrated_apps))
