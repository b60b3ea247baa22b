"""IP addresses and ranges: CEL's network extension and Cerbos' older `inIPAddrRange`."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from socket import inet_aton, inet_ntoa

from evaluator.expressions.values import EvaluationError
from evaluator.languages.cerbos.cel.library.registry import define, function, method, value_class
from evaluator.languages.cerbos.cel.types import BOOL, INT, STRING, opaque

IP = opaque("net.IP")
CIDR = opaque("net.CIDR")

Address = IPv4Address | IPv6Address
_LONGEST_ADDRESS = 45
_PREFIX_LENGTH = re.compile(r"0*([0-9]{1,3})")
_BROADCAST = IPv4Address("255.255.255.255")


@value_class(IP)
@dataclass(frozen=True, slots=True)
class Ip:
    address: Address

    def __str__(self) -> str:
        return str(self.address)


@value_class(CIDR)
@dataclass(frozen=True, slots=True)
class Cidr:
    """An address and a prefix length. The bits past the prefix are kept as written."""

    address: Address
    length: int

    def __str__(self) -> str:
        return f"{self.address}/{self.length}"

    def contains(self, address: Address) -> bool:
        host_bits = self.address.max_prefixlen - self.length
        return address.version == self.address.version and int(address) >> host_bits == int(self.address) >> host_bits

    def masked(self) -> "Cidr":
        host_bits = self.address.max_prefixlen - self.length
        return Cidr(type(self.address)(int(self.address) >> host_bits << host_bits), self.length)


def _read_address(text: str) -> Address:
    if len(text) <= _LONGEST_ADDRESS and "%" not in text:
        try:
            # The system reads IPv4 in a fifth of the time. It takes more spellings, so only the usual one counts.
            if inet_ntoa(packed := inet_aton(text)) == text:
                return IPv4Address(packed)
        except (OSError, ValueError):
            pass
        with suppress(ValueError):
            return ip_address(text)
    raise EvaluationError(f"{text[:80]!r} is not an IP address")


def _read_range(text: str) -> Cidr:
    address_text, _, length_text = text.partition("/")
    address = _read_address(address_text)
    length = _PREFIX_LENGTH.fullmatch(length_text)
    if not length or int(length[1]) > address.max_prefixlen:
        raise EvaluationError(f"{text[:80]!r} is not a CIDR range")
    return Cidr(address, int(length[1]))


def _mapped_ipv4(address: Address) -> IPv4Address | None:
    return address.ipv4_mapped if isinstance(address, IPv6Address) else None


@define("inIPAddrRange", method(STRING, STRING, returns=BOOL))
def _in_range(address_text: str, range_text: str) -> bool:
    address = plain_address(address_text)
    read = _remembered_range if len(range_text) <= 2 * _LONGEST_ADDRESS else plain_range
    return read(range_text).contains(address)


def plain_address(text: str) -> Address:
    """Parse an IP address. Unlike the network extension, this reads ::ffff:a.b.c.d as the IPv4 address inside it."""
    address = _read_address(text)
    return _mapped_ipv4(address) or address


def plain_range(text: str) -> Cidr:
    """Parse a CIDR range as `inIPAddrRange` does: host bits are cleared, and an IPv4-mapped range becomes IPv4."""
    network = _read_range(text).masked()
    mapped = _mapped_ipv4(network.address)
    return Cidr(mapped, network.length - 96) if mapped else network


_remembered_range = lru_cache(maxsize=1024)(plain_range)


@define("ip", function(STRING, returns=IP))
def _parse_ip(text: str) -> Ip:
    address = _read_address(text)
    if _mapped_ipv4(address):
        raise EvaluationError(f"the IPv4-mapped IPv6 address {text!r} is not allowed")
    return Ip(address)


@define("cidr", function(STRING, returns=CIDR))
def _parse_cidr(text: str) -> Cidr:
    network = _read_range(text)
    if _mapped_ipv4(network.address) or not text.endswith(f"/{network.length}"):
        raise EvaluationError(f"{text[:80]!r} is not a CIDR range")
    return network


def _define_validity(name: str, parse: Callable[[str], object]) -> None:
    @define(name, function(STRING, returns=BOOL))
    def is_valid(text: str) -> bool:
        try:
            parse(text)
        except EvaluationError:
            return False
        return True


def _is_global_unicast(address: Address) -> bool:
    """Private addresses count, unlike for `is_global`."""
    special = address.is_unspecified or address.is_loopback or address.is_multicast or address.is_link_local
    return not special and address != _BROADCAST


def _is_link_local_multicast(address: Address) -> bool:
    first, second, third = address.packed[:3]
    return (first, second, third) == (224, 0, 0) if address.version == 4 else (first, second & 0x0F) == (0xFF, 2)


@define("containsCIDR", method(CIDR, CIDR, returns=BOOL))
def _contains_range(outer: Cidr, inner: Cidr) -> bool:
    return outer.length <= inner.length and outer.contains(inner.address)


_IP_TEST = method(IP, returns=BOOL)

_define_validity("isIP", _parse_ip)
_define_validity("isCIDR", _parse_cidr)
define("string", function(IP, returns=STRING), function(CIDR, returns=STRING))(str)
define("ip.isCanonical", function(STRING, returns=BOOL))(lambda text: str(_parse_ip(text)) == text)
define("family", method(IP, returns=INT))(lambda ip: ip.address.version)
define("isUnspecified", _IP_TEST)(lambda ip: ip.address.is_unspecified)
define("isLoopback", _IP_TEST)(lambda ip: ip.address.is_loopback)
define("isLinkLocalUnicast", _IP_TEST)(lambda ip: ip.address.is_link_local)
define("isLinkLocalMulticast", _IP_TEST)(lambda ip: _is_link_local_multicast(ip.address))
define("isGlobalUnicast", _IP_TEST)(lambda ip: _is_global_unicast(ip.address))
define("ip", method(CIDR, returns=IP))(lambda network: Ip(network.address))
define("prefixLength", method(CIDR, returns=INT))(lambda network: network.length)
define("masked", method(CIDR, returns=CIDR))(Cidr.masked)
define("isMask", method(CIDR, returns=BOOL))(lambda network: network == network.masked())
define("containsIP", method(CIDR, IP, returns=BOOL))(lambda network, ip: network.contains(ip.address))
define("containsIP", method(CIDR, STRING, returns=BOOL))(
    lambda network, text: network.contains(_parse_ip(text).address)
)
define("containsCIDR", method(CIDR, STRING, returns=BOOL))(
    lambda outer, text: _contains_range(outer, _parse_cidr(text))
)
