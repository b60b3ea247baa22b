"""OpenAPI paths for the routes that follow others' specifications: AuthZEN, Cerbos and SCIM."""

from tests.support.sample_policies import asking

_SCIM = "urn:ietf:params:scim:"
_ASKED = asking("view", pages=3) | {"context": {"ip": "127.0.0.1"}}
_PRINCIPAL = {"id": "ines", "roles": ["staff"], "attr": {"team": "a"}, "scope": "", "policyVersion": "default"}
_RESOURCE = {"kind": "report", "id": "r-1", "attr": {"pages": 3}, "scope": "", "policyVersion": "default"}
_CERBOS = {"requestId": "1", "principal": _PRINCIPAL, "includeMeta": True}
SCIM_BODIES = {
    "Users": {
        "schemas": [f"{_SCIM}schemas:core:2.0:User"],
        "userName": "kit",
        "externalId": "7",
        "active": True,
        "name": {"givenName": "Kit"},
        "emails": [{"value": "kit@corp.example", "type": "work", "primary": True}],
    },
    "Groups": {"schemas": [f"{_SCIM}schemas:core:2.0:Group"], "displayName": "crew", "members": []},
}
_PATCH = {
    "schemas": [f"{_SCIM}api:messages:2.0:PatchOp"],
    "Operations": [{"op": "replace", "path": "displayName", "value": "Other"}],
}
_LISTING = {"filter": 'displayName eq "crew"', "startIndex": 1, "count": 10, "attributes": ["displayName"]}
_BULK = {
    "schemas": [f"{_SCIM}api:messages:2.0:BulkRequest"],
    "failOnErrors": 1,
    "Operations": [{"method": "POST", "path": "/Users", "bulkId": "1", "data": SCIM_BODIES["Users"]}],
}
# Each operation's valid body, or for a GET its query.
EXAMPLES = {
    "POST /access/v1/evaluation": _ASKED,
    "POST /access/v1/evaluations": _ASKED
    | {"evaluations": [{"action": {"name": "edit"}}], "options": {"evaluations_semantic": "execute_all"}},
    **{
        f"POST /access/v1/search/{sought}": _ASKED | {"page": {"limit": 2, "token": ""}}
        for sought in ("subject", "resource", "action")
    },
    "POST /api/check/resources": _CERBOS | {"resources": [{"resource": _RESOURCE, "actions": ["view"]}]},
    "POST /api/plan/resources": _CERBOS | {"action": "view", "resource": {"kind": "report", "attr": {"pages": 3}}},
    "POST /api/check": _CERBOS
    | {"actions": ["view"], "resource": {"kind": "report", "instances": {"r-1": {"attr": {"pages": 3}}}}},
    "POST /api/check_resource_batch": {
        "principal": _PRINCIPAL,
        "resources": [{"resource": _RESOURCE, "actions": ["view"]}],
    },
    "POST /logs/v1/decisions": _ASKED | {"time": "2026-01-31T09:30:00Z", "decision": True},
    **{
        f"GET {path}": {}
        for path in (
            *("/.well-known/authzen-configuration", "/healthz", "/readyz", "/metrics"),
            *("/_cerbos/health", "/api/server_info"),
            *(f"/scim/v2/{part}" for part in ("ServiceProviderConfig", "ResourceTypes", "Schemas")),
        )
    },
    "POST /scim/v2/Bulk": _BULK,
    "POST /scim/v2/.search": {"schemas": [f"{_SCIM}api:messages:2.0:SearchRequest"], **_LISTING},
}
for _kind, _body in SCIM_BODIES.items():
    _one = f"/scim/v2/{_kind}/{{id}}"
    EXAMPLES |= {f"GET /scim/v2/{_kind}": _LISTING, f"POST /scim/v2/{_kind}": _body}
    EXAMPLES |= {f"GET {_one}": {}, f"PUT {_one}": _body, f"PATCH {_one}": _PATCH, f"DELETE {_one}": {}}


def paths_without_a_schema():
    paths = {}
    for label, example in EXAMPLES.items():
        method, path = label.split()
        parameters = [{"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}] * ("{id}" in path)
        operation = {"parameters": parameters, "responses": {"default": {"description": "Any"}}}
        if method in ("GET", "DELETE"):
            parameters += [{"name": name, "in": "query", "schema": _like(value)} for name, value in example.items()]
        else:
            operation["requestBody"] = {"required": True, "content": {"application/json": {"schema": _like(example)}}}
        paths.setdefault(path, {})[method.lower()] = operation
    return paths


def _like(example):
    """A schema of the example's shape."""
    if isinstance(example, dict):
        return {"type": "object", "properties": {name: _like(value) for name, value in example.items()}}
    if isinstance(example, list):
        return {"type": "array", "items": _like(example[0]) if example else {}}
    return {"type": {bool: "boolean", int: "integer", str: "string"}[type(example)]}
