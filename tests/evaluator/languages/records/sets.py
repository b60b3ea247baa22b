"""Short ways to write records and to ask about them."""

import json

from evaluator import Directory, check_set, compile_set

NOON = "2026-03-04T12:00:00Z"


def record(kind="permit", **parts):
    return {"type": kind, "resources": ["thing"], "actions": ["read"], "subjects": ["everyUser"], **parts}


def documents(*records, **settings):
    written = {"p.json": json.dumps({"records": records}, indent=1)}
    return written | ({"countersign.yaml": json.dumps(settings)} if settings else {})


def policies(*records, **settings):
    return compile_set(documents(*records, **settings))


def messages(*records, **settings):
    return [f"{one.severity}: {one.message}" for one in check_set(documents(*records, **settings))]


def ask(policy_set, user="ines", action="read", resource="thing", directory=None, explain=False, **more):
    request = {
        "subject": {"type": "user", "id": user, "properties": more.pop("user_properties", {})},
        "action": {"name": action, "properties": {"functional": more.pop("functional", None)}},
        "resource": {"type": "resource", "id": resource, "properties": more.pop("properties", {})},
        "time": NOON,
        **more,
    }
    answer = policy_set.decide(request, Directory.from_json(directory), explain=explain)
    return {"decision": answer["decision"], **answer["context"]}


def outcome(answer):
    """True, False, or the message of the error."""
    return answer["errors"][0]["message"] if "errors" in answer else answer["decision"]
