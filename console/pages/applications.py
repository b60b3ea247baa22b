"""The pages of an application: creation, overview, settings and keys."""

import shlex

import orjson
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe

from console.pages.engines import overview_of
from console.pages.forms import ApplicationForm, CredentialForm, RulesForm
from console.pages.paging import page_of
from console.pages.parameters import actor_of, managed_application
from console.pages.promotion import promotion_part
from console.pages.rollout.alarm import rollout_part
from console.pages.usage.traffic import days_in, picture_of
from console.pages.version_lookups import last_live, rollback_offered, starting_request
from evaluator.simulation.proofs.services import findings_of
from policies import permissions, selectors
from policies.accounts import credentials
from policies.workflow import applications, delegation


@login_required
def new(request: HttpRequest) -> HttpResponse:
    permissions.require_admin(actor_of(request))
    form = ApplicationForm(request.POST or None)
    if form.is_valid():
        with form.keeping_input():
            created = applications.create_application(actor_of(request), **form.cleaned_data)
            return redirect("application", created.slug)
    return render(request, "applications/new.html", {"form": form}, status=400 if form.errors else 200)


@login_required
@require_safe
def overview(request: HttpRequest, slug: str) -> HttpResponse:
    actor = actor_of(request)
    application = selectors.get_application(actor, slug)
    live = selectors.live_version(application)
    body = orjson.dumps(starting_request(application)).decode()
    command = [
        f"curl {request.build_absolute_uri('/access/v1/evaluation')}",
        '-H "Authorization: Bearer $KEY" -H "Content-Type: application/json"',
        f"-d {shlex.quote(body)}",
    ]
    page = page_of(request, selectors.versions_of(application))
    context = {
        "application": application,
        "live": live,
        "deployment": live.deployments.first() if live else None,
        "replaced": live and rollback_offered(actor, live),
        "may_roll_back": not live and not permissions.role_obstacle(actor, application, "rollback"),
        "last_live": None if live or application.is_archived else last_live(application),
        "live_bundles": {application.pk: live and live.bundle_id},
        "page": page,
        "proofs": findings_of(version.simulation_id for version in page),
        "obstacle": permissions.role_obstacle(actor, application, "create"),
        "traffic": picture_of(application, days_in(request)),
        "promotion": promotion_part(actor, application),
        "engines": overview_of(application),
        **rollout_part(actor, live),
        "command": " \\\n  ".join(command),
    }
    return render(request, "applications/application.html", context)


@login_required
@never_cache
def settings(request: HttpRequest, slug: str) -> HttpResponse:
    actor, (application, obstacle) = actor_of(request), managed_application(request, slug)
    rules = RulesForm(request.POST if "name" in request.POST else None, initial=vars(application))
    if not delegation.is_offered(application):
        del rules.fields["delegated_authoring"]
    key_form, secret = CredentialForm(request.POST if "label" in request.POST else None), None
    if rules.is_valid():
        with rules.keeping_input():
            applications.update_application(actor, application, **rules.cleaned_data)
            messages.success(request, "Saved. Versions already submitted keep the rules that they had.")
            return redirect("application-settings", slug)
    if key_form.is_valid():
        with key_form.keeping_input():
            _, secret = credentials.create_key(
                actor, application, key_form.cleaned_data["label"], key_form.cleaned_data["expires"]
            )
            key_form = CredentialForm()
    context = {"application": application, "rules": rules, "credential_form": key_form, "secret": secret}
    shown: dict[str, object] = {
        "obstacle": obstacle,
        "page": page_of(request, application.keys.filter(revoked_at=None)),
    }
    shown["may_revoke"] = bool(obstacle) and not permissions.role_obstacle(actor, application, "maintain")
    status = 400 if rules.errors or key_form.errors else 200
    return render(request, "applications/settings.html", {**context, **shown}, status=status)


@login_required
@require_POST
def revoke_key(request: HttpRequest, slug: str, key_id: int) -> HttpResponse:
    credentials.revoke_key(actor_of(request), selectors.get_application(actor_of(request), slug), key_id)
    messages.success(request, "The key is revoked.")
    return redirect("application-settings", slug)
