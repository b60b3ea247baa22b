"""A production stage after the team's application, and a clock for the time that content spends live."""

from datetime import timedelta

from django.utils import timezone

from policies.promotion.services import promote
from policies.workflow.approval import approve_version, submit_version


def production_after(staging, slug="prod", **settings):
    production = staging.another(slug, "cerbos")
    production.set_rules(earlier_stage=staging.application.slug, **settings)
    return production


def promoted(team):
    return promote(team.maker, team.application)


def through_review(team, draft):
    return approve_version(team.checker, submit_version(team.maker, draft))


def clock(monkeypatch):
    """Returns a function that lets so many hours pass."""
    real, skipped = timezone.now, []
    monkeypatch.setattr(timezone, "now", lambda: real() + timedelta(hours=sum(skipped)))
    return skipped.append
