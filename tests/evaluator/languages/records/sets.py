"""Short ways to write records and to ask about them."""

import json

from evaluator import check_set, compile_set
from tests.evaluator.languages.asking import authzen_request, checked_answer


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
    properties = {
        "of_subject": more.pop("user_properties", None),
        "of_action": {"functional": more.pop("functional", None)},
        "of_resource": more.pop("properties", None),
    }
    request = authzen_request(user, action, resource, **properties, **more)
    answer = checked_answer(policy_set, request, directory, explain)
    return {"decision": answer["decision"], **answer["context"]}


def outcome(answer):
    """True, False, or the message of the error."""
    return answer["errors"][0]["message"] if "errors" in answer else answer["decision"]
