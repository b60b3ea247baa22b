"""Requests, and a way to ask that holds every language to what all answers promise."""

from evaluator import Directory

NOON = "2026-03-04T12:00:00Z"  # a Wednesday


def authzen_request(user, action, resource, *, subject_type="user", resource_type="resource", time=NOON, **parts):
    """`parts` are the `context`, and the properties `of_subject`, `of_action` and `of_resource`."""
    assert parts.keys() <= {"context", "of_subject", "of_action", "of_resource"}
    return {
        "subject": {"type": subject_type, "id": user, "properties": parts.get("of_subject") or {}},
        "action": {"name": action, "properties": parts.get("of_action") or {}},
        "resource": {"type": resource_type, "id": resource, "properties": parts.get("of_resource") or {}},
        "context": parts.get("context") or {},
        "time": time,
    }


def checked_answer(policy_set, request, directory=None, explain=False):
    """The answer, once its decision is seen to agree with its reason, and with the explained answer."""
    known = Directory.from_json(directory)
    answer, explained = policy_set.decide(request, known), policy_set.decide(request, known, explain=True)
    assert answer["decision"] is explained["decision"] is (answer["context"]["reason"] == "allowed")
    assert answer["context"] == {key: value for key, value in explained["context"].items() if key != "trace"}
    return explained if explain else answer
