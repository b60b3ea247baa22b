"""Creates applications, and changes their names and approval rules."""

import re
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction

from evaluator.languages import LANGUAGES
from policies import audit, permissions
from policies.errors import Conflict, Invalid
from policies.guards import checked_text, lock, save_changes
from policies.models import APPROVAL_RULES, STAGE_SETTINGS, Application
from policies.webhooks.administration import announce_event
from policies.workflow import delegation, stages

MOST_APPROVALS = 10
_MOST_OF_A_ROLLOUT = {"shadow_hours": 720, "shadow_requests": 10**9, "watch_hours": 720}
_MOST_HOURS_IN_EARLIER_STAGE = 720
_AT_CREATION = (*APPROVAL_RULES, *STAGE_SETTINGS, "count_commit_authors")


@transaction.atomic
def create_application(actor: User, slug: str, name: str, language: str, **rules: Any) -> Application:
    """Creates an application. `rules` are any of its approval rules and its settings as a stage."""
    permissions.require_admin(actor)
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,63}", slug):
        raise Invalid("A slug is up to 64 lower-case letters, digits, hyphens and underscores.", field="slug")
    if language not in LANGUAGES:
        raise Invalid(f"The language must be one of: {', '.join(LANGUAGES)}.", field="language")
    _check_rules(rules, _AT_CREATION)
    stages.check_stage(actor, Application(slug=slug, language=language), rules)
    details = {"name": checked_text(name, "name", 200, required=True), "language": language, **rules}
    application, created = Application.objects.get_or_create(slug=slug, defaults=details)
    if not created:
        advice = " It is archived, and can be brought back." if application.is_archived else ""
        raise Conflict(f"There is already an application '{slug}'.{advice}")
    announce_event(audit.record(actor, "application.created", application, after=details))
    return application


@transaction.atomic
def update_application(actor: User, application: Application, **changes: Any) -> Application:
    """Change the name, the rules or the stage. Versions already submitted keep the approval rules that they had."""
    lock(application)
    permissions.require(actor, application, "manage")
    _check_rules(changes, ("name", "delegated_authoring", "watch_hours", *_AT_CREATION))
    stages.check_stage(actor, application, changes)
    if "name" in changes:
        changes["name"] = checked_text(changes["name"], "name", 200, required=True)
    if changes.get("delegated_authoring") and not delegation.is_offered(application):
        title = LANGUAGES[application.language].title
        raise Invalid(f"{title} policies cannot say who may change them.", field="delegated_authoring")
    announce_event(save_changes(actor, "application.updated", application, application, changes))
    if changes.get("earlier_stage"):
        stages.refuse_cycle(application)
    return application


def _check_rules(given: dict[str, Any], allowed: tuple[str, ...]) -> None:
    if unknown := given.keys() - allowed:
        raise Invalid(f"The {min(unknown)} cannot be changed.", field=min(unknown))
    if not 1 <= given.get("approvals_required", 1) <= MOST_APPROVALS:
        raise Invalid(f"The number of approvals must be from 1 to {MOST_APPROVALS}.", field="approvals_required")
    if not 0 <= given.get("extra_approvals", 0) <= MOST_APPROVALS:
        raise Invalid(f"The number of extra approvals must be from 0 to {MOST_APPROVALS}.", field="extra_approvals")
    if not 0 <= (given.get("hours_in_earlier_stage") or 0) <= _MOST_HOURS_IN_EARLIER_STAGE:
        message = f"The hours in the earlier stage must be from 0 to {_MOST_HOURS_IN_EARLIER_STAGE}."
        raise Invalid(message, field="hours_in_earlier_stage")
    for name, most in _MOST_OF_A_ROLLOUT.items():
        if not 0 <= given.get(name, 0) <= most:
            raise Invalid(f"The number of {name.replace('_', ' ')} must be from 0 to {most:,}.", field=name)
