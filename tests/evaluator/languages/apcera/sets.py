"""Short ways to ask an Apcera set."""

from evaluator import check_set, compile_set
from tests.evaluator.languages.asking import NOON, authzen_request, checked_answer

NAME = "auth_server@apcera.me->name"


def documents(text):
    return {"p.pol": text} if isinstance(text, str) else text


def request(action, name, user="ines", issued=None, inputs=None, time=NOON):
    return authzen_request(user, action, name, of_subject=issued, of_resource=inputs, time=time)


def answer(text, action, name, explain=False, **parts):
    return checked_answer(compile_set(documents(text)), request(action, name, **parts), explain=explain)


def allows(text, action, name, **parts):
    found = answer(text, action, name, **parts)
    assert found["context"]["reason"] != "error", found
    return found["decision"]


def claims(text, name, **parts):
    return answer(text, "read", name, **parts)["context"]["claims"]


def holds(antecedent, **parts):
    return allows(f"job::/ {{ if ({antecedent}) {{ permit read }} }}", "read", "job::/a::b", **parts)


def problems(text):
    return [str(problem) for problem in check_set(documents(text), "apcera")]
