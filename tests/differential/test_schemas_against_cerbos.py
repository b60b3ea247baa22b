"""Attributes that meet a schema here meet it in Cerbos, and those that break it there break it here."""

import json
import random
import re

from evaluator import compile_set
from tests.differential.peer import running_cerbos

MUTATIONS = 30
LETTERS = ' \n%:/.@-+[]{}\\"#?=0269aTZé'
# Cerbos takes a sign in a part of a time or an IPv4 address, and 00 in the latter. We do not.
LENIENTLY_READ = re.compile(r"(^|[-+:.T\[])[-+]\d|(^|[.\[])00")
TEXTS = {
    "date": ["2024-02-29", "0000-02-29"],
    "time": ["23:59:60Z", "00:29:60.5+00:30", "12:00:60Z", "23:59:60-00:01"],
    "date-time": ["2026-01-31T23:59:60Z"],
    "duration": ["P1Y2M3DT4H5M6S", "P1Y3D", "PT1H1S", "P2W"],
    "period": ["2026-01-31T09:30:00Z/P1D", "PT1H/2026-01-31T09:30:00Z", "P1D/P1D"],
    "hostname": ["a-b.example.", "a.-b"],
    "email": ["a.b@corp.example", '"a b"@corp.example', "a@[10.0.0.1]", "a@[IPv6:::1]", "a@[::1]"],
    "ip-address": ["10.1.2.3"],
    "ipv6": ["::ffff:10.1.2.3", "fe80::1%eth0"],
    "uri": ["https://u:p@corp.example:80/a%20b?q#f", "http://[::1]:80/", "urn:a", "http://corp.example:port"],
    "uriref": ["//corp.example/a", "a/b:c", "1:a"],
    "uri-template": ["/a/{b}/{c", "https://corp.example/{a}{?b}"],
    "regex": ["^(a|[b-c]+){2}$", "(?=a)"],
    "uuid": ["123e4567-e89b-12d3-a456-426614174000", "123e4567-e89b-12d3-a456-4266_4174000"],
    "json-pointer": ["/a~0/~1"],
    "relative-json-pointer": ["10/a", "0#"],
}
KEYS = [{}, *({key: value} for key in ("a", "a\n", "é", "b", "٣", "c") for value in (1, "x")), {"a": 1, "b": 1}]
BY_PATTERN = {"patternProperties": {"^a$": {"type": "number"}, r"^\d$": True, r"^\p{Lu}": False}}
KEYWORDS = [
    ({"contentEncoding": "base64"}, ["", "aGk=", "aGk", "aG\nk=", "a===", "====", "é", 1]),
    ({"contentMediaType": "application/json"}, ["{}", "{", "", "NaN", 1]),
    ({"contentEncoding": "base64", "contentMediaType": "application/json"}, ["e30=", "aGk=", "{}"]),
    ({"contentEncoding": "7bit", "contentMediaType": "application/json"}, ["{"]),
    ({"contentMediaType": "application/json", "contentSchema": {"required": ["a"]}}, ['{"a": 1}', "{}", "{"]),
    ({"contentMediaType": "text/plain", "contentSchema": False}, ["{}"]),
    ({"contentEncoding": "base64", "contentMediaType": "text/plain", "contentSchema": False}, ["e30="]),
    ({"multipleOf": 0.1}, [0.3, 0.35, 7]),
    ({"multipleOf": 3.0}, [9, 1e20, 1e23, 3e23]),
    ({"type": "integer"}, [3, 3.5, True]),
    ({"dependencies": {"a": ["b"]}}, KEYS),
    (BY_PATTERN, KEYS),
    ({**BY_PATTERN, "additionalProperties": False}, KEYS),
    ({**BY_PATTERN, "properties": {"b": True}, "additionalProperties": {"type": "string"}}, KEYS),
    ({"allOf": [BY_PATTERN], "unevaluatedProperties": False}, KEYS),
    ({"$ref": "#/definitions/named", "unevaluatedProperties": {"type": "string"}}, KEYS),
    ({"anyOf": [{"additionalProperties": {"type": "string"}}, BY_PATTERN], "unevaluatedProperties": False}, KEYS),
    (
        {"if": {"required": ["a"]}, "then": BY_PATTERN, "else": {"properties": {"c": True}}}
        | {"dependentSchemas": {"a": {"properties": {"b": True}}}, "unevaluatedProperties": False},
        KEYS,
    ),
]
DRAFTS = [f"https://json-schema.org/draft/{year}/schema" for year in ("2020-12", "2019-09")]
DRAFTS += [f"http://json-schema.org/draft-0{number}/schema#" for number in (7, 6)]


def mutated(texts, chance):
    for text in texts:
        yield text
        for _ in range(MUTATIONS):
            at = chance.randrange(len(text) + 1)
            changed = text[:at] + chance.choice(["", *LETTERS]) + text[at + chance.randrange(2) :]
            if not LENIENTLY_READ.search(changed):
                yield changed


def cases():
    chance = random.Random(1)
    yield from ((DRAFTS[0], {"format": name}, list(mutated(texts, chance))) for name, texts in TEXTS.items())
    yield from ((draft, schema, values) for schema, values in KEYWORDS for draft in DRAFTS)
    yield "http://json-schema.org/draft-04/schema#", {"type": "integer"}, [3, 3.5]


def documents_for(kind, draft, schema):
    named = {"patternProperties": {"^a$": {}}}
    whole = {"$schema": draft, "properties": {"x": schema}, "definitions": {"named": named}}
    policy = {
        "resource": kind,
        "version": "default",
        "schemas": {"resourceSchema": {"ref": f"cerbos:///{kind}.json"}},
        "rules": [{"actions": ["view"], "roles": ["*"], "effect": "EFFECT_ALLOW"}],
    }
    return {
        f"{kind}.json": json.dumps({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": policy}),
        f"_schemas/{kind}.json": json.dumps(whole),
    }


def test_formats_and_keywords_are_checked_as_cerbos_checks_them(cerbos_binary, tmp_path):
    by_kind = {f"k{number}": case for number, case in enumerate(cases())}
    documents = {path: text for kind, case in by_kind.items() for path, text in documents_for(kind, *case[:2]).items()}
    (tmp_path / "policies" / "_schemas").mkdir(parents=True)
    for path, text in documents.items():
        (tmp_path / "policies" / path).write_text(text)
    ours = compile_set(documents | {"countersign.yaml": "schemaEnforcement: reject"})
    differences = []
    with running_cerbos(cerbos_binary, tmp_path / "policies", {}, tmp_path, schema={"enforcement": "reject"}) as ask:
        for kind, (draft, schema, values) in by_kind.items():
            for value in values:
                request = {
                    "subject": {"type": "user", "id": "ana", "properties": {"cerbos.roles": ["user"]}},
                    "action": {"name": "view"},
                    "resource": {"type": kind, "id": "1", "properties": {"x": value}},
                }
                answer = ours.decide(request)
                if answer["decision"] != ask(request)[0] or "evaluator failed" in str(answer):
                    differences.append(f"{value!r} under {schema} of {draft}: we say {answer['decision']}")
    assert not differences, "\n".join(differences)
