"""When each route is the one that decides. It follows ../index.py."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from evaluator.languages.ppl.formula.location import PORT, Location
from evaluator.languages.ppl.index import RouteIndex, stem
from evaluator.languages.ppl.order import overtaking
from evaluator.languages.ppl.program import PplProgram
from evaluator.languages.ppl.rules import Route
from evaluator.proof.patterns import find_text, pattern
from evaluator.proof.terms import FALSE, TRUE, Term, any_of
from evaluator.proof.texts import matches
from evaluator.proof.values import Value, constant, same

_PORT_AT_END = re.compile(r":\d+$")


@dataclass(frozen=True, eq=False)
class Reach:
    route: Route
    # The one host that it serves, on some port. None if it serves many.
    hostname: str | None
    on_host: Term
    covers: Term
    # Each of these sends a request elsewhere.
    blockers: Sequence[Term]

    @cached_property
    def decides(self) -> Term:
        return self.covers & ~any_of(self.blockers)

    @cached_property
    def _blocked(self) -> frozenset[Term]:
        return frozenset(self.blockers)

    def may_share(self, other: "Reach") -> bool:
        """False only if no request goes to this route in its version and to the other in its own."""
        if self.hostname != other.hostname and None not in (self.hostname, other.hostname):
            return False
        if any(not one._blocked.isdisjoint((two.on_host, two.covers)) for one, two in ((self, other), (other, self))):
            return False
        return _paths_may_meet(self.route, other.route)


def reaches(program: PplProgram, location: Location, method: Value) -> list[Reach]:
    return [one for one in _reaches(program, location, method) if one.decides is not FALSE]


def _reaches(program: PplProgram, location: Location, method: Value) -> Iterator[Reach]:
    index, is_tunnel = program.index, same(method, constant("CONNECT"))
    protocols = {
        "http": location.uses("http") & ~is_tunnel,
        "tunnel": location.uses("tunnel") | (location.uses("http") & is_tunnel),
        "ssh": location.uses("ssh"),
    }
    own = {route: location.uses("http", "") & location.is_under(route.paths) for route in index.own.routes}

    def ahead(route: Route, earlier: dict[Route, Term]) -> list[Term]:
        return [covers for other, covers in earlier.items() if _paths_may_meet(route, other)]

    for position, (route, covers) in enumerate(own.items()):
        yield Reach(route, None, TRUE, covers, ahead(route, dict(list(own.items())[:position])))
    if program.everywhere:
        yield Reach(program.everywhere, None, TRUE, TRUE, list(own.values()))
        return
    sites, overtakers = _sites(index, location.authority), overtaking(index)
    for host, site in index.sites.items():
        covering = {one: protocols[one.protocol] & sites[host] & location.is_under(one.paths) for one in site.routes}
        for route, covers in covering.items():
            earlier = sorted((covering[other] for other in overtakers[route]), key=lambda term: term.serial)
            yield Reach(route, _hostname(route.host), sites[host], covers, [*ahead(route, own), *earlier])
    wildcards: dict[Route, Term] = {}
    for route in index.wildcards.routes:
        hosts = index.host_patterns[route.host]
        on_host = matches(location.authority, hosts)
        named = [term for host, term in sites.items() if not host.startswith("ssh://") and _may_fit(host, hosts)]
        covers = protocols[route.protocol] & on_host & location.is_under(route.paths)
        yield Reach(route, None, on_host, covers, [*ahead(route, own), *named, *ahead(route, wildcards)])
        wildcards[route] = covers


def _sites(index: RouteIndex, authority: Value) -> dict[str, Term]:
    """When a request goes to each site. One that names its port comes before one that takes any."""
    with_ports: dict[str, list[Term]] = {}
    for host in index.sites:
        if _hostname(host) != host:
            with_ports.setdefault(_hostname(host), []).append(same(authority, constant(host)))
    sites = {}
    for host, site in index.sites.items():
        if host.startswith("ssh://"):
            sites[host] = matches(authority, re.escape(host.removeprefix("ssh://")) + PORT)
        elif _hostname(host) != host:
            sites[host] = same(authority, constant(host))
        else:
            ports = PORT if index.any_port else f"(:{site.routes[0].default_port})?"
            sites[host] = matches(authority, re.escape(host) + ports) & ~any_of(with_ports.get(host, ()))
    return sites


def _hostname(host: str) -> str:
    return _PORT_AT_END.sub("", host)


@lru_cache(maxsize=16_384)
def _may_fit(host: str, hosts: str) -> bool:
    return find_text([pattern(re.escape(_hostname(host)) + PORT), pattern(hosts)], []) is not None


def _paths_may_meet(one: Route, other: Route) -> bool:
    for exact, rest in ((one.paths, other.paths), (other.paths, one.paths)):
        if exact.kind == "path":
            return rest.covers(exact.value)
    shorter, longer = sorted((stem(one.paths), stem(other.paths)), key=len)
    return longer.startswith(shorter)
