"""A Cerbos rule with a role and two derived roles, and requests that only one of them allows."""

from tests.support.sample_policies import asking

_ROLES = """\
apiVersion: api.cerbos.dev/v1
derivedRoles:
  name: parties
  definitions:
    - {name: owner, parentRoles: [staff], condition: {match: {expr: R.attr.owner == P.id}}}
    - {name: reviewer, parentRoles: [staff], condition: {match: {expr: R.attr.reviewer == P.id}}}
"""
_REPORT = """\
apiVersion: api.cerbos.dev/v1
resourcePolicy:
  resource: report
  version: default
  importDerivedRoles: [parties]
  rules:
    - name: read
      actions: [view]
      roles: [admin]
      derivedRoles: [owner, reviewer]
      effect: EFFECT_ALLOW
"""


def with_derived_roles():
    return {"roles.yaml": _ROLES, "report.yaml": _REPORT}


def asking_as(party, roles=("staff",)):
    request = asking("view", "kit", **{"owner": "someone", "reviewer": "someone", party: "kit"})
    request["subject"]["properties"]["cerbos.roles"] = list(roles)
    return request
