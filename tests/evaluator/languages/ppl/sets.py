"""Small Pomerium sets, and requests to them."""

from textwrap import dedent

from evaluator import Directory, check_set, compile_set

NOON = "2026-03-04T12:00:00Z"  # a Wednesday
APP = "https://app.example/"


def policies(text, name="policy.yaml", settings=""):
    return compile_set({name: dedent(text), "countersign.yaml": settings}, "ppl")


def problems(text, name="policy.yaml", settings=""):
    return check_set({name: dedent(text), "countersign.yaml": settings}, "ppl")


def only(criterion):
    return f"allow:\n  and:\n    - {criterion}\n"


def request(url=APP, method="GET", user="u-1", context=None, time=NOON, **properties):
    """`user=None` is nobody."""
    subject = {"type": "user" if user else "anonymous", "id": user or "anonymous", "properties": properties}
    resource = {"type": "route", "id": url}
    return {"subject": subject, "action": {"name": method}, "resource": resource, "context": context, "time": time}


def ask(policy_set, *arguments, directory=None, explain=False, **parts):
    """The answer's context, once it is seen to agree with the decision and with the explained answer."""
    asked, known = request(*arguments, **parts), Directory.from_json(directory)
    answer, explained = policy_set.decide(asked, known), policy_set.decide(asked, known, explain=True)
    assert answer["decision"] is (answer["context"]["reason"] == "allowed")
    assert answer["context"] == {key: value for key, value in explained["context"].items() if key != "trace"}
    return (explained if explain else answer)["context"]


def allows(policy_set, *arguments, **parts):
    return ask(policy_set, *arguments, **parts)["reason"] == "allowed"
