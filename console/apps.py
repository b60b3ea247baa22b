from importlib import import_module

from django.apps import AppConfig


class ConsoleConfig(AppConfig):
    name = "console"

    def ready(self) -> None:
        # Not imported by the package itself, so that offline commands do not pay for Celery.
        import_module("console.celery")
