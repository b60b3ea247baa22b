"""Every function, called on ordinary and awkward values of every type, gives what it gives in Cerbos."""

import json
import os
import random

import pytest

from evaluator import check_set, compile_set
from evaluator.languages.cerbos.cel.library import FUNCTIONS
from tests.differential.peer import running_cerbos

CALLS_PER_OVERLOAD = 2
VALUES = {
    "bool": ["true", "false"],
    "int": ["0", "1", "2", "-1", "7", "64", "9223372036854775807"],
    "uint": ["0u", "1u", "3u", "18446744073709551615u"],
    "double": ["0.0", "1.0", "-1.5", "2.5", "1e21", "1e-7"],
    "string": ["''", "'a'", "'a.b'", "'a.b.c'", "'.'", "' Aé😀 '", "'12'", "'/a/b/../c.txt'", "'/a'", "'(a)|b*'"],
    "bytes": ["b''", "b'ab'", r"b'\xff'"],
    "list": ["[]", "[1, 2, 2]", "[2.0, 1]", "['b', 'a']", "[[1], [2, [3]]]", "[null, true]"],
    "map": ["{}", "{'a': 1}", "{1: 'a'}"],
    "null_type": ["null"],
    "google.protobuf.Timestamp": ["timestamp('2024-02-29T23:30:05.25-01:00')", "timestamp('1969-12-31T23:59:59Z')"],
    "google.protobuf.Duration": ["duration('0s')", "duration('-90.5m')", "duration('36h1ms')"],
}
VALUES["string"] += ["'10.1.2.3'", "'10.0.0.0/8'", "'::1'", "'1h30m'", "'Asia/Tokyo'", "'spiffe://a.org/b'", "'%s'"]
ANY_VALUE = [value for values in VALUES.values() for value in values]


def random_calls(chance):
    for name, function in FUNCTIONS.items():
        # Those left out depend on the clock, or are the inner workings of macros.
        if function.needs_clock or ("@" in name and name != "@in") or "?" in name:
            continue
        for overload in function.overloads * CALLS_PER_OVERLOAD:
            pools = [VALUES.get(parameter.name, ANY_VALUE) for parameter in overload.parameters]
            arguments = [f"dyn({chance.choice(pool if chance.random() < 0.9 else ANY_VALUE)})" for pool in pools]
            if name == "lists.range" and "922" in arguments[0]:
                continue
            if name == "@in":
                yield " in ".join(arguments)
            elif not name[0].isalpha():
                yield name.replace("_", " {} ").format(*arguments)
            elif overload.member:
                yield f"{arguments[0]}.{name}({', '.join(arguments[1:])})"
            else:
                yield f"{name}({', '.join(arguments)})"


def policy(expressions):
    rules = [
        {
            "actions": [f"a{number}"],
            "roles": ["*"],
            "effect": "EFFECT_ALLOW",
            # The condition keeps Cerbos from working the call out, and refusing its error, at compile time.
            "output": {"when": {"ruleActivated": expression.replace("dyn(", "dyn(P.id == '' ? dyn(0) : ")}},
        }
        for number, expression in enumerate(expressions)
    ]
    body = {"resource": "doc", "version": "default", "rules": rules}
    return json.dumps({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": body}, indent=1, ensure_ascii=False)


@pytest.mark.parametrize("seed", range(1 + int(os.environ.get("COUNTERSIGN_TEST_SEEDS", "15")) // 100))
def test_random_calls_give_what_they_give_in_cerbos(seed, cerbos_binary, tmp_path):
    calls = [call for call in random_calls(random.Random(seed)) if not check_set({"p.json": policy([call])})]
    assert len(calls) > 400
    (tmp_path / "policies").mkdir()
    (tmp_path / "policies" / "p.json").write_text(policy(calls))
    ours = compile_set({"p.json": policy(calls)})
    differences = []
    with running_cerbos(cerbos_binary, tmp_path / "policies", {}, tmp_path) as ask_cerbos:
        for number, call in enumerate(calls):
            request = {
                "subject": {"type": "user", "id": "ana", "properties": {"cerbos.roles": ["user"]}},
                "action": {"name": f"a{number}"},
                "resource": {"type": "doc", "id": "1", "properties": {}},
            }
            theirs = [output.get("val") for output in ask_cerbos(request)[1]]
            found = [output.get("val") for output in ours.decide(request)["context"].get("outputs", [])]
            if found != theirs:
                differences.append(f"{call}: Cerbos gives {theirs}, we give {found}")
    assert not differences, "\n".join(differences)
