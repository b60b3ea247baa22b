"""String formats that Cerbos asserts in schemas, and that jsonschema checks loosely or only with more packages."""

import re
from collections.abc import Callable
from datetime import date
from ipaddress import ip_address
from urllib.parse import urlsplit

_TIME = re.compile(r"([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d+)?([Zz]|[+-]([01]\d|2[0-3]):[0-5]\d)", re.ASCII)
_DAY = re.compile(r"\d{4}-\d\d-\d\d[Tt]", re.ASCII)
_LABEL = re.compile(r"[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?")
_DURATION = re.compile(r"P(\d+W|(?=.)(\d+Y)?(\d+M)?(\d+D)?(T(?=.)(\d+H)?(\d+M)?(\d+S)?)?)", re.ASCII)
_POINTER = r"(/([^~/]|~[01])*+)*+"
_BAD_IN_URI = re.compile(r"[\x00-\x1f\x7f]|%(?![0-9A-Fa-f]{2})")


def _date_time(text: str) -> object:
    return _DAY.match(text) and date.fromisoformat(text[:10]) and _TIME.fullmatch(text[11:])


def _hostname(text: str) -> object:
    text = text.removesuffix(".")
    return len(text) <= 253 and all(map(_LABEL.fullmatch, text.split(".")))


def _email(text: str) -> object:
    local, _, domain = text.rpartition("@")
    if not 0 < len(local) <= 64 or len(text) > 254:
        return False
    if domain.startswith("[") and domain.endswith("]"):
        return ip_address(domain[1:-1].removeprefix("IPv6:"))
    return _hostname(domain) and re.fullmatch(r'"[^"]+"|[^\s"(),.:;<>@\[\\\]]+(\.[^\s"(),.:;<>@\[\\\]]+)*', local)


def _uri_reference(text: str) -> object:
    return urlsplit(text) and "\\" not in text and not _BAD_IN_URI.search(text)


def _uri(text: str) -> object:
    return urlsplit(text).scheme and " " not in urlsplit(text).netloc and not _BAD_IN_URI.search(text)


# A string conforms if its test returns something true and raises no ValueError.
FORMATS: dict[str, Callable[[str], object]] = {
    "date-time": _date_time,
    "time": _TIME.fullmatch,
    "duration": _DURATION.fullmatch,
    "hostname": _hostname,
    "email": _email,
    "uri": _uri,
    "iri": _uri,
    "uri-reference": _uri_reference,
    "iri-reference": _uri_reference,
    "json-pointer": re.compile(_POINTER).fullmatch,
    "relative-json-pointer": re.compile(f"(0|[1-9][0-9]*)(#|{_POINTER})").fullmatch,
}
