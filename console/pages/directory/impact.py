"""Shows a change's impact, and takes an edit from its form through that page to the directory."""

from collections.abc import Callable, Iterable
from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect

from console.pages.directory.differences import ShownChange, shown_changes
from console.pages.directory.viewing import Viewing
from console.pages.proof.table import table_part
from evaluator.proof.table.wording import summary_of
from policies import permissions
from policies.directory import planning, selectors
from policies.directory.in_use import refuse_if_used
from policies.directory.models import DirectoryChange, Hold
from policies.directory.ownership import refuse_if_owned
from policies.directory.planning import Plan
from policies.directory.proposing import submit
from policies.directory.review.impact import Impact, Report, impact_of_changes, is_risky
from policies.directory.review.selectors import visible_impact
from policies.directory.review.setting import current_hold
from policies.directory.storage import Change
from policies.errors import Conflict
from policies.models import Version

_CHANGES_SHOWN, _ROWS_SHOWN = 30, 50


def impact_part(viewing: Viewing, impact: Impact) -> dict[str, Any]:
    """The context of templates/directory/impact.html."""
    reports = visible_impact(viewing.actor, impact).reports
    changing = sorted((one for one in reports if one["verdict"] != "equivalent"), key=lambda one: not is_risky(one))
    hold = current_hold()
    return {
        "job": impact.job,
        "reports": [_shown(viewing, one) for one in changing],
        "unaffected": [one["application"] for one in reports if one["verdict"] == "equivalent"],
        "hidden": len(impact.affected) - len(changing),
        "has_any": bool(impact.reports),
        "will_wait": hold == Hold.ALWAYS or (hold == Hold.RISKY and any(map(is_risky, impact.reports))),
    }


def propose_edit(viewing: Viewing, plan: Callable[[], Plan], done: str, then: str) -> HttpResponse:
    """A form that sends `look` gets the edit's impact, and a button that sends the form again to make the edit."""
    request = viewing.request
    permissions.require_admin(viewing.actor)
    if "look" in request.POST and (planned := plan()).changes:
        return _look(viewing, planned)

    def as_seen() -> Plan:
        planned = plan()
        if "seen" in request.POST and request.POST["seen"] != planning.digest_of(planned.changes):
            raise Conflict("These entries have changed since you saw the impact, so nothing was applied.")
        return planned

    if held := submit(viewing.actor, viewing.scope, as_seen).held:
        return redirect("held-change", held.pk)
    messages.success(request, done)
    return redirect(then)


def shown_plan(viewing: Viewing, changes: Iterable[Change]) -> list[ShownChange]:
    rows = (DirectoryChange(**it.key._asdict(), outcome=it.outcome, before=it.before, after=it.after) for it in changes)
    return shown_changes(rows, selectors.audited_scope(viewing.actor, viewing.scope))


def require_possible(plan: Plan) -> None:
    """Raises Conflict if the plan removes what a live rule names, or changes what a source owns."""
    refuse_if_used(one.key for one in plan.changes if one.after is None)
    refuse_if_owned(plan.changes)


def _look(viewing: Viewing, plan: Plan) -> HttpResponse:
    require_possible(plan)
    digest, sent = planning.digest_of(plan.changes), viewing.request.POST
    context = {
        "title": plan.target,
        "changes": shown_plan(viewing, plan.changes[:_CHANGES_SHOWN]),
        "more": len(plan.changes[_CHANGES_SHOWN:]),
        "impact": impact_part(viewing, impact_of_changes(plan.changes, digest)),
        "sent": [(name, value) for name, value in sent.items() if name not in ("look", "csrfmiddlewaretoken")],
        "digest": digest,
    }
    return viewing.render("look", context)


def _shown(viewing: Viewing, report: Report) -> dict[str, Any]:
    versions = Version.objects.select_related("application")
    version = versions.get(application__slug=report["application"], number=report["version"])
    # A page that answers a form cannot be filtered or paged, so it has the first rows, which are the gains.
    is_fixed, rows = viewing.request.method == "POST", report["changes"]
    table = table_part(viewing.request, rows[:_ROWS_SHOWN] if is_fixed else rows, version, version, brief=False)
    if is_fixed:
        table |= {"is_grouped": False, "summary": summary_of(rows), "left_out": summary_of(rows[_ROWS_SHOWN:])}
    is_broken = any(one["outcome"] == "failed" and one["at_stake"] for one in report["guardrails"])
    tone = "broken" if is_broken else "risk" if is_risky(report) else "change"
    return report | {"live": version, "table": table, "tone": tone}
