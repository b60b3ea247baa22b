"""Pomerium: decisions a second by the number of routes, and how long a runaway Rego policy holds up its answer."""

import time
from typing import Any

from evaluator import PolicySet, compile_set

_POLICY = "{allow: {and: [{domain: corp.example}, {groups: staff}]}, deny: {or: [{http_method: DELETE}]}}"
_RUNAWAYS = {
    "loop": "{ r := numbers.range(1, 3000); some a in r; some b in r; some c in r; a + b + c < 0 }",
    "recursion": "f(1)\nf(x) := f(x + 1)",
    "memory": "count(numbers.range(1, 10000000000)) < 0",
}


def request(number: int, method: str = "GET") -> dict[str, Any]:
    return {
        "subject": {"type": "user", "id": "ines", "properties": {"email": "ines@corp.example", "groups": ["staff"]}},
        "action": {"name": method},
        "resource": {"type": "route", "id": f"https://app.example/p{number}/page"},
    }


def rate(policies: PolicySet, routes: int, count: int) -> float:
    requests = [request(number % routes) for number in range(count)]
    assert all(policies.decide(one)["decision"] for one in requests)
    began = time.perf_counter()
    for one in requests:
        policies.decide(one)
    return count / (time.perf_counter() - began)


def main() -> None:
    for routes in (10, 2000):
        text = "".join(
            f"- {{from: https://app.example, to: http://app, prefix: /p{number}/, policy: {_POLICY}}}\n"
            for number in range(routes)
        )
        began = time.perf_counter()
        policies = compile_set({"config.yaml": text})
        compiling = time.perf_counter() - began
        print(f"PPL, {routes:,} routes: compiled in {compiling:.2f} s, {rate(policies, routes, 20_000):,.0f} a second")
    rego = compile_set({"policy.rego": 'allow if input.http.method == "GET"'})
    print(f"Rego: {rate(rego, 1, 2000):,.0f} a second")
    for name, body in _RUNAWAYS.items():
        policies = compile_set(
            {"policy.rego": f'allow := true\ndeny if {{ input.http.method == "PUT"; x }}\nx if {body}'}
        )
        began = time.perf_counter()
        reason = policies.decide(request(0, "PUT"))["context"]["reason"]
        stopped = time.perf_counter()
        following = policies.decide(request(0))["context"]["reason"]
        recovery = time.perf_counter() - stopped
        print(f"Rego {name}: {reason} in {stopped - began:.2f} s, then {following} in {recovery:.2f} s")


if __name__ == "__main__":
    main()
