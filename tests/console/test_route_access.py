"""Every route of the API and the pages, for each role, an outsider and an anonymous caller."""

import json
from collections import defaultdict
from copy import deepcopy

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.test import Client
from django.urls import get_resolver, resolve

from evaluator.formats.documents import digest
from evaluator.simulation.models import Simulation
from policies.accounts import credentials
from policies.models import Application, AuditEvent, Document, text_digest
from policies.review import comments
from policies.workflow import approval
from tests.console import (
    directory_routes,
    engine_routes,
    promotion_routes,
    rollout_routes,
    sign_in_routes,
    source_routes,
    usage_routes,
)
from tests.support.routes import routes_under
from tests.support.team import EXAMPLE, PATH, REQUEST, TEXT

READERS = ("admin", "maker", "checker", "deployer", "auditor")
SIGNED_IN = (*READERS, "outsider")
ANYONE = (*SIGNED_IN, "anonymous")
ADMIN, MAKER, CHECKER, DEPLOYER, OVERSEERS = ["admin"], ["maker"], ["checker"], ["deployer"], ["admin", "auditor"]
POLICY_ROLES = MAKER + CHECKER + DEPLOYER
APP = "/applications/docs"
WITH_REALMS = f"{APP}-cluster"
UNDEPLOYED, STALE, DEPLOYED, APPROVED, PENDING, REJECTED, DRAFT = (f"{APP}/versions/{n}" for n in range(1, 8))
WHY = {"comment": "Because", "digest": digest(EXAMPLE)}
STEPS = [
    (DRAFT, "submit", MAKER),
    (PENDING, "withdraw", MAKER),
    (PENDING, "approve", CHECKER),
    (PENDING, "reject", CHECKER),
    (APPROVED, "reject", CHECKER),
    (APPROVED, "retract", CHECKER),
    (PENDING, "resimulate", POLICY_ROLES),
    (APPROVED, "deploy", DEPLOYER),
    (UNDEPLOYED, "rollback", DEPLOYER),
    (REJECTED, "revise", MAKER),
    (DEPLOYED, "revise", MAKER),
    (STALE, "merge", MAKER),
]
SAVE = {"text": "# new", "based_on": text_digest(TEXT)}
NEW_APPLICATION = {"slug": "new", "name": "New", "language": "cerbos"}
UPLOAD = {"files": TEXT}
CHECKPOINT = {"checkpoint": b'{"event": 1, "hash": "", "signature": ""}'}
RECORDS = {"file": b"type,resources,actions,subjects\npermit,report,read,everyUser"}
EXCHANGE = [
    ("get", f"{DRAFT}/export/csv/", None, READERS),
    *(("post", f"{DRAFT}/import/{step}", RECORDS, MAKER) for step in ("preview/", "")),
]
SIMULATING = [
    ("get", f"{PENDING}/proof/", None, READERS),
    ("post", f"{DRAFT}/simulation/", {"source": "log"}, ["maker", "checker", "deployer"]),
    ("post", f"{STALE}/simulation/cancel/", None, ["maker", "checker", "deployer"]),
    ("post", f"{APPROVED}/simulation/retry/", None, ["maker", "checker", "deployer"]),
    ("get", f"{PENDING}/simulation/export/", None, READERS),
]

