"""Every kind of document and setting varies here, so the requests are a sample and not the whole domain."""

import json
import random

from tests.evaluator.languages.cerbos import sets
from tests.evaluator.proof.brute_force import checked_promises, checked_verdict, report, seeds

SCOPES, VERSIONS = ["", "a", "a.b"], ["default", "default", "next"]
NAMES = {"resource": ["doc", "doc", "a:b"], "principal": ["ana", "bo"], "role": ["temp", "boss"]}
KINDS, ROLES = ["doc", "*", "a:*", "a_b", "a:b", "a*"], ["user", "boss", "temp", "t*", "*"]
ACTIONS = ["view", "*", "*", "view:*", "v?ew", "{view,edit}"]
CONDITIONS = [None, None, "R.attr.n > 1", "R.attr.n == 1", "V.big", "!V.big", "V.own", "C.top == R.attr.n", "G.g == 1"]
CONDITIONS += ["P.scope == 'a'", "R.policyVersion == ''", "R.kind == 'a:b'", "V.p.id == 'ana'", "has(dyn(R).scope)"]
CONDITIONS += ["V.?own.hasValue()", "request.auxData.jwt.sub == P.id", "'owner' in runtime.effectiveDerivedRoles"]
SCHEMAS = [{}, {"required": ["n"]}, {"not": {"required": ["n"]}}]
SCHEMAS += [{"properties": {"n": one}} for one in ({"type": "integer", "minimum": 2}, {"enum": ["1"]})]
SETTINGS = {
    "globals": [{"g": 1}, {"g": 2}],
    "defaultPolicyVersion": VERSIONS,
    "defaultScope": ["", "", "a"],
    "lenientScopeSearch": [True, False],
    "strictEvaluation": [True, False, False],
    "schemaEnforcement": ["none", "warn", "reject", "reject"],
}


