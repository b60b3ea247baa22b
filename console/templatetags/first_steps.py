"""The guide of a new installation, from its first application to its first decision.

It stores nothing: each step is read from the installation's state, so work done through the API counts too.
"""

from typing import Any, NamedTuple

from django import template
from django.contrib.auth.models import User
from django.db.models import Exists, OuterRef, Q
from django.urls import reverse
from django.utils.text import get_text_list

from console.pages.version_lookups import version_url
from evaluator.decision_log.models import Traffic
from policies import permissions, selectors
from policies.engines.models import Puller
from policies.models import Application, Role, RoleGrant, State, Version, still_working
from policies.usage.models import UsageDay

register = template.Library()

STEPS = ("Application", "Roles", "Policy", "Approval", "Deploy", "Key", "Decision")
_FURTHEST_FIRST = (State.DEPLOYED, State.APPROVED, State.PENDING_APPROVAL, State.DRAFT)


class Step(NamedTuple):
    name: str
    title: str
    text: str
    action: str
    url: str
    # Why the viewer cannot take the step, if so. The guide then says this in place of the link.
    obstacle: object = None
    # Whether the action creates something, and so is a form's button.
    is_post: bool = False


@register.inclusion_tag("parts/first_steps.html")
def first_steps(actor: User, application: Application | None = None) -> dict[str, Any]:
    """The next step for this application, or for the one that has come furthest. Nothing once any is in use."""
    if (application and application.is_archived) or _is_in_use():
        return {}
    in_service = selectors.visible_applications(actor).filter(is_archived=False)
    applications = [application] if application else list(in_service.order_by("pk")[:10])
    if not applications and Application.objects.exists():
        return {}
    steps = [_next_step(actor, one) for one in applications] or [_add_application(actor)]
    step = max(steps, key=lambda one: STEPS.index(one.name))
    return {"steps": STEPS, "step": step, "done": STEPS.index(step.name)}


def _is_in_use() -> bool:
    """The daily counts are kept for good, so the guide does not come back after a quiet spell."""
    own = {"application": OuterRef("pk")}
    return Application.objects.filter(
        Exists(Version.objects.filter(state__in=(State.DEPLOYED, State.UNDEPLOYED), **own)),
        Exists(Traffic.objects.filter(application=OuterRef("slug")))
        | Exists(UsageDay.objects.filter(**own))
        | Exists(Puller.objects.filter(**own)),
    ).exists()


def _add_application(actor: User) -> Step:
    return Step(
        "Application",
        "Add your first application",
        "An application is one system whose access you manage here. It has its own policies and keys.",
        "Add an application",
        reverse("application-new"),
        None if permissions.is_admin(actor) else "This needs the Administrator role.",
    )


def _next_step(actor: User, application: Application) -> Step:
    newest = (application.versions.filter(state=state).first() for state in _FURTHEST_FIRST)
    version = next(filter(None, newest), None)
    if version and version.state == State.DEPLOYED:
        return _connect(actor, application)
    if gap := _gap_in_roles(application):
        return Step(
            "Roles",
            f"Choose who writes, approves and deploys for {application.name}",
            f"{gap} To work alone, take all three roles yourself and turn on Team of one in the application's setup.",
            "Give roles",
            f"{reverse('accounts')}#accounts",
            None if permissions.is_admin(actor) else "This needs the Administrator role.",
        )
    if version:
        return _advance(actor, version)
    return Step(
        "Policy",
        f"Write the first policy of {application.name}",
        "A new version starts from a small example with passing tests. You can also upload policies that you have.",
        "Start a draft",
        reverse("version-new", args=[application.slug]),
        permissions.role_obstacle(actor, application, "create"),
        is_post=True,
    )


def _gap_in_roles(application: Application) -> str:
    """What keeps the accounts, with their present roles, from taking a version live."""
    grants = RoleGrant.objects.filter(Q(application=None) | Q(application=application), user__is_active=True)
    held = list(grants.values_list("role", "user"))
    holders = {role: {user for one, user in held if one == role} for role in (Role.MAKER, Role.CHECKER, Role.DEPLOYER)}
    if lacking := [role.label for role, users in holders.items() if not users]:
        return f"Nobody has the {get_text_list([*lacking])} role yet."
    if len(holders[Role.MAKER] | holders[Role.CHECKER]) == 1 and not application.team_of_one:
        return "Nobody may approve their own change, so a second account needs the PolicyChecker role."
    return ""


def _advance(actor: User, version: Version) -> Step:
    named, url = f"version {version.number} of {version.application.name}", version_url("version", version)
    if version.state == State.DRAFT:
        text = "Edit the draft until its tests pass. Then submit it for approval from its Review tab."
        obstacle = permissions.obstacle(actor, version, "submit")
        return Step("Policy", f"Submit {named}", text, "Open the draft", version_url("editor", version), obstacle)
    if version.state == State.PENDING_APPROVAL:
        text = "The review shows who would gain or lose access. A checker approves exactly that content."
        obstacle = permissions.obstacle(actor, version, "approve")
        return Step("Approval", f"Approve {named}", text, "Open the review", url, obstacle)
    text = "Until a version is deployed, every request is denied."
    obstacle = permissions.obstacle(actor, version, "deploy")
    return Step("Deploy", f"Deploy {named}", text, "Open the version", url, obstacle)


def _connect(actor: User, application: Application) -> Step:
    if not application.keys.filter(still_working()).exists():
        return Step(
            "Key",
            f"Create a key for {application.name}",
            "Your service sends the key with each request. It is shown only once, so copy it.",
            "Go to the keys",
            f"{reverse('application-settings', args=[application.slug])}#keys",
            permissions.role_obstacle(actor, application, "manage"),
        )
    return Step(
        "Decision",
        f"Ask {application.name} for a decision",
        "Set KEY to the key, and run the command. This guide goes away once a decision is logged, or an engine pulls.",
        "Show the command",
        f"{reverse('application', args=[application.slug])}#command",
    )
