"""Validates the settings that place an application in a chain of stages."""

from typing import Any

from django.contrib.auth.models import User

from evaluator.languages import LANGUAGES
from policies.errors import Invalid
from policies.models import Application
from policies.selectors import visible_applications


def check_stage(actor: User, application: Application, changes: dict[str, Any]) -> None:
    """Raises Invalid unless the application may have these changes to its STAGE_SETTINGS."""
    slug = changes.get("earlier_stage", application.earlier_stage)
    if not slug and changes.get("hours_in_earlier_stage", application.hours_in_earlier_stage) is not None:
        message = "Time in an earlier stage can be required only with an earlier stage. Name one, or turn the rule off."
        raise Invalid(message, field="hours_in_earlier_stage")
    if not slug or slug == application.earlier_stage:
        return
    if slug == application.slug:
        raise Invalid("An application cannot be its own earlier stage.", field="earlier_stage")
    earlier = visible_applications(actor).filter(slug=slug).first()
    if earlier is None:
        raise Invalid(f"There is no application '{slug}'.", field="earlier_stage")
    if earlier.is_archived:
        raise Invalid(f"{earlier.name} is archived, so nothing can be promoted from it.", field="earlier_stage")
    if earlier.language != application.language:
        theirs, ours = (LANGUAGES[one.language].title for one in (earlier, application))
        raise Invalid(f"{earlier.name} is written in {theirs}, and this application in {ours}.", field="earlier_stage")


def refuse_cycle(application: Application) -> None:
    """Raises Invalid if the stored stages lead back to the application.

    Call it after the change's audit event. The trail's lock is then held, so two changes cannot each make half a cycle.
    """
    earlier_of = dict(Application.objects.exclude(earlier_stage="").values_list("slug", "earlier_stage"))
    slug: str | None = application.slug
    while slug := earlier_of.pop(slug or "", None):
        if slug == application.slug:
            message = f"{application.earlier_stage} comes after {application.slug}, so it cannot also come before it."
            raise Invalid(message, field="earlier_stage")