API = [
    *EXCHANGE,
    *SIMULATING,
    *(("get", f"{PENDING}/simulation/groups/{part}", None, READERS) for part in ("", "1/examples/1/")),
    ("get", f"{APP}/log/", None, READERS),
    ("patch", f"{APP}/log/", {"retention_days": 7}, ADMIN),
    *(("post", f"{version}/{step}/", WHY, allowed) for version, step, allowed in STEPS),
    *(("get", path, None, ANYONE) for path in ("/schema/", "/docs/")),
    *(("get", path, None, SIGNED_IN) for path in ("/applications/", "/audit/", "/me/", "/me/tokens/")),
    *(("get", f"{APP}/{part}", None, READERS) for part in ("", "keys/", "decisions/", "versions/")),
    *(("get", f"{PENDING}/{part}", None, READERS) for part in ("", "download/", "problems/", "diff/", "simulation/")),
    ("get", f"{DRAFT}/documents/{PATH}", None, READERS),
    *(("get", f"{DRAFT}/permissions/{part}", None, READERS) for part in ("", "export/")),
    ("post", f"{DRAFT}/access/", {"subject": "ines"}, READERS),
    ("get", f"{WITH_REALMS}/versions/1/realms/?name=job::/sandbox", None, READERS),
    ("post", f"{DRAFT}/evaluate/", REQUEST, READERS),
    ("post", f"{DRAFT}/check/", {"edits": EXAMPLE}, READERS),
    *((method, f"{DRAFT}/builder/", {"path": PATH}, READERS) for method in ("get", "post")),
    ("post", f"{DRAFT}/try/", {"request": REQUEST, "against": 3}, READERS),
    ("post", f"{DRAFT}/expression/", {"request": REQUEST, "expression": "P.id"}, READERS),
    *(("get", f"{DRAFT}/{part}", None, READERS) for part in ("vocabulary/", "search/?q=owner")),
    *(("get", f"{PENDING}/{part}/", None, READERS) for part in ("tests", "rule-changes", "test-changes", "comments")),
    ("post", f"{APP}/tests/", {"request": REQUEST}, MAKER),
    ("post", f"{PENDING}/comments/", {"text": "Why?"}, POLICY_ROLES),
    ("patch", PENDING + "/comments/{comment}/", {"resolved": True}, POLICY_ROLES),
    ("patch", "/me/", {"email": "me@corp.example"}, SIGNED_IN),
    ("post", "/applications/", NEW_APPLICATION, ADMIN),
    ("patch", f"{APP}/", {"approvals_required": 2}, ADMIN),
    ("post", f"{APP}/keys/", {"name": "web"}, ADMIN),
    ("delete", APP + "/keys/{key}/", None, ADMIN),
    ("post", f"{APP}/versions/", {"documents": EXAMPLE}, MAKER),
    ("post", f"{APP}/versions/upload/", UPLOAD, MAKER),
    ("patch", f"{DRAFT}/", {"message": "Other"}, MAKER),
    ("delete", f"{DRAFT}/", None, MAKER),
    ("put", f"{DRAFT}/documents/{PATH}", SAVE, MAKER),
    ("patch", f"{DRAFT}/documents/{PATH}", {"new_path": "b.yaml"}, MAKER),
    ("delete", f"{DRAFT}/documents/{PATH}", None, MAKER),
    ("get", "/accounts/", None, OVERSEERS),
    ("get", "/accounts/maker/", None, OVERSEERS),
    ("post", "/accounts/", {"username": "new"}, ADMIN),
    ("patch", "/accounts/maker/", {"roles": ["checker"]}, ADMIN),
    ("post", "/me/password/", {"new": "a long new password"}, SIGNED_IN),
    ("post", "/me/tokens/", {"name": "ci"}, SIGNED_IN),
    ("delete", "/me/tokens/{token}/", None, MAKER),
    *((method, "/no/such/route/", None, []) for method in ("get", "post")),
]
PAGES = [
    *EXCHANGE,
    ("get", f"{DRAFT}/exchange/", None, READERS),
    *SIMULATING,
    ("get", f"{APP}/decisions/settings/", None, READERS),
    ("post", f"{APP}/decisions/settings/", {"retention_days": 7}, ADMIN),
    *(("post", f"{version}/actions/{step}/", WHY, allowed) for version, step, allowed in STEPS),
    ("post", f"{DRAFT}/actions/describe/", {"description": "Other"}, MAKER),
    ("post", f"{DRAFT}/actions/delete/", WHY, MAKER),
    ("get", f"{PENDING}/tests/", None, READERS),
    ("post", f"{APP}/tests/add/", {"request": json.dumps(REQUEST)}, MAKER),
    ("post", f"{PENDING}/comments/", {"text": "Why?"}, POLICY_ROLES),
    ("post", PENDING + "/comments/{comment}/resolve/", None, POLICY_ROLES),
    ("post", "/settings/", {"email": "me@corp.example"}, SIGNED_IN),
    *((method, "/sign-in/", None, ANYONE) for method in ("get", "post")),
    ("get", "/settings/accounts/new/", None, ADMIN),
    ("post", f"{APP}/playground/", {"request": json.dumps(REQUEST)}, READERS),
    *(("get", path, None, []) for path in ("/sign-in/oidc/", "/sign-in/oidc/callback/")),
    ("post", "/sign-out/", None, ANYONE),
    ("post", "/sign-in/demo/", {"account": "admin"}, []),
    *(("get", path, None, SIGNED_IN) for path in ("/", "/audit/", "/audit/?csv=1", "/settings/")),
    ("post", "/settings/", {"label": "ci"}, SIGNED_IN),
    ("post", "/settings/", {"password": "a long new password"}, SIGNED_IN),
    ("post", "/settings/tokens/{token}/revoke/", None, MAKER),
    ("get", "/settings/accounts/", None, OVERSEERS),
    *(("get", path, None, ADMIN) for path in ("/new-application/", "/settings/accounts/{account}/")),
    ("post", "/settings/accounts/new/", {"username": "new", "roles": "maker:docs"}, ADMIN),
    ("post", "/settings/accounts/{account}/", {"roles": "checker"}, ADMIN),
    ("post", "/new-application/", NEW_APPLICATION, ADMIN),
    *(("get", f"{APP}/{part}", None, READERS) for part in ("", "decisions/", "settings/", "playground/")),
    *(("get", f"{APP}/access/{part}", None, READERS) for part in ("", "user/?subject=ines", "resource/?action=view")),
    ("get", f"{WITH_REALMS}/realms/?name=job::/sandbox", None, READERS),
    ("post", f"{APP}/settings/", {"label": "web"}, ADMIN),
    ("post", f"{APP}/settings/", {"name": "Docs", "approvals_required": 2}, ADMIN),
    ("post", APP + "/keys/{key}/revoke/", None, ADMIN),
    ("post", f"{APP}/versions/new/", None, MAKER),
    ("get", f"{APP}/versions/upload/", None, MAKER),
    ("post", f"{APP}/versions/upload/", UPLOAD, MAKER),
    *(("get", f"{PENDING}/{part}", None, READERS) for part in ("", "download/", "edit/", "simulation/")),
    ("get", f"{PENDING}/simulation/1/1/", None, READERS),
    ("get", f"{DRAFT}/edit/document/?document={PATH}", None, READERS),
    ("post", f"{DRAFT}/edit/check/", {"edits": {}, "request": json.dumps(REQUEST)}, READERS),
    ("post", f"{DRAFT}/edit/expression/", {"edits": {}, "request": json.dumps(REQUEST), "expression": "1"}, READERS),
    ("post", f"{DRAFT}/edit/build/", {"edits": {}, "path": PATH}, READERS),
    ("post", f"{DRAFT}/edit/tests/", {"edits": {}}, READERS),
    ("post", f"{DRAFT}/edit/search/", {"edits": {}, "text": "owner"}, READERS),
    *(("get", path, None, READERS) for path in (f"{DRAFT}/edit/vocabulary/", f"{APP}/playground/suggestions/")),
    ("post", f"{DRAFT}/edit/save/", {"path": PATH, **SAVE}, MAKER),
    ("post", f"{DRAFT}/edit/add/", {"path": "b.yaml"}, MAKER),
    ("post", f"{DRAFT}/edit/rename/", {"path": PATH, "new_path": "b.yaml"}, MAKER),
    ("post", f"{DRAFT}/edit/delete/", {"path": PATH, **SAVE}, MAKER),
]
AUDITING = [
    ("get", "/audit/checkpoint/", None, OVERSEERS),
    ("get", "/audit/live/", None, SIGNED_IN),
    ("get", f"{DEPLOYED}/evidence/", None, READERS),
    ("get", f"{PENDING}/reports/", None, READERS),
]
API += [("get", f"{APPROVED}/outlook/", None, READERS), ("get", DEPLOYED + "/reports/{report}/", None, READERS)]
API += [*AUDITING, ("post", "/audit/verify/", None, OVERSEERS)]
PAGES += [*AUDITING, ("get", "/audit/verify/", None, OVERSEERS), ("post", "/audit/verify/", CHECKPOINT, OVERSEERS)]
API += directory_routes.api(READERS, SIGNED_IN)
PAGES += directory_routes.pages(READERS, SIGNED_IN)
API += engine_routes.api(READERS, SIGNED_IN)
PAGES += engine_routes.pages(READERS)
API += source_routes.api()
API += promotion_routes.api(READERS)
API += rollout_routes.api(READERS)
PAGES += promotion_routes.pages(READERS)
PAGES += rollout_routes.pages(READERS)
API += sign_in_routes.api(SIGNED_IN)
PAGES += sign_in_routes.pages(SIGNED_IN)
API += usage_routes.routes(READERS)
PAGES += usage_routes.routes(READERS)
CALLS = [(method, f"/api/v1{path}", body, allowed) for method, path, body, allowed in API] + PAGES