class WholeSet:
    """Its parts go by the name of a setting or of a shared document, or by a policy's kind, name, version and scope."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.choice, self.needs_consent = self.random.choice, self.random.random() < 0.25
        self.parts = {key: self.part(key) for key in (*SETTINGS, "schema", "variables", "constants", "roles")}
        for _ in range(self.random.randint(2, 5)):
            self.parts = self.with_another_policy()

    def with_another_policy(self):
        kind = self.choice([*NAMES, "resource", "resource"])
        name, version, depth = self.choice(NAMES[kind]), self.choice(VERSIONS), self.choice([0, 0, 1, 2])
        keys = [(kind, name, version, scope) for scope in SCOPES[depth * (kind == "role") : depth + 1]]
        return self.parts | {key: self.part(key) for key in keys}

    def mutated(self):
        key = self.choice([*self.parts, *(key for key in self.parts if type(key) is tuple)])
        changed = self.parts | {key: self.part(key)}
        return self.choice([self.with_another_policy(), dict(reversed(self.parts.items())), *[changed] * 4])

    def part(self, key):
        if key in SETTINGS or key == "schema":
            return self.choice(SETTINGS.get(key, SCHEMAS))
        if key == "variables":
            big = self.choice(["R.attr.n > 1", "has(R.attr.n)"])
            return {"exportVariables": {"name": "common", "definitions": {"big": big}}}
        if key == "constants":
            return {"exportConstants": {"name": "common", "definitions": {"top": self.choice([1, 2])}}}
        if key == "roles":
            owner = {"name": "owner", "parentRoles": [self.choice(ROLES)], **self.condition(CONDITIONS[:-1])}
            return {"derivedRoles": {"name": "common", "definitions": [owner], **self.definitions()}}
        return self.policy(*key)

    def policy(self, kind, name, version, scope):
        choice, fields = self.choice, {"version": version, "scope": scope, **self.definitions()}
        if kind == "role":
            rules = (
                {"resource": choice(KINDS), "allowActions": [choice(ACTIONS)], **self.condition()}
                for _ in range(choice([0, 1, 1, 2]))
            )
            return sets.role(name, *rules, **fields, **choice([{}, {"parentRoles": [choice(["user", "boss"])]}]))
        if scope == "a" and self.needs_consent:
            fields["scopePermissions"] = sets.CONSENT
        if kind == "principal":
            rule = {"resource": choice(KINDS), "actions": [{"action": choice(ACTIONS), **self.outcome()}]}
            return sets.principal("", principal=name, rules=[rule], **fields)
        schema = {"ref": "cerbos:///s.json", **choice([{}, {"ignoreWhen": {"actions": [choice(ACTIONS)]}}])}
        fields |= choice([{}, {"schemas": {"resourceSchema": schema}}])
        whom = [{"derivedRoles": ["owner"]}, *({"roles": [role]} for role in ROLES)]
        rules = ({"actions": [choice(ACTIONS)], **choice(whom), **self.outcome()} for _ in range(choice([0, 1, 2, 3])))
        return sets.resource(*rules, resource=name, importDerivedRoles=["common"], **fields)

    def definitions(self):
        local = {"own": self.choice(["R.attr.n < 2", "V.big || true"]), "p": "P"}
        return {"variables": {"import": ["common"], "local": local}, "constants": {"import": ["common"]}}

    def condition(self, conditions=CONDITIONS):
        return {"condition": sets.when(text)} if (text := self.choice(conditions)) else {}

    def outcome(self):
        output = self.choice([{}, {}, {}, {"output": {"expr": self.choice(["V.big", "C.top"])}}])
        return {"effect": self.choice(["EFFECT_DENY", *["EFFECT_ALLOW"] * 3]), **self.condition(), **output}

    def properties(self):
        options = {
            "cerbos.scope": ["", "", "", ".", "a", ".a", "a.b", "a.x"],
            "cerbos.policyVersion": ["", "", "default", "next", "other"],
            "n": [None, 1, 2, "1", 1.5],
        }
        return {key: value for key, values in options.items() if (value := self.choice(values))}

    def request(self):
        choice, roles = self.choice, self.random.sample(["user", "boss", "temp", "tx", "z"], self.choice([1, 1, 2, 3]))
        subject = {"id": choice(["ana", "bo", "z"]), "properties": {"cerbos.roles": roles, **self.properties()}}
        kind = choice(["doc", "doc", "a:b", "a_b", "a-b", "a:c", "z"])
        return {
            "subject": {"type": "user", **subject},
            "action": {"name": choice(["view", "view", "edit", "view:x", "v?ew"])},
            "resource": {"type": kind, "id": "d-1", "properties": self.properties()},
            "context": choice([{}, {}, {"auxData": {"jwt": {"sub": "ana"}}}]),
        }


def built(parts):
    policies = (part for key, part in parts.items() if key not in (*SETTINGS, "schema"))
    files = {"_schemas/s.json": json.dumps(parts["schema"])}
    return sets.build(*policies, files=files, **{key: parts[key] for key in SETTINGS})


def test_no_verdict_on_a_mutated_set_is_contradicted_by_brute_force(record_property):
    verdicts = []
    for source in map(WholeSet, seeds(12)):
        old, new = built(source.parts), built(source.mutated())
        verdicts.append(checked_verdict(old, new, [source.request() for _ in range(500)]))
    report("cerbos, whole sets", verdicts, record_property)
    assert "equivalent" in verdicts and {"widens", "narrows"} & set(verdicts)


def test_no_guardrail_or_dead_rule_is_contradicted_by_brute_force():
    findings = set()
    for source in map(WholeSet, seeds(8)):
        requests = [source.request() for _ in range(500)]
        when = source.choice([None, "R.attr.n > 1", "!('boss' in P.roles)", "P.scope == ''"])
        findings |= checked_promises(built(source.parts), requests, source.random, when)
    assert {"dead", "passed", "failed"} <= findings
