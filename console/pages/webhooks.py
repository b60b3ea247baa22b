"""The settings pages for webhooks and the log of their deliveries."""

from datetime import timedelta

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import path
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe

from console.pages.forms import Form
from console.pages.paging import page_of
from console.pages.parameters import actor_of
from policies import permissions
from policies.models import Application
from policies.webhooks import services
from policies.webhooks.events import ALL_EVENTS, APPLICATION_EVENTS, CONSOLE_EVENTS, EVENTS
from policies.webhooks.models import Webhook

_EVENT_GROUPS = (
    ("Workflow events", "all of these, if no event is ticked anywhere", EVENTS),
    ("Application settings and keys", "only if ticked", APPLICATION_EVENTS),
    ("Accounts and sources", "only if ticked, and the webhook is for all applications", CONSOLE_EVENTS),
)


def _applications() -> list[tuple[str, str]]:
    return [("", "All applications"), *Application.objects.values_list("slug", "name")]


class WebhookForm(Form):
    name = forms.CharField()
    url = forms.CharField(label="Address", widget=forms.TextInput({"placeholder": "https://"}))
    application = forms.ChoiceField(choices=_applications, required=False)
    events = forms.MultipleChoiceField(choices=list(ALL_EVENTS.items()), required=False)
    is_active = forms.BooleanField(
        label="Active", required=False, initial=True, help_text="Events while it is paused are not sent later."
    )


@login_required
@require_safe
def listing(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    context = {"page": page_of(request, services.webhooks_for(actor)), "is_admin": permissions.is_admin(actor)}
    return render(request, "webhooks/list.html", context)


@login_required
@never_cache
def edit(request: HttpRequest, webhook_id: int | None = None) -> HttpResponse:
    actor = actor_of(request)
    permissions.require_admin(actor)
    webhook = None if webhook_id is None else services.get_webhook(actor, webhook_id)
    initial = vars(webhook) | {"application": webhook.application and webhook.application.slug} if webhook else {}
    form = WebhookForm(request.POST or None, initial=initial)
    if form.is_valid():
        with form.keeping_input():
            if webhook is None:
                return _show_secret(request, *services.create_webhook(actor, **form.cleaned_data))
            services.update_webhook(actor, webhook, **form.cleaned_data)
            messages.success(request, "Saved.")
            return redirect("webhook", webhook.pk)
    context = {"form": form, "webhook": webhook, "chosen": form["events"].value() or [], "groups": _EVENT_GROUPS}
    return render(request, "webhooks/edit.html", context, status=400 if form.errors else 200)


@login_required
@require_safe
def deliveries(request: HttpRequest, webhook_id: int) -> HttpResponse:
    actor = actor_of(request)
    webhook = services.get_webhook(actor, webhook_id)
    page = page_of(request, services.deliveries_of(webhook))
    soon = timezone.now() + timedelta(minutes=1)
    is_waiting = (
        webhook.is_active and not webhook.is_throttled and any(one.due_at and one.due_at < soon for one in page)
    )
    context = {"webhook": webhook, "page": page, "is_admin": permissions.is_admin(actor), "is_waiting": is_waiting}
    return render(request, "webhooks/deliveries.html", context)


@login_required
@require_POST
@never_cache
def replace_secret(request: HttpRequest, webhook_id: int) -> HttpResponse:
    webhook = services.get_webhook(actor_of(request), webhook_id)
    return _show_secret(request, webhook, services.replace_secret(actor_of(request), webhook))


@login_required
@require_POST
def send(request: HttpRequest, webhook_id: int, delivery_id: int | None = None) -> HttpResponse:
    webhook = services.get_webhook(actor_of(request), webhook_id)
    if delivery_id is None:
        services.send_test(actor_of(request), webhook)
    else:
        services.send_again(actor_of(request), webhook, delivery_id)
    messages.success(request, "It is queued for a worker to send.")
    return redirect("webhook", webhook_id)


@login_required
@require_POST
def delete(request: HttpRequest, webhook_id: int) -> HttpResponse:
    services.delete_webhook(actor_of(request), services.get_webhook(actor_of(request), webhook_id))
    messages.success(request, "The webhook is deleted.")
    return redirect("webhooks")


def _show_secret(request: HttpRequest, webhook: Webhook, secret: str) -> HttpResponse:
    return render(request, "webhooks/secret.html", {"webhook": webhook, "secret": secret})


urlpatterns = [
    path("", listing, name="webhooks"),
    path("new/", edit, name="webhook-new"),
    path("<int:webhook_id>/", deliveries, name="webhook"),
    path("<int:webhook_id>/change/", edit, name="webhook-edit"),
    path("<int:webhook_id>/secret/", replace_secret, name="webhook-secret"),
    path("<int:webhook_id>/test/", send, name="webhook-test"),
    path("<int:webhook_id>/delete/", delete, name="webhook-delete"),
    path("<int:webhook_id>/deliveries/<int:delivery_id>/resend/", send, name="webhook-resend"),
]