@pytest.fixture
def ids(team):
    team.deployed(), team.approved(), team.deployed(), team.approved(), team.pending()
    approval.reject_version(team.checker, team.pending(), comment="No")
    team.draft()
    team.another("docs-cluster", "apcera").draft({"jobs.pol": "job::/ { { permit read } }"})
    answer = {"decision": True, "context": {"reason": "allowed", "rules": []}}
    group = {"kind": "gained", "rule": None, "action": "edit", "resource_type": "document", "count": 1}
    examples = {"subjects": ["ines"], "examples": [{"request": REQUEST, "old": answer, "new": answer}]}
    Simulation.objects.update(state="done", requests=1, gained=1, groups=[group | examples])
    for number, state in ((2, "running"), (4, "failed")):
        Simulation.objects.filter(pk=team.application.versions.get(number=number).simulation_id).update(state=state)
    return {
        "key": credentials.create_key(team.admin, team.application, "old")[0].pk,
        "token": credentials.create_token(team.maker, "old")[0].pk,
        "report": AuditEvent.objects.get(action="version.deployed", version=3).after["reports"]["proof"]["digest"],
        "account": team.maker.pk,
        **directory_routes.prepare(team),
        **engine_routes.prepare(team),
        **promotion_routes.prepare(team),
        **rollout_routes.prepare(team),
        **sign_in_routes.prepare(team),
        **source_routes.prepare(team),
        **usage_routes.prepare(team),
        "comment": comments.add_comment(team.checker, team.application.versions.get(number=5), "Hm").pk,
    }


