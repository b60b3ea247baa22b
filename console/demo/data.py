"""Fills the demo by playing the workflow, as its accounts would."""

from django.contrib.auth.models import User
from django.db import transaction

from console.demo import bank_payments, cluster_jobs, expense_claims, intranet_sites
from console.demo.clock import days_ago
from console.demo.team import HISTORY_DAYS, Team

# Each has a `set_up(team)`, which deploys its first version, and a `play(team, application)`.
_STORIES = (expense_claims, bank_payments, cluster_jobs, intranet_sites)


@transaction.atomic
def load_demo() -> None:
    """Fills the demo, unless there are accounts already: what people tried in it outlasts a restart."""
    if User.objects.exists():
        return
    # Users are shared, so adding some after a version was submitted would put its simulation out of date.
    with days_ago(HISTORY_DAYS):
        team = Team()
        applications = [story.set_up(team) for story in _STORIES]
    cluster_jobs.change_staging(team)
    for story, application in zip(_STORIES, applications, strict=True):
        story.play(team, application)
    intranet_sites.hold_a_change(team)
