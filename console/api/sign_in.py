"""API views for second factors and the sign-in rules."""

import json
from typing import Any

from django.contrib.auth.models import User
from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.serializers.requests import Body
from console.api.serializers.responses import Reply
from policies import permissions, selectors
from policies.accounts import sign_in_rules
from policies.accounts.roles import require_unlimited
from policies.accounts.second_factors import codes, services
from policies.accounts.second_factors.selectors import PASSKEY, TOTP, described, factors_of
from policies.errors import Forbidden
from policies.guards import checked_text


class Confirmation(Body):
    current_code = fields.CharField(required=False, help_text="From your app, or a recovery code, if you have either")


class NewEnrolment(Body):
    type = fields.ChoiceField([TOTP, PASSKEY])


class NewFactor(Confirmation):
    ticket = fields.CharField()
    code = fields.CharField(required=False, help_text="The authenticator app's first code")
    credential = fields.JSONField(required=False, help_text="The new passkey, as WebAuthn's RegistrationResponseJSON")
    name = fields.CharField(required=False, max_length=100, help_text="Of a passkey")


class SignInRules(Body):
    second_factor_roles = fields.ListField(child=fields.CharField(), required=False)
    passwords_allowed = fields.BooleanField(required=False)


class EnrolmentReply(Reply):
    ticket = fields.CharField()
    secret = fields.CharField(required=False)
    uri = fields.CharField(required=False, help_text="The otpauth:// address that a QR code would hold")
    options = fields.JSONField(required=False, help_text="WebAuthn's PublicKeyCredentialCreationOptionsJSON")


class FactorReply(Reply):
    id = fields.IntegerField()
    type = fields.CharField(help_text="webauthn, totp or recovery_codes")
    name = fields.CharField()
    created_at = fields.DateTimeField()
    last_used_at = fields.DateTimeField(allow_null=True)
    codes_left = fields.IntegerField(allow_null=True)


class RecoveryCodesReply(Reply):
    recovery_codes = fields.ListField(child=fields.CharField(), help_text="Shown once; empty if yours still hold")


class _OwnFactors(Endpoint):
    def confirms(self, body: dict[str, Any]) -> bool:
        """Whether the body holds a code, which is then used up. A wrong one is refused."""
        require_unlimited(self.actor, "change second factors")
        if "current_code" in body:
            codes.check_code(self.actor, body["current_code"], self.request.META.get("REMOTE_ADDR", ""))
        return "current_code" in body


class Enrolments(Endpoint):
    @extend_schema(request=NewEnrolment, responses=EnrolmentReply)
    def post(self, request: Request) -> Response:
        """Begin adding a second factor. Pass the `ticket` to `me/second-factors/` to finish."""
        return Response(EnrolmentReply(services.begin_enrolment(self.actor, self.read(NewEnrolment)["type"])).data)


class Factors(_OwnFactors):
    @extend_schema(responses=FactorReply(many=True))
    def get(self, request: Request) -> Response:
        """List your second factors."""
        return self.paged(FactorReply, [described(factor) for factor in factors_of(self.actor)])

    @extend_schema(request=NewFactor, responses={201: RecoveryCodesReply})
    def post(self, request: Request) -> Response:
        """Finish adding a second factor. The first one comes with recovery codes."""
        if getattr(request.auth, "expires_at", None):
            raise Forbidden("A token that expires cannot add a second factor, which would outlast it.")
        body = self.read(NewFactor)
        answer = body.get("code") or json.dumps(body.get("credential"))
        given = (body["ticket"], answer, body.get("name", ""))
        return Response(
            {"recovery_codes": services.add_factor(self.actor, *given, is_confirmed=self.confirms(body))}, 201
        )


class FactorRemoval(_OwnFactors):
    @extend_schema(request=Confirmation, responses={204: None})
    def post(self, request: Request, factor_id: int) -> Response:
        """Remove one of your second factors."""
        services.remove_factor(self.actor, factor_id, is_confirmed=self.confirms(self.read(Confirmation)))
        return Response(status=204)


class RecoveryCodes(_OwnFactors):
    @extend_schema(request=Confirmation, responses=RecoveryCodesReply)
    def post(self, request: Request) -> Response:
        """Replace your recovery codes."""
        is_confirmed = self.confirms(self.read(Confirmation))
        return Response({"recovery_codes": services.renew_recovery_codes(self.actor, is_confirmed=is_confirmed)})


class FactorsOfAccount(Endpoint):
    def account(self, username: str) -> User:
        return get_object_or_404(selectors.accounts(self.actor), username=checked_text(username, "username"))

    @extend_schema(responses=FactorReply(many=True))
    def get(self, request: Request, username: str) -> Response:
        """List an account's second factors."""
        return self.paged(FactorReply, [described(factor) for factor in factors_of(self.account(username))])

    @extend_schema(responses={204: None})
    def delete(self, request: Request, username: str) -> Response:
        """Reset another account's second factors. That ends its sessions, but not its tokens."""
        services.reset_factors(self.actor, self.account(username))
        return Response(status=204)


class Rules(Endpoint):
    serializer_class = SignInRules

    def get(self, request: Request) -> Response:
        """Which roles need a second factor, and whether passwords are allowed."""
        permissions.require_overseer(self.actor)
        return Response(sign_in_rules.state_of(sign_in_rules.current()))

    def patch(self, request: Request) -> Response:
        """Change the sign-in rules. Sessions that do not meet them end at their next request."""
        return Response(sign_in_rules.state_of(sign_in_rules.change_rules(self.actor, **self.read(SignInRules))))


urlpatterns = [
    path("me/second-factors/", Factors.as_view()),
    path("me/second-factors/enrolments/", Enrolments.as_view()),
    path("me/second-factors/<int:factor_id>/remove/", FactorRemoval.as_view()),
    path("me/second-factors/recovery-codes/", RecoveryCodes.as_view()),
    path("accounts/<str:username>/second-factors/", FactorsOfAccount.as_view()),
    path("sign-in-rules/", Rules.as_view()),
]
