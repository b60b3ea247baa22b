"""The pages of held changes, and of the setting that holds them."""

from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.db.models import Case, When
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from console.pages.directory.impact import impact_part, shown_plan
from console.pages.directory.viewing import Viewing
from console.pages.paging import page_of
from console.pages.parameters import actor_of
from policies.directory.jobs import MOST_APPLIED_AT_ONCE
from policies.directory.models import HeldChange, Hold
from policies.directory.review import selectors, services, setting
from policies.directory.review.impact import impact_of_held
from policies.directory.review.steps import changes_of, size_of
from policies.directory.storage import Change
from policies.errors import Conflict, Invalid


@login_required
def held_changes(request: HttpRequest) -> HttpResponse:
    viewing = Viewing(request, None)
    if request.method == "POST":
        setting.change_hold(viewing.actor, request.POST.get("hold", ""))
        messages.success(request, "Saved the review setting.")
        return redirect("held-changes")
    waiting_first = Case(When(state=HeldChange.State.WAITING, then=0), default=1)
    page = page_of(request, selectors.held_changes(viewing.actor).order_by(waiting_first, "-pk"))
    context = {"kind": "review", "page": page, "hold": setting.current_hold(), "holds": Hold.choices}
    return viewing.render("held_changes", context)


@login_required
def held_change(request: HttpRequest, number: int) -> HttpResponse:
    held, failure = selectors.get_held_change(actor_of(request), number), None
    viewing = Viewing(request, held.scope)
    if request.method == "POST":
        try:
            return _act(viewing, held)
        except (Conflict, Invalid) as refusal:
            failure = refusal
    changes = changes_of(held)
    page = page_of(request, changes)
    context = {"kind": "review", "held": held, "page": page, "changes": shown_plan(viewing, page), "failure": failure}
    context |= {"events": selectors.events_of(held), "comment": request.POST.get("comment", "")}
    if held.state == HeldChange.State.WAITING:
        context |= _to_decide(viewing, held, changes)
    return viewing.render("held_change", context, failure.status if failure else 200)


def _act(viewing: Viewing, held: HeldChange) -> HttpResponse:
    step, digest, comment = (viewing.request.POST.get(name, "") for name in ("step", "digest", "comment"))
    if step == "approve" and size_of(held) > MOST_APPLIED_AT_ONCE:
        return redirect(f"{viewing.root}jobs/{services.start_approval(viewing.actor, held, digest, comment).pk}/")
    messages.success(viewing.request, _take(step, viewing.actor, held, digest, comment))
    return redirect("held-change", held.pk)


def _take(step: str, actor: User, held: HeldChange, digest: str, comment: str) -> str:
    match step:
        case "approve":
            is_applied = services.approve_change(actor, held, digest, comment).state == HeldChange.State.APPLIED
            return "Approved and applied." if is_applied else "Approved. It waits for other applications' checkers."
        case "reject":
            services.reject_change(actor, held, comment, digest)
            return "Rejected. The directory stays as it is."
        case "withdraw":
            services.withdraw_change(actor, held, comment, digest)
            return "Withdrawn. The directory stays as it is."
        case "update":
            services.update_change(actor, held)
            return "Brought up to date."
    raise Invalid("The steps are approve, reject, withdraw and update.")


def _to_decide(viewing: Viewing, held: HeldChange, changes: list[Change]) -> dict[str, Any]:
    impact = impact_of_held(held)
    lacking = selectors.standing_of(held, impact).lacking
    visible = selectors.visible_impact(viewing.actor, impact).affected
    return {
        "impact": impact_part(viewing, impact),
        "stale": services.stale_entries(changes) if impact.is_known else [],
        "lacking": [slug if slug in visible else "another application" for slug in lacking],
        "cannot_approve": selectors.approval_obstacle(viewing.actor, held, impact),
        "cannot_reject": selectors.checker_obstacle(viewing.actor, held, impact),
    }
