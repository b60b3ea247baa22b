"""Random sets, decided in different orders and by a second, naive implementation that shares no code."""

import re

from hypothesis import given, seed, settings
from hypothesis import strategies as st

from evaluator import compile_set
from evaluator.languages.apcera.index import PatternTree
from evaluator.languages.apcera.names import read_name, read_pattern
from tests.evaluator.languages.apcera.sets import request

REALMS = ["/", "/", "/a", "/+", "/*", "/a/$", "/a/b", "/a/+", "/*/b", "/[t]", "/a::x", "/*::x", "/a/b::+/$", "/a::x/y"]
NAMES = ["/", "/a", "/b", "/a/b", "/a/a/b", "/a::x", "/a/b::x", "/a::x/y", "/a/b::x/y"]
PLAIN = [("role", "p"), ("role", "q"), ("team", "p"), ("permit", "read"), ("permit", "all")]
SINGLE = [("max.x", "1GB"), ("max.x", "1024MB"), ("max.x", "2GB"), ("name", "p"), ("name", "q")]
ISSUED = [("A->g", "p"), ("A->g", "q")]
ASKED = [request("read", f"job::{name}", issued={"A->g": "p"}) for name in NAMES]
PROPERTY = settings(max_examples=120, deadline=None, database=None)


def sets(tested, asserted):
    """Lists of (realm, alternatives, consequents); a seal has None for its alternatives."""
    test = st.sampled_from([*tested, ("role", "")])
    alternatives = st.lists(st.lists(test, min_size=1, max_size=2), max_size=2)
    rule = st.tuples(st.sampled_from(REALMS), alternatives, st.lists(st.sampled_from(asserted), min_size=1, max_size=3))
    sealed = st.sampled_from([*asserted, ("role", ""), ("max.x", "")]).map(lambda claim: [claim])
    seal = st.tuples(st.sampled_from(REALMS), st.none(), sealed)
    return st.builds(list.__add__, st.lists(rule, min_size=6, max_size=16), st.lists(seal, max_size=3))


def written(realm, alternatives, consequents, arranged=list):
    claims = "\n".join(" ".join(claim) for claim in arranged(consequents))
    if alternatives is None:
        return f"job::{realm} {{ !seal {claims} }}\n"
    tests = (" && ".join(" == ".join(filter(None, test)) for test in arranged(one)) for one in arranged(alternatives))
    return f"job::{realm} {{ {'if (' + ' || '.join(tests) + ')' if alternatives else ''} {{ {claims} }} }}\n"


def answers(documents, explain=False):
    policies = compile_set(documents)
    found = [policies.decide(asked, explain=explain) for asked in ASKED]
    return [(one["decision"], one["context"]["reason"], one["context"]["claims"]) for one in found]


@seed(1)
@PROPERTY
@given(sets(PLAIN + SINGLE + ISSUED, PLAIN + SINGLE), st.randoms(use_true_random=True))
def test_the_order_of_rules_claims_and_tests_never_changes_an_answer(statements, chance):
    def shuffled(items):
        return chance.sample(items, len(items))

    plain = "".join(written(*one) for one in statements)
    assert answers({"p.pol": "".join(written(*one, shuffled) for one in shuffled(statements))}) == answers(
        {"p.pol": plain}
    )


@seed(2)
@PROPERTY
@given(sets(PLAIN + SINGLE + ISSUED, PLAIN + SINGLE), st.randoms(use_true_random=True))
def test_neither_the_order_of_documents_nor_asking_why_changes_an_answer(statements, chance):
    documents = {}
    for one in statements:
        path = f"{chance.choice('abcde')}.pol"
        documents[path] = documents.get(path, "") + written(*one)
    assert answers(documents, explain=True) == answers({"p.pol": "".join(written(*one) for one in statements)})


def naively_covers(realm, name):
    def part(tokens, is_open):
        wildcards = {"*": "(/[^/:]+)+", "+": "/[^/:]+", "[t]": "/[^/:]+", "$": "", "": ""}
        return "".join(wildcards.get(one, f"/{one}") for one in tokens) + "(/[^/:]+)*" * (is_open and "$" not in tokens)

    (namespace, _, local), (place, _, own) = realm.partition("::"), name.partition("::")
    pattern = part(namespace.split("/"), not local) + ":" + part(local.split("/"), True)
    return bool(re.fullmatch(pattern, f"{place.rstrip('/')}:{'/' + own if own else ''}"))


def naive_depth(realm):
    return [len([one for one in part.split("/") if one not in ("", "$")]) for part in realm.partition("::")[::2]]


def naive_answer(statements, name):
    covering = [(naive_depth(realm), *rest) for realm, *rest in statements if naively_covers(realm, name)]
    seals = [(depth, *claims[0]) for depth, alternatives, claims in covering if alternatives is None]
    asserted = set()
    for _ in covering:
        known = {("A->g", "p")} | {(claim, value) for _, claim, one in asserted for value in (one, "")}
        for depth, alternatives, claims in covering:
            if alternatives == [] or any(known.issuperset(tests) for tests in alternatives or ()):
                for claim, value in claims:
                    if not any(at < depth and sealed == claim and only in ("", value) for at, sealed, only in seals):
                        asserted.add((tuple(depth), claim, value))
    claims = {claim: sorted({one[2] for one in asserted if one[1] == claim}) for _, claim, _ in asserted}
    if quotas := [(depth, value == "1GB", value) for depth, claim, value in asserted if claim == "max.x"]:
        claims["max.x"] = [max(quotas)[2]]
    defined = any(("permit", "all") in tests for _, alternatives, _ in statements for tests in alternatives or ())
    allowed = bool({"read", "read" if defined else "all"} & set(claims.get("permit", ())))
    return allowed, "allowed" if allowed else "no-match", claims


@seed(3)
@PROPERTY
@given(sets(PLAIN + ISSUED, [*PLAIN, ("max.x", "1GB"), ("max.x", "2GB")]))
def test_the_indexes_skip_nothing_that_trying_every_rule_again_and_again_would_find(statements):
    text = "".join(written(*one) for one in statements)
    assert answers({"p.pol": text}) == [naive_answer(statements, name) for name in NAMES]


def test_a_realm_that_is_said_to_enclose_another_covers_all_of_its_names():
    tree = PatternTree((read_pattern(f"job::{realm}"), realm) for realm in REALMS)
    pairs = [(outer, inner) for inner in REALMS for outer, _ in tree.enclosing(read_pattern(f"job::{inner}"))]
    assert {("/*", "/a/+"), ("/a/$", "/a::x"), ("/*::x", "/a::x/y")} <= set(pairs)
    for name in NAMES:
        covering = {realm for realm, _ in tree.covering(read_name(f"job::{name}"))}
        assert covering == {realm for realm in REALMS if naively_covers(realm, name)}
        assert all(outer in covering for outer, inner in pairs if inner in covering)
