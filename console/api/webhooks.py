"""API views for webhooks and their deliveries."""

from typing import Any

import orjson
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.serializers.requests import Body
from console.api.serializers.responses import Reply
from policies import permissions
from policies.webhooks import services
from policies.webhooks.events import APPLICATION_EVENTS, CONSOLE_EVENTS, EVENTS
from policies.webhooks.models import Attempt, Delivery, Webhook


class WebhookChange(Body):
    name = fields.CharField(required=False)
    url = fields.CharField(required=False)
    application = fields.CharField(required=False, allow_null=True, help_text="A slug; null for all applications")
    events = fields.ListField(
        child=fields.CharField(),
        required=False,
        help_text=(
            f"Empty for all of: {', '.join(EVENTS)}. Sent only if named: {', '.join(APPLICATION_EVENTS)}; "
            f"and to a webhook for all applications, {', '.join(CONSOLE_EVENTS)}."
        ),
    )
    is_active = fields.BooleanField(required=False)


class NewWebhook(WebhookChange):
    name = fields.CharField()
    url = fields.CharField()


class WebhookReply(fields.ModelSerializer[Webhook]):
    url = fields.SerializerMethodField(help_text="Without its path, except for administrators")
    application = fields.CharField(source="application.slug", allow_null=True)
    events = fields.ListField(child=fields.CharField())

    class Meta:
        model = Webhook
        fields = ["id", "name", "url", "application", "events", "is_active", "created_at"]

    def get_url(self, webhook: Webhook) -> str:
        return webhook.url if self.context["is_admin"] else webhook.origin


class SecretReply(Reply):
    secret = fields.CharField(help_text="Shown once")


class NewWebhookReply(WebhookReply):
    secret = fields.CharField(read_only=True, help_text="Shown once")

    class Meta(WebhookReply.Meta):
        fields = [*WebhookReply.Meta.fields, "secret"]


class AttemptReply(fields.ModelSerializer[Attempt]):
    class Meta:
        model = Attempt
        fields = ["time", "status", "error", "milliseconds"]


class DeliveryReply(fields.ModelSerializer[Delivery]):
    state = fields.CharField(help_text="pending, delivered or failed")
    body = fields.SerializerMethodField()
    attempts = AttemptReply(many=True)

    class Meta:
        model = Delivery
        fields = ["id", "message_id", "event", "state", "created_at", "due_at", "body", "attempts"]

    def get_body(self, delivery: Delivery) -> dict[str, Any]:
        return dict(orjson.loads(delivery.body))


class WebhookEndpoint(Endpoint):
    serializer_class = WebhookReply

    def webhook(self) -> Webhook:
        return services.get_webhook(self.actor, self.kwargs["webhook_id"])

    def shown(self, webhooks: Any, many: bool = False) -> Any:
        return WebhookReply(webhooks, many=many, context={"is_admin": permissions.is_admin(self.actor)}).data


class Webhooks(WebhookEndpoint):
    @extend_schema(responses=WebhookReply(many=True))
    def get(self, request: Request) -> Response:
        """List the webhooks."""
        page = self.paginate_queryset(services.webhooks_for(self.actor))
        return self.get_paginated_response(self.shown(page, many=True))

    @extend_schema(request=NewWebhook, responses={201: NewWebhookReply})
    def post(self, request: Request) -> Response:
        """Create a webhook. Its secret is shown only in this reply."""
        permissions.require_admin(self.actor)
        webhook, secret = services.create_webhook(self.actor, **self.read(NewWebhook))
        return Response({**self.shown(webhook), "secret": secret}, 201)


class OneWebhook(WebhookEndpoint):
    def get(self, request: Request, webhook_id: int) -> Response:
        """One webhook."""
        return Response(self.shown(self.webhook()))

    @extend_schema(request=WebhookChange)
    def patch(self, request: Request, webhook_id: int) -> Response:
        """Change or pause a webhook. A paused one misses new events."""
        return Response(self.shown(services.update_webhook(self.actor, self.webhook(), **self.read(WebhookChange))))

    def delete(self, request: Request, webhook_id: int) -> Response:
        """Delete a webhook."""
        services.delete_webhook(self.actor, self.webhook())
        return Response(status=204)


class Secret(WebhookEndpoint):
    @extend_schema(request=None, responses=SecretReply)
    def post(self, request: Request, webhook_id: int) -> Response:
        """Replace the webhook's secret."""
        return Response({"secret": services.replace_secret(self.actor, self.webhook())})


class Test(WebhookEndpoint):
    @extend_schema(request=None, responses={202: DeliveryReply})
    def post(self, request: Request, webhook_id: int) -> Response:
        """Send the event `webhook.test`."""
        return Response(DeliveryReply(services.send_test(self.actor, self.webhook())).data, 202)


class Deliveries(WebhookEndpoint):
    @extend_schema(responses=DeliveryReply(many=True))
    def get(self, request: Request, webhook_id: int) -> Response:
        """The webhook's deliveries, with their bodies and attempts."""
        return self.paged(DeliveryReply, services.deliveries_of(self.webhook()))


class Resend(WebhookEndpoint):
    @extend_schema(request=None, responses={202: DeliveryReply})
    def post(self, request: Request, webhook_id: int, delivery_id: int) -> Response:
        """Send a delivery again, with a new round of retries."""
        return Response(DeliveryReply(services.send_again(self.actor, self.webhook(), delivery_id)).data, 202)


urlpatterns = [
    path("", Webhooks.as_view()),
    path("<int:webhook_id>/", OneWebhook.as_view()),
    path("<int:webhook_id>/secret/", Secret.as_view()),
    path("<int:webhook_id>/test/", Test.as_view()),
    path("<int:webhook_id>/deliveries/", Deliveries.as_view()),
    path("<int:webhook_id>/deliveries/<int:delivery_id>/resend/", Resend.as_view()),
]
