"""API views for accounts, and for the caller's own address, password and tokens."""

from datetime import datetime
from typing import cast

from django.contrib.auth.models import User
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from console.api.base.endpoint import Endpoint
from console.api.serializers import requests, responses
from policies import selectors
from policies.accounts import credentials
from policies.accounts import services as accounts
from policies.errors import Forbidden
from policies.governance import grants_of
from policies.guards import checked_text
from policies.models import ApiToken


def _end_of_token(request: Request) -> datetime | None:
    return cast(ApiToken, request.auth).expires_at


class Accounts(Endpoint):
    @extend_schema(responses=responses.AccountReply(many=True))
    def get(self, request: Request) -> Response:
        """List the accounts."""
        return self.paged(responses.AccountReply, selectors.accounts(self.actor))

    @extend_schema(request=requests.NewAccount, responses={201: responses.AccountReply})
    def post(self, request: Request) -> Response:
        """Create an account."""
        created = accounts.save_account(self.actor, must_be_new=True, **self.read(requests.NewAccount))
        return Response(responses.AccountReply(created).data, 201)


class OneAccount(Endpoint):
    serializer_class = responses.AccountReply

    def account(self, username: str) -> User:
        return get_object_or_404(selectors.accounts(self.actor), username=checked_text(username, "username"))

    def get(self, request: Request, username: str) -> Response:
        """One account, with its roles."""
        return Response(responses.AccountReply(self.account(username)).data)

    @extend_schema(request=requests.AccountChange)
    def patch(self, request: Request, username: str) -> Response:
        """Change an account. Deactivating it ends its sessions and revokes its tokens."""
        changed = accounts.save_account(
            self.actor, self.account(username).username, **self.read(requests.AccountChange)
        )
        return Response(responses.AccountReply(changed).data)


class Me(Endpoint):
    serializer_class = responses.AccountReply

    def get(self, request: Request) -> Response:
        """Your account, with the roles that this token can use."""
        roles = [f"{role}:{slug}" if slug else role for role, slug in grants_of(self.actor)]
        return Response({**responses.AccountReply(self.actor).data, "roles": list(dict.fromkeys(roles))})

    @extend_schema(request=requests.OwnChange)
    def patch(self, request: Request) -> Response:
        """Change your own email address."""
        accounts.change_email(self.actor, **self.read(requests.OwnChange))
        return self.get(request)


class Password(Endpoint):
    @extend_schema(request=requests.PasswordChange, responses={204: None})
    def post(self, request: Request) -> Response:
        """Change your own password."""
        if _end_of_token(request) and not self.actor.has_usable_password():
            raise Forbidden("A token that expires cannot set the first password, which would outlast it.")
        accounts.change_password(self.actor, **self.read(requests.PasswordChange))
        return Response(status=204)


class Tokens(Endpoint):
    @extend_schema(responses=responses.TokenReply(many=True))
    def get(self, request: Request) -> Response:
        """List your tokens."""
        return self.paged(responses.TokenReply, credentials.tokens_of(self.actor))

    @extend_schema(request=requests.NewToken, responses={201: responses.NewTokenReply})
    def post(self, request: Request) -> Response:
        """Create a token for yourself. It can be no wider, and last no longer, than the one that you call with."""
        asked = self.read(requests.NewToken)
        token, secret = credentials.create_token(self.actor, **asked, within=_end_of_token(request))
        return Response(responses.NewTokenReply({**vars(token), "token": secret}).data, 201)


class OneToken(Endpoint):
    @extend_schema(responses={204: None})
    def delete(self, request: Request, token_id: int) -> Response:
        """Revoke one of your tokens, at once."""
        credentials.revoke_token(self.actor, token_id)
        return Response(status=204)
