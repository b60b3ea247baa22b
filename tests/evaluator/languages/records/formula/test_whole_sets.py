"""Entitlements, zones, obligations and spellings of paths vary here, so the requests are a sample."""

import random

from evaluator import Directory
from tests.evaluator.languages.records.formula import test_against_brute_force as small
from tests.evaluator.languages.records.sets import policies, record
from tests.evaluator.proof.brute_force import checked_promises, checked_verdict, report, seeds

ENTITLED = ["/", "/a", "/a/", "/a/b", "/a b", "/a%20b", "/a;x", "/a;x/b", "//", "/é", "t", "t/u", "t/", "t%20"]
RESOURCES = [*ENTITLED, *small.RESOURCES, "/%61/%62", "/a%2Fb", "/a/%25", "/A/x", "/%0A", "/ab", "/a/" + "x" * 1100]
PATTERNS = [*small.PATTERNS, "/", "/a/", "/*", "/**", "/a b", "/{id}", "/a{id}", "/{id}b", "/{id:.}", "/?/*", "t/"]
PATTERNS += ["/{rest}/{id}", "/{id}/{rest}", "/{id:(?i)A}/**", "/{id:a|b}{rest}"]
CONDITIONS = [*small.CONDITIONS, "entitlement.cap = 1", "entitlement.cap = any", "entitlement['cap'] = n"]
CONDITIONS += ["resource.id = 'a'", "resource['id'] = 'b'", "resource.id match '.'", "resource.rest = ''"]
CONDITIONS += ["groupId = 'g-1'", "now() >= 03/29/2026 02:30:00", "now() > 02:15:00", "n < now()", "n = 03/29/2026"]
CONDITIONS += ["ifAny(roleAtts.on, resource.id = 'a')", "n in (1, '1')", "n > -1", "n < 9007199254740993"]
ZONES = ["UTC", "Europe/Madrid", "Australia/Lord_Howe", "America/St_Johns"]
TIMES = ["2026-03-29T00:30:00Z", "2026-03-29T01:00:00Z", "2026-10-25T00:20:00Z", "2026-03-04T15:00:00Z"]
TIMES += ["1900-01-01T02:00:00Z", "9999-12-31T23:59:59Z"]
VALUES = [small.ABSENT, "1", 1, 1, 2, 1.5, -1, 2**53, 2.0**53, "03/29/2026", "02:00:00"]


def random_directory(chance):
    written, entries = small.DIRECTORY.to_json(), [{"cap": 1}, {"cap": 2}, {"cap": None}, {"other": 1}, 5]
    limits = ({"role": "role/boss", "attributes": {"limit": limit}} for limit in (1, 2))
    users = [*written["users"], {"username": "di", "groups": ["staff", "x"], "roles": ["plain", *limits]}]
    entitlements = {name: chance.choice(entries) for name in chance.sample(ENTITLED, 6)}
    data = written["data"] | {"entitlement": entitlements, "resource": {"t": {"id": "bo"}}}
    return Directory.from_json(written | {"users": users, "data": data})


def random_record(chance):
    kind, subjects = chance.choice(["deny", *["permit"] * 3]), sorted({*chance.sample(small.SUBJECTS, 2)})
    parts = {
        key: small.random_condition(chance, CONDITIONS)
        for key, odds in (("condition", 0.8), ("functionalCondition", 0.3))
        if chance.random() < odds
    }
    if kind == "permit" and chance.random() < 0.5:
        parts["obligations"] = {"o": chance.choice(["$resource.id$", "$entitlement.cap$", "$roleAtts.limit$", "a"])}
    resources, action = chance.sample(PATTERNS, chance.randint(1, 3)), chance.choice(["read", "read", "edit"])
    return record(kind, resources=resources, actions=[action], subjects=subjects, **parts)


def random_records(chance):
    return [random_record(chance) for _ in range(chance.randint(1, 4))]


def mutated(records, zone, chance):
    if chance.random() < 0.15:
        return policies(*records, timezone=chance.choice(ZONES))
    fresh, turned = random_record(chance), [one | {"resources": one["resources"][::-1]} for one in reversed(records)]
    changed = ([records[0] | {key: fresh[key]}, *records[1:]] for key in fresh)
    return policies(*chance.choice([[fresh, *records], turned, *changed]), timezone=zone)


def random_requests(chance):
    parts = [["ana", "bo", "cy", "di", "zed", "other"], ["read", "read", "edit"], RESOURCES, [None, None, True], TIMES]
    return [small.request_for(*map(chance.choice, parts), n=chance.choice(VALUES)) for _ in range(500)]


def test_no_verdict_on_a_mutated_set_is_contradicted_by_brute_force(record_property):
    verdicts = []
    for chance in map(random.Random, seeds(8)):
        records, zone = random_records(chance), chance.choice(ZONES)
        old, new = policies(*records, timezone=zone), mutated(records, zone, chance)
        verdicts.append(checked_verdict(old, new, random_requests(chance), random_directory(chance)))
    report("records, whole sets", verdicts, record_property)
    assert "equivalent" in verdicts and {"widens", "narrows"} & set(verdicts)


def test_no_guardrail_or_dead_rule_is_contradicted_by_brute_force():
    findings = set()
    for chance in map(random.Random, seeds(6)):
        policy_set = policies(*random_records(chance), timezone=chance.choice(ZONES))
        when = chance.choice([None, chance.choice(CONDITIONS), "'role/boss' not_in roles", "'staff' in groups"])
        findings |= checked_promises(policy_set, random_requests(chance), chance, when, random_directory(chance))
    assert {"passed", "failed"} <= findings
