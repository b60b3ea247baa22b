"""An application's place in a chain of stages: its settings, the Promote button, and the chains that pages show."""

from collections.abc import Collection
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import path
from django.views.decorators.http import require_POST

from console.pages.forms import Form
from console.pages.parameters import actor_of, managed_application
from console.pages.version_lookups import version_url
from policies import selectors
from policies.approvals.earlier_stage import duration_in_words
from policies.errors import Conflict
from policies.models import Application
from policies.promotion import services
from policies.promotion.selectors import Stage, chains_through, promotion_obstacle
from policies.workflow.applications import update_application


class StageForm(Form):
    earlier_stage = forms.ChoiceField(required=False)
    keeps_own_settings = forms.BooleanField(
        label="Keep this application's own countersign.yaml",
        required=False,
        help_text="Promoting then brings every document but that one, so each stage can have its own globals.",
    )
    hours_in_earlier_stage = forms.IntegerField(
        label="Hours that content must first be live there",
        required=False,
        min_value=0,
        help_text="It holds for every deploy from now on, however the content came, but never for a rollback. "
        "Empty turns the rule off, and 0 admits whatever has been live there.",
    )

    def offer_stages(self, actor: User, application: Application) -> None:
        others = selectors.visible_applications(actor).filter(language=application.language).exclude(pk=application.pk)
        names = {"": "None", application.earlier_stage: application.earlier_stage or "None"}
        self.fields["earlier_stage"] = forms.ChoiceField(
            choices=list((names | dict(others.values_list("slug", "name"))).items()),
            required=False,
            help_text="The application of the same language that versions are promoted from, such as staging.",
        )


def chains_part(actor: User, slugs: Collection[str]) -> list[list[tuple[Stage, bool]]]:
    """For templates/promotion/chains.html: each chain's stages, with whether to offer Promote."""
    return [
        [(stage, stage.status == "waiting" and not promotion_obstacle(actor, stage)) for stage in chain]
        for chain in chains_through(actor, slugs)
    ]


def promotion_part(actor: User, application: Application) -> dict[str, Any]:
    """For templates/promotion/stage.html: the application's chains, and what it could promote."""
    chains = chains_part(actor, [application.slug])
    if not application.earlier_stage:
        return {"chains": chains}
    own = (stage for chain in chains for stage, _ in chain if stage.application == application)
    stage = next(own, Stage(application, None))
    found = stage.time_live()
    return {
        "chains": chains,
        "stage": stage,
        "time_live": found and duration_in_words(found.minutes),
        "obstacle": promotion_obstacle(actor, stage),
    }


@login_required
def stages(request: HttpRequest, slug: str) -> HttpResponse:
    actor, (application, obstacle) = actor_of(request), managed_application(request, slug)
    form = StageForm(request.POST if request.method == "POST" else None, initial=vars(application))
    form.offer_stages(actor, application)
    if form.is_valid():
        with form.keeping_input():
            update_application(actor, application, **form.cleaned_data)
            messages.success(request, "Saved.")
            return redirect("stages", slug)
    context = {"application": application, "form": form, "obstacle": obstacle, "chains": chains_part(actor, [slug])}
    return render(request, "promotion/settings.html", context, status=400 if form.errors else 200)


@login_required
@require_POST
def promote(request: HttpRequest, slug: str) -> HttpResponse:
    actor = actor_of(request)
    try:
        version = services.promote(actor, selectors.get_application(actor, slug), digest=request.POST.get("digest"))
    except Conflict as refusal:
        messages.error(request, str(refusal))
        return redirect("application", slug)
    messages.success(request, "Promoted as a draft. Submit it to simulate it on this stage's traffic.")
    return redirect(version_url("version", version))


urlpatterns = [
    path("stages/", stages, name="stages"),
    path("promote/", promote, name="promote"),
]