def call(client, method, path, body):
    if path.partition(DRAFT)[2].startswith(("/exchange/", "/export/", "/import/", "/builder/", "/edit/build/")):
        Application.objects.update(language="records")
        Document.objects.update(text="records: []")
    if body is RECORDS:
        previewed = {} if path.startswith("/api/") else {"digest": digest(EXAMPLE)}
        return client.post(path, {"file": SimpleUploadedFile("records.csv", body["file"]), **previewed})
    if body is directory_routes.UPLOAD:
        return client.post(path, {"file": SimpleUploadedFile("users.csv", body)})
    if body is CHECKPOINT:
        return client.post(path, {"checkpoint": SimpleUploadedFile("checkpoint.json", body["checkpoint"])})
    if body is UPLOAD:
        return client.post(path, {"files": SimpleUploadedFile(PATH, TEXT.encode())})
    if method != "get" and (path.startswith("/api/") or "/edit/" in path):
        return getattr(client, method)(path, body or {}, content_type="application/json")
    return getattr(client, method)(path, body)


@pytest.mark.parametrize("caller", ANYONE)
def test_each_route_admits_exactly_those_it_is_for(team, ids, caller):
    assert not wrongly_answered(CALLS, ids, caller, getattr(team, caller, None))


def test_roles_on_all_applications_admit_as_those_on_one_do_and_no_role_admits_nowhere(team, ids):
    about_versions = [row for row in PAGES if row[1].startswith(f"{APP}/versions/")]
    for role in POLICY_ROLES:
        assert not wrongly_answered(about_versions, ids, role, team.account(role, role))
    assert not wrongly_answered(about_versions, ids, "outsider", team.account("outsider"))


