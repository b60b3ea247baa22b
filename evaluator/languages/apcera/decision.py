"""Forward chaining: fires the rules of the realms that cover a name, until nothing new is asserted.

All the rules of a round see the same claims, and antecedents never negate, so order cannot change the result.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from evaluator.core.limits import LOOP_STEPS
from evaluator.expressions.runtime import out_of_steps
from evaluator.languages.apcera.claims import DEFAULT_PREFIX, is_quota, is_single_valued
from evaluator.languages.apcera.index import Templates
from evaluator.languages.apcera.many_values import ManyValues
from evaluator.languages.apcera.quantities import read_quantity
from evaluator.languages.apcera.request import Claims
from evaluator.languages.apcera.rules import Realm, Rule, Seal

Match = tuple[Realm, Templates]
# Makes a named tuple in a third of the time that its class takes.
_new_tuple = tuple.__new__


class Firing(NamedTuple):
    """A rule whose antecedent held."""

    rule: Rule
    realm: Realm
    templates: Templates
    round: int


class Stop(NamedTuple):
    """An assertion that a seal blocked."""

    seal: Seal
    firing: Firing
    claim: str
    value: str


class Chain:
    """One run of forward chaining for a request.

    It is also the activation that antecedents read: `claims`, `templates`, `time` and `steps`.
    """

    __slots__ = ("asserted", "claims", "fired", "given", "matches", "steps", "stops", "templates", "time")

    def __init__(self, matches: list[Match], given: Claims, time_ns: int) -> None:
        self.matches = matches
        self.given = given
        # A claim that gains a value gets a new list, since a batch shares those that are given.
        self.claims = given.copy()
        self.templates: Templates = {}
        self.time = time_ns
        self.steps = LOOP_STEPS
        # By the rule and the position of its match.
        self.fired: dict[tuple[Rule, int], Firing] = {}
        # Who asserted each value of each claim, earliest first.
        self.asserted: dict[str, dict[str, list[Firing]]] = {}
        self.stops: list[Stop] = []
        self._run()

    def values_of(self, claim: str) -> list[str]:
        """The values that rules asserted, without those that precedence overrode."""
        values = self.asserted.get(claim, {})
        if len(values) > 1 and is_single_valued(claim):
            return [min(values, key=lambda value: self._rank(claim, value))]
        return sorted(values)

    def source_of(self, claim: str, value: str) -> Firing:
        """The firing that gave a value its standing: the deepest for a claim with one value, else the first."""
        firings = self.asserted[claim][value]
        return max(firings, key=lambda firing: firing.realm.depth) if is_single_valued(claim) else firings[0]

    def result(self) -> Claims:
        """The final asserted claims. A `name` implies a default namespace if no rule gave one."""
        claims = {}
        for claim in sorted(self.asserted):
            values = self.asserted[claim]
            claims[claim] = self.values_of(claim) if len(values) > 1 else [*values]
        if "name" in claims and "defaultNamespace" not in claims:
            [prefix] = claims.get("defaultNamespacePrefix", [DEFAULT_PREFIX])
            claims["defaultNamespace"] = [prefix + claims["name"][0].partition("@")[0]]
        return claims

    def _rank(self, claim: str, value: str) -> tuple[int, int, bool, Fraction, str]:
        namespace, local = self.source_of(claim, value).realm.depth
        return -namespace, -local, *rank_at_one_depth(claim, value)

    def _run(self) -> None:
        claims, sealing, tests_single_claims = self.claims, [], False
        for match in self.matches:
            if match[0].seals:
                sealing.append(match)
            if match[0].tested_single_claims:
                tests_single_claims = True
        withheld = _settling_order(self.matches) if tests_single_claims else []
        fresh, number = {"": [], **self.given}, 0
        while fresh or withheld:
            number += 1
            firings = self._fire(fresh, number)
            fresh = {}
            for firing in firings:
                self._assert(firing, sealing, fresh)
            for claim in withheld:
                fresh.pop(claim, None)
            if withheld and not fresh:
                claim = withheld.pop(0)
                fresh = {claim: values} if (values := self.values_of(claim)) else {}
            for claim, values in fresh.items():
                if (earlier := claims.get(claim)) is None or earlier is self.given.get(claim):
                    claims[claim] = [*earlier, *values] if earlier else values.copy()
                else:
                    earlier.extend(values)

    def _fire(self, fresh: Claims, number: int) -> list[Firing]:
        firings, fired, arrivals = [], self.fired, fresh.items()
        for position, (realm, templates) in enumerate(self.matches):
            self.steps -= 1
            triggers = realm.triggers
            candidates: list[Rule] = []
            for claim, values in arrivals:
                if claim in triggers:
                    by_value = triggers[claim]
                    if None in by_value:
                        candidates += by_value[None]
                    for value in values.among(by_value) if type(values) is ManyValues else values:
                        if value in by_value:
                            candidates += by_value[value]
            if not candidates:
                continue
            self.templates = templates
            for rule in dict.fromkeys(candidates) if len(candidates) > 1 else candidates:
                self.steps -= 1
                for claim in rule.scanned_claims:
                    self.steps -= len(self.claims.get(claim, ()))
                if self.steps < 0:
                    raise out_of_steps()
                if (rule, position) not in fired and (rule.antecedent is None or rule.antecedent.holds(self)):
                    fired[rule, position] = firing = _new_tuple(Firing, (rule, realm, templates, number))
                    firings.append(firing)
        return firings

    def _assert(self, firing: Firing, sealing: list[Match], fresh: Claims) -> None:
        rule, realm, templates, _ = firing
        above = [match for match in sealing if match[0].depth < realm.depth] if sealing else sealing
        self.steps -= len(rule.consequents) * (1 + len(sealing))
        if self.steps < 0:
            raise out_of_steps()
        asserted = self.asserted
        for claim, fixed, written in rule.assertions:
            value = written.fill(templates) if fixed is None else fixed
            if above and (seals := list(seals_on(claim, value, above))):
                self.stops += [Stop(seal, firing, claim, value) for seal in seals]
            elif claim not in asserted:
                asserted[claim], fresh[claim] = {value: [firing]}, [value]
            elif value in (sources := asserted[claim]):
                sources[value].append(firing)
            else:
                sources[value] = [firing]
                fresh.setdefault(claim, []).append(value)


def rank_at_one_depth(claim: str, value: str) -> tuple[bool, Fraction, str]:
    """Sort key for rival values from equally deep realms: the smallest amount wins, else the first by alphabet."""
    quantity = read_quantity(value) if is_quota(claim) or claim == "tokenTimeout" else None
    return quantity is None, quantity.amount if quantity else Fraction(), value


def seals_on(claim: str, value: str, matches: list[Match]) -> Iterator[Seal]:
    """The seals in these realms that block this value of the claim."""
    for realm, templates in matches:
        if claim in realm.seals_by_claim:
            yield from (seal for seal in realm.seals_by_claim[claim] if seal.stops(value, templates))


def _settling_order(matches: list[Match]) -> list[str]:
    """The single-valued claims that rules test, each after those that it depends on.

    Such a claim is withheld until no rule can still assert it, so that nothing is granted on a value that loses.
    One that depends on itself cannot wait, and is left out: rules see each value as it is asserted.
    """
    tested = {claim for realm, _ in matches for claim in realm.tested_single_claims}
    needs: dict[str, set[str]] = {}
    for realm, _ in matches:
        for rule in realm.rules:
            for claim in rule.asserted:
                needs.setdefault(claim, set()).update(test.claim for test in rule.tests)
    upstream: dict[str, set[str]] = {}
    steps = 0
    for claim in tested:
        found = upstream[claim] = set()
        waiting = [claim]
        while waiting:
            new = needs.get(waiting.pop(), set()) - found
            found |= new
            waiting += new
        steps += len(found)
        if steps > LOOP_STEPS:
            raise out_of_steps()
    return sorted((one for one in tested if one not in upstream[one]), key=lambda one: (len(upstream[one]), one))
