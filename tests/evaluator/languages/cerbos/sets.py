"""Small Cerbos sets and requests, written as Python values."""

import yaml

from evaluator import check_set, compile_set

CONSENT = "SCOPE_PERMISSIONS_REQUIRE_PARENTAL_CONSENT_FOR_ALLOWS"


def when(expression):
    return {"match": {"expr": expression} if isinstance(expression, str) else expression}


def allow(condition=None, **fields):
    who = {} if "derivedRoles" in fields else {"roles": ["user"]}
    guard = {"condition": when(condition)} if condition else {}
    return {"actions": ["view"], "effect": "EFFECT_ALLOW", **who, **guard, **fields}


def deny(condition=None, **fields):
    return allow(condition, effect="EFFECT_DENY", **fields)


def resource(*rules, **fields):
    return {"resourcePolicy": {"resource": "doc", "version": "default", "rules": list(rules), **fields}}


def principal(effect, **fields):
    rules = [{"resource": "*", "actions": [{"action": "*", "effect": effect}]}]
    return {"principalPolicy": {"principal": "ines", "version": "default", "rules": rules, **fields}}


def role(name, *rules, **fields):
    return {"rolePolicy": {"role": name, "version": "default", "rules": list(rules), **fields}}


def owner_role(condition="R.attr.owner == P.id", name="common"):
    definition = {"name": "owner", "parentRoles": ["user"], "condition": when(condition)}
    return {"derivedRoles": {"name": name, "definitions": [definition]}}


def documents(*policies, files=None, **settings):
    texts = {
        f"p{number}.yaml": yaml.safe_dump({"apiVersion": "api.cerbos.dev/v1", **policy}, sort_keys=False)
        for number, policy in enumerate(policies)
    }
    return {**texts, **(files or {}), "countersign.yaml": yaml.safe_dump({"language": "cerbos", **settings})}


def build(*policies, **options):
    return compile_set(documents(*policies, **options))


def problems(*policies, **options):
    return "\n".join(map(str, check_set(documents(*policies, **options))))


def request(action="view", roles=("user",), kind="doc", scope="", context=None, **attributes):
    return {
        "subject": {"type": "user", "id": "ines", "properties": {"cerbos.roles": list(roles)}},
        "action": {"name": action},
        "resource": {"type": kind, "id": "d-1", "properties": {"cerbos.scope": scope, **attributes}},
        "context": context,
    }


def reason(policy_set, *arguments, **options):
    return policy_set.decide(request(*arguments, **options))["context"]["reason"]