@pytest.mark.parametrize(
    ("caller", "limits"),
    [("checker", {"roles": ["checker"]}), ("outsider", {"applications": ["other"]})],
)
def test_a_limited_token_is_admitted_as_an_account_with_only_those_roles(team, ids, caller, limits):
    account = team.account(caller, *READERS)
    calls = [row for row in CALLS if row[1].startswith("/api/") and not row[1].startswith("/api/v1/me/")]
    assert not wrongly_answered(calls, ids, caller, account, **limits)


def wrongly_answered(calls, ids, caller, account, **limits):
    bearer = {"Authorization": f"Bearer {credentials.create_token(account, 'test', **limits)[1]}"} if account else {}
    signed_in, wrong = Client(), []
    if account:
        # Each call is rolled back, so every one finds this session as it is now.
        signed_in.force_login(account)
    for method, path, body, allowed in calls:
        is_api = path.startswith("/api/")
        with transaction.atomic():
            client = Client(headers=bearer if is_api else {})
            if not is_api:
                client.cookies = deepcopy(signed_in.cookies)
            body = sign_in_routes.body_for(account, client, body) if account else body
            events = AuditEvent.objects.count()
            response = call(client, method, path.format(**ids), body)
            changed = AuditEvent.objects.count() > events
            transaction.set_rollback(True)
        to_sign_in = response.get("Location", "").startswith("/sign-in/?next=")
        tries = ("/try/", "/expression/", "/search/", "/edit/tests/", "/import/preview/", "/builder/", "/build/")
        reads_only = method == "get" or path.endswith(
            ("/evaluate/", "/access/", "/verify/", "/check/", "/sign-in/", "/sign-out/", "/playground/", *tries)
        )
        is_preview = body is directory_routes.UPLOAD or path.endswith("/columns/")
        reads_only |= is_preview or path.endswith(sign_in_routes.CHANGING_NOTHING)
        if caller in allowed:
            right = response.status_code < 400 and not to_sign_in and changed != reads_only
        elif caller == "anonymous" and allowed:
            right = (response.status_code == 401 if is_api else to_sign_in) and not changed
        else:
            in_docs = APP in path or any(name in path for name in ("{event}", "{held}", "{stale}"))
            hidden = not allowed or "{token}" in path or (caller == "outsider" and in_docs)
            right = response.status_code == (404 if hidden else 403) and not changed
        if not right or (is_api and response.status_code >= 400 and "problem+json" not in response["Content-Type"]):
            wrong.append((method, path, response.status_code, changed))
    return wrong


def test_no_route_or_method_is_left_out(team, ids, client):
    called, examples = defaultdict(set), {}
    for method, written, _, _ in CALLS:
        path = written.format(**ids).partition("?")[0]
        called[resolve(path).route].add(method)
        examples[resolve(path).route] = path
    assert called.keys() | {source_routes.SCIM} == set(routes_under(get_resolver().url_patterns))
    client.force_login(team.admin)
    left_out = {}
    for route, path in examples.items():
        # A view that does not say which methods it takes is a form's.
        taken = client.trace(path).get("Allow", "GET, POST").lower().split(", ")
        if missing := set(taken) - {"head", "options"} - called[route]:
            left_out[route] = missing
    assert not left_out
