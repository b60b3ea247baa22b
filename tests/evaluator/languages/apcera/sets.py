"""Short ways to ask an Apcera set."""

from evaluator import check_set, compile_set

NAME = "auth_server@apcera.me->name"


def documents(text):
    return {"p.pol": text} if isinstance(text, str) else text


def request(action, name, user="ines", issued=None, inputs=None, time="2026-03-04T12:00:00Z"):
    return {
        "subject": {"type": "user", "id": user, "properties": issued or {}},
        "action": {"name": action},
        "resource": {"type": "resource", "id": name, "properties": inputs or {}},
        "time": time,
    }


def answer(text, action, name, explain=False, **parts):
    return compile_set(documents(text)).decide(request(action, name, **parts), explain=explain)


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
