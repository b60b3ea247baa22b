"""SPIFFE workload identities, their trust domains and matchers."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from evaluator.expressions.values import EvaluationError
from evaluator.languages.cerbos.cel.library.comparison import OwnEquality
from evaluator.languages.cerbos.cel.library.registry import define, function, method, no_overload, value_class
from evaluator.languages.cerbos.cel.library.strings import only_strings
from evaluator.languages.cerbos.cel.types import BOOL, STRING, list_of, opaque

SPIFFE_ID = opaque("cerbos.lib.spiffeID")
TRUST_DOMAIN = opaque("cerbos.lib.spiffeTrustDomain")
MATCHER = opaque("cerbos.lib.spiffeMatcher")

_DOMAIN = re.compile(r"[a-z0-9._-]+")
_ID = re.compile(rf"spiffe://({_DOMAIN.pattern})((?:/(?!\.\.?(?:/|\Z))[A-Za-z0-9._-]++)*+)")


@value_class(TRUST_DOMAIN)
@dataclass(frozen=True, slots=True)
class TrustDomain(OwnEquality):
    name: str

    def equals(self, other: Any) -> bool:
        if type(other) is TrustDomain:
            return self == other
        if type(other) is not str:
            raise no_overload("_==_", self, other)
        try:
            return self == _parse_trust_domain(other)
        except EvaluationError:
            return False

    def __str__(self) -> str:
        return self.name


@value_class(SPIFFE_ID)
@dataclass(frozen=True, slots=True)
class SpiffeId(OwnEquality):
    domain: TrustDomain
    path: str

    def equals(self, other: Any) -> bool:
        if type(other) is not SpiffeId and type(other) is not str:
            raise no_overload("_==_", self, other)
        return str(self) == str(other)

    def __str__(self) -> str:
        return f"spiffe://{self.domain}{self.path}"


@value_class(MATCHER)
@dataclass(frozen=True, slots=True)
class Matcher(OwnEquality):
    accepts: Callable[[SpiffeId], bool]

    def equals(self, other: Any) -> bool:
        return False

    def __str__(self) -> str:
        return "SPIFFE matcher"


@define("spiffeID", function(STRING, returns=SPIFFE_ID))
def _parse_id(text: str) -> SpiffeId:
    match = _ID.fullmatch(text)
    if not match:
        raise EvaluationError(f"{text[:80]!r} is not a SPIFFE ID")
    return SpiffeId(TrustDomain(match[1]), match[2])


@define("spiffeTrustDomain", function(STRING, returns=TRUST_DOMAIN))
def _parse_trust_domain(text: str) -> TrustDomain:
    if ":/" in text:
        return _parse_id(text).domain
    if not _DOMAIN.fullmatch(text):
        raise EvaluationError(f"{text[:80]!r} is not a SPIFFE trust domain")
    return TrustDomain(text)


def _as_id(value: SpiffeId | str) -> SpiffeId:
    return _parse_id(value) if isinstance(value, str) else value


@define("spiffeMatchExact", function(SPIFFE_ID, returns=MATCHER), function(STRING, returns=MATCHER))
def _match_exactly(wanted: SpiffeId | str) -> Matcher:
    return Matcher({_as_id(wanted)}.__contains__)


@define("spiffeMatchOneOf", function(list_of(SPIFFE_ID), returns=MATCHER), function(list_of(STRING), returns=MATCHER))
def _match_one_of(items: list[Any]) -> Matcher:
    texts = only_strings("spiffeMatchOneOf", [str(item) if type(item) is SpiffeId else item for item in items])
    return Matcher(set(map(_parse_id, texts)).__contains__)


@define("spiffeMatchTrustDomain", function(TRUST_DOMAIN, returns=MATCHER), function(STRING, returns=MATCHER))
def _match_trust_domain(wanted: TrustDomain | str) -> Matcher:
    domain = _parse_trust_domain(wanted) if isinstance(wanted, str) else wanted
    return Matcher(lambda identity: identity.domain == domain)


@define("matchesID", method(MATCHER, SPIFFE_ID, returns=BOOL), method(MATCHER, STRING, returns=BOOL))
def _matches_id(matcher: Matcher, identity: SpiffeId | str) -> bool:
    return matcher.accepts(_as_id(identity))


define("spiffeMatchAny", function(returns=MATCHER))(lambda: Matcher(lambda _: True))
define("isMemberOf", method(SPIFFE_ID, TRUST_DOMAIN, returns=BOOL))(lambda identity, domain: identity.domain == domain)
define("path", method(SPIFFE_ID, returns=STRING))(lambda identity: identity.path)
define("trustDomain", method(SPIFFE_ID, returns=TRUST_DOMAIN))(lambda identity: identity.domain)
define("name", method(TRUST_DOMAIN, returns=STRING))(str)
# Cerbos declares a string here, but runs its global id(), which hands back the trust domain itself.
define("id", method(TRUST_DOMAIN, returns=STRING))(lambda domain: domain)
