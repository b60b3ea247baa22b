"""Small policies and requests for the tests of live decisions and simulations."""

import json


def allowing(*actions, **rule):
    policy = {
        "resource": "report",
        "version": "default",
        "rules": [{"name": "staff", "actions": actions, "effect": "EFFECT_ALLOW", "roles": ["staff"], **rule}],
    }
    return {"report.json": json.dumps({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": policy}, indent=1)}


def when(expression):
    return {"match": {"expr": expression}}


def asking(action, subject="ines", **attributes):
    return {
        "subject": {"type": "user", "id": subject, "properties": {"cerbos.roles": ["staff"]}},
        "action": {"name": action},
        "resource": {"type": "report", "id": "r-1", "properties": attributes},
    }
