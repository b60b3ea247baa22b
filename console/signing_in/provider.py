"""allauth's OpenID Connect client, corrected in two places where it departs from OpenID Connect Discovery 1.0."""

from typing import Any
from urllib.parse import quote_plus

from allauth.socialaccount.providers.oauth2.client import OAuth2Error
from allauth.socialaccount.providers.openid_connect.views import OpenIDConnectOAuth2Adapter
from django.http import HttpRequest


class WrongIssuer(Exception):
    """The provider's configuration names another issuer than the console was given."""


class Provider(OpenIDConnectOAuth2Adapter):  # type: ignore[misc]
    def check_issuer(self) -> None:
        """Section 4.3: the issuer must be the one that was asked. allauth holds the ID token to the same one."""
        expected, named = self.get_provider().app.settings["issuer"], self.openid_config["issuer"]
        if str(named).rstrip("/") != expected:
            raise WrongIssuer(
                f"The OIDC provider calls itself {named!r}, not {expected!r}. If that is right, "
                "set COUNTERSIGN_OIDC_EXPECTED_ISSUER to it."
            )

    def get_access_token_data(self, request: HttpRequest, app: Any, client: Any, pkce_code_verifier: Any = None) -> Any:
        """Redeems the code with the first way of sending the client's secret that the provider accepts."""
        refusals = []
        for client.basic_auth, client.consumer_key, client.consumer_secret in self._ways_to_authenticate(app):
            try:
                return super().get_access_token_data(request, app, client, pkce_code_verifier)
            except OAuth2Error as refusal:
                refusals.append(str(refusal))
        raise OAuth2Error("; ".join(refusals))

    def _ways_to_authenticate(self, app: Any) -> list[tuple[bool, str, str]]:
        in_body = [(False, app.client_id, app.secret)]
        # RFC 6749 (2.3.1) has both parts form-encoded, but not every provider decodes them.
        spellings = [(app.client_id, app.secret), (quote_plus(app.client_id), quote_plus(app.secret))]
        in_header = [(True, *spelling) for spelling in dict.fromkeys(spellings)]
        is_unsaid = not self.openid_config.get("token_endpoint_auth_methods_supported")
        if is_unsaid and app.secret and not app.settings["token_auth_method"]:
            # Section 3 makes Basic the default. Some providers that name no method take only the other.
            return in_header + in_body
        return in_header if self.basic_auth else in_body
