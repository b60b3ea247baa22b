"""Small Pomerium sets, and requests to them."""

from textwrap import dedent

from evaluator import check_set, compile_set
from tests.evaluator.languages.asking import NOON, authzen_request, checked_answer

APP = "https://app.example/"


def policies(text, name="policy.yaml", settings=""):
    return compile_set({name: dedent(text), "countersign.yaml": settings}, "ppl")


def problems(text, name="policy.yaml", settings=""):
    return check_set({name: dedent(text), "countersign.yaml": settings}, "ppl")


def only(criterion):
    return f"allow:\n  and:\n    - {criterion}\n"


def request(url=APP, method="GET", user="u-1", context=None, time=NOON, **properties):
    """`user=None` is nobody."""
    types = {"subject_type": "user" if user else "anonymous", "resource_type": "route"}
    return authzen_request(user or "anonymous", method, url, of_subject=properties, context=context, time=time, **types)


def ask(policy_set, *arguments, directory=None, explain=False, **parts):
    return checked_answer(policy_set, request(*arguments, **parts), directory, explain)["context"]


def allows(policy_set, *arguments, **parts):
    return ask(policy_set, *arguments, **parts)["reason"] == "allowed"
