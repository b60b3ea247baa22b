"""Gives a request its client's address in place of a trusted proxy's, for the audit trail and for lockouts."""

from collections.abc import Callable, Sequence
from ipaddress import IPv4Network, IPv6Network, ip_address

from django.conf import settings
from django.http import HttpRequest, HttpResponse

View = Callable[[HttpRequest], HttpResponse]


def client_addresses(get_response: View) -> View:
    def with_client_address(request: HttpRequest) -> HttpResponse:
        if settings.TRUSTED_PROXIES and (forwarded := request.headers.get("X-Forwarded-For")):
            peer = request.META.get("REMOTE_ADDR", "")
            request.META["REMOTE_ADDR"] = _client(peer, forwarded, settings.TRUSTED_PROXIES)
        return get_response(request)

    return with_client_address


def _client(peer: str, forwarded: str, proxies: Sequence[IPv4Network | IPv6Network]) -> str:
    """Each proxy appends its caller, so the header is true from its end back to the first address that is no proxy."""
    client = peer
    for hop in (peer, *reversed(forwarded.split(","))):
        try:
            address = ip_address(hop.strip())
        except ValueError:
            break
        address = getattr(address, "ipv4_mapped", None) or address
        client = str(address)
        if not any(address in network for network in proxies):
            break
    return client
