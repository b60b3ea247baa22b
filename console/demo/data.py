"""Fills the demo by playing the workflow, as its accounts would."""

from importlib import import_module

from django.contrib.auth.models import User
from django.db import transaction

from console.demo.team import Team

# Each is a module here with a `set_up(team)` and a `play(team, application)`.
_APPLICATIONS = [
    "expense_claims",
    "bank_payments",
    "cluster_jobs",
    "intranet_sites",
]


@transaction.atomic
def load_demo() -> None:
    """Does nothing once there are accounts, so that what people tried in the demo outlasts a restart."""
    if User.objects.exists():
        return
    team = Team()
    modules = [import_module(f"console.demo.{name}") for name in _APPLICATIONS]
    # Users are shared, so adding some after a version was submitted would put its simulation out of date.
    applications = [module.set_up(team) for module in modules]
    for module, application in zip(modules, applications, strict=True):
        module.play(team, application)
