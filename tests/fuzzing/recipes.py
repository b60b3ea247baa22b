"""For each operation, a role and things in the right state, made through the API, with a valid body or query."""

import base64
import hashlib
import hmac
import json
import os
import re
import time
from contextlib import suppress
from datetime import date, timedelta
from functools import cache
from itertools import count

import requests

from tests.fuzzing.other_routes import EXAMPLES, SCIM_BODIES
from tests.support.sample_policies import allowing, asking

GIVEN = json.loads(os.environ["FUZZING"])
_PASSWORD, _PATH, _WHY = "correct horse battery", "report.json", {"comment": "Because"}
_USERS_FILE = {"file": ("users.csv", "username\nimported\n")}
_RECORDS_FILE = {"file": ("records.csv", "type,resources,actions,subjects\npermit,report,read,everyUser")}
_ENTRIES = {"users": "username", "groups": "name", "roles": "name"}
_DEMO = ("expenses", "payments", "cluster", "intranet")
_numbers = count()
_session = requests.Session()
_session.trust_env = False


def api(role, path, body=None, method=None, **options):
    url = GIVEN["url"] + (path if path.startswith("/") else f"/api/v1/{path}")
    headers = {"Authorization": f"Bearer {GIVEN['tokens'].get(role, role)}", **options.pop("headers", {})}
    method = method or ("GET" if body is None and not options else "POST")
    reply = _session.request(method, url, json=body, headers=headers, **options)
    assert reply.ok, (path, reply.status_code, reply.text)
    return reply.json() if reply.content else None


def _name():
    return f"fuzz{next(_numbers)}"


def _application(**settings):
    slug = _name()
    api("admin", "applications/", {"slug": slug, "name": slug, "language": "cerbos", **settings})
    return {"slug": slug}


@cache
def _shared():
    """An application with a live version, for whatever leaves it usable."""
    return _version("submit", "approve", "deploy", **_application())


def _version(*steps, slug=None, actions=("view",)):
    slug = slug or _shared()["slug"]
    number = api("maker", f"applications/{slug}/versions/", {"documents": allowing(*actions)})["number"]
    for step in steps:
        role = {"approve": "checker", "reject": "checker", "deploy": "deployer"}.get(step, "maker")
        api(role, f"applications/{slug}/versions/{number}/{step}/", _WHY)
    return {"slug": slug, "number": number, "path": _PATH}


def _replaced(*, then=None):
    """Version 1 of a new application, after version 2 has replaced it."""
    first = _version("submit", "approve", "deploy", **_application())
    _version("submit", "approve", "deploy", slug=first["slug"], actions=["edit"])
    if then:
        api("deployer", f"applications/{first['slug']}/versions/2/{then}/", {})
    return first


def _stale():
    draft = _version(**_application(), actions=["edit"])
    _version("submit", "approve", "deploy", slug=draft["slug"])
    return draft


def _demo(slug, state="PENDING_APPROVAL"):
    versions = api("maker", f"applications/{slug}/versions/")["results"]
    return {"slug": slug, "number": next((one for one in versions if one["state"] == state), versions[0])["number"]}


def _records_draft():
    number = api("maker", "applications/payments/versions/", {"documents": {"a.yaml": "records: []"}})["number"]
    return {"slug": "payments", "number": number}


def _simulation(*steps):
    target = _version()
    for step in ("", *steps):
        # The worker may finish it first.
        with suppress(AssertionError):
            api("maker", "applications/{slug}/versions/{number}/simulation/".format(**target) + step, {})
    return target


def _with_changed_decisions():
    for slug in _DEMO:
        for version in api("maker", f"applications/{slug}/versions/")["results"]:
            path = f"applications/{slug}/versions/{version['number']}/simulation/"
            if version["state"] != "DRAFT" and api("maker", path)["groups"]:
                return {"slug": slug, "number": version["number"]}
    raise AssertionError("no simulation of the demo changes a decision")


def _report():
    target = _demo("expenses", "DEPLOYED")
    history = api("maker", "applications/{slug}/versions/{number}/reports/".format(**target))["history"]
    return target | {"digest": history[0]["summary"]["digest"]}


def _comment():
    target = _version()
    comment = api("maker", "applications/{slug}/versions/{number}/comments/".format(**target), {"text": "Why?"})
    return target | {"comment_id": comment["id"]}


@cache
def _key():
    return api("admin", f"applications/{_shared()['slug']}/keys/", {"name": "fuzz"})["key"]


def _puller():
    api(_key(), f"applications/{_shared()['slug']}/bundle/?name={_name()}")
    return _shared() | {"puller_id": api("admin", f"applications/{_shared()['slug']}/pullers/")["results"][0]["id"]}


def _finding(label):
    for slug in _DEMO:
        for finding in api("maker", f"applications/{slug}/unused/")["findings"]:
            is_wanted = bool(finding.get("user")) == ("/memberships/" in label)
            if is_wanted and not (finding.get("by_hand") or finding.get("dismissed_by")):
                body = {"findings": [finding["id"]]}
                dismissal = body | {"reason": "Seasonal", "until": str(date.today() + timedelta(9))}
                if "/restore/" in label:
                    api("maker", f"applications/{slug}/unused/dismiss/", dismissal)
                return {"slug": slug, "body": dismissal if "/dismiss/" in label else body}
    return {"slug": "expenses"}


def _directory(label, hold="never"):
    """The path of the directory that the operation is about."""
    api("admin", "directory/review/", {"hold": hold}, "PUT")
    return f"applications/{_shared()['slug']}/directory/" if "{slug}" in label else "directory/"


def _entry(label):
    root, name = _directory(label), _name()
    if section := next((one for one in _ENTRIES if f"/{one}/" in label), None):
        name = f"role/{name}" if section == "roles" else name
        body, address = {_ENTRIES[section]: name}, {"name": name}
    else:
        section, body = "data", {"type": "site", "id": name}
        address = {"query": body}
    if not label.startswith("POST"):
        api("admin", f"{root}{section}/", body)
    return _shared() | address | {"body": body}


def _membership(label):
    root, name = _directory(label), _name()
    api("admin", root + "groups/", {"name": name})
    api("admin", root + "users/", {"username": name, "groups": [] if label.startswith("POST") else [name]})
    pair = {"member": f"user/{name}", "of": f"group/{name}"}
    queries = {"history": {"kind": "user", "name": name}, "uses": {"of": pair["of"]}}
    return _shared() | {"body": pair, "query": queries.get(label.split("/")[-2], pair)}


def _preview(label, *, as_job=False):
    files, headers = {"file": ("users.csv", f"username\n{_name()}\n")}, {"Prefer": "respond-async"} if as_job else {}
    made = api("admin", _directory(label) + "imports/", files=files, headers=headers)["id"]
    return _shared() | {"import_id": made, "job_id": made, "body": {"columns": {}}}


def _applied(label):
    applied = api("admin", f"directory/imports/{_preview(label)['import_id']}/apply/", {})
    return {"event_id": applied["event_id"]}


def _held(label):
    name = _name()
    api("admin", _directory(label, "always") + "groups/", {"name": name})
    held = max(api("admin", "directory/changes/?state=waiting")["results"], key=lambda one: one["id"])
    if "/update/" in label:
        api("admin", _directory(label) + "groups/", {"name": name, "attributes": {"floor": 2}})
    return {"change_id": held["id"], "body": _WHY | {"digest": held["digest"]}}


def _source():
    source = api("admin", "directory/sources/", {"name": _name()})
    return {"source_id": source["id"], "source_token": source["token"]}


def _provisioned(label):
    _directory(label)
    target, example = {"role": _source()["source_token"]}, EXAMPLES[label]
    for kind, field in (("Users", "userName"), ("Groups", "displayName")):
        if f"/{kind}" in label:
            body = SCIM_BODIES[kind] | {field: _name()}
            example = body if example is SCIM_BODIES[kind] else example
            if "{id}" in label:
                target["id"] = api(target["role"], f"/scim/v2/{kind}", body)["id"]
    return target | {"query" if label.startswith("GET") else "body": example}


def _webhook():
    webhook = api("admin", "webhooks/", {"name": "Fuzz", "url": GIVEN["receiver"], "events": ["source.deleted"]})
    return {"webhook_id": webhook["id"], "delivery_id": api("admin", f"webhooks/{webhook['id']}/test/", {})["id"]}


def _account():
    """A new account, which signs in to get a token of its own."""
    name, browser = _name(), requests.Session()
    browser.trust_env = False
    api("admin", "accounts/", {"username": name, "password": _PASSWORD, "roles": ["maker"]})
    browser.get(f"{GIVEN['url']}/sign-in/")
    for path, fields in (("sign-in", {"username": name, "password": _PASSWORD}), ("settings", {"label": "fuzz"})):
        page = browser.post(f"{GIVEN['url']}/{path}/", fields | {"csrfmiddlewaretoken": browser.cookies["csrftoken"]})
    return {"username": name, "role": re.search(r"cst_[\w-]+", page.text)[0]}


def _enrolment():
    target = _account()
    begun = api(target["role"], "me/second-factors/enrolments/", {"type": "totp"})
    digest = hmac.digest(base64.b32decode(begun["secret"]), int(time.time() // 30).to_bytes(8), "sha1")
    code = int.from_bytes(digest[digest[-1] & 15 :][:4]) % 2**31 % 10**6
    return target | {"body": {"ticket": begun["ticket"], "code": f"{code:06}"}}


def _factor():
    target = _enrolment()
    codes = api(target["role"], "me/second-factors/", target["body"])["recovery_codes"]
    factor = next(one for one in api(target["role"], "me/second-factors/")["results"] if one["type"] == "totp")
    return target | {"factor_id": factor["id"], "body": {"current_code": codes[0]}}


def _archived():
    target = _application()
    api("admin", f"applications/{target['slug']}/archive/", _WHY)
    return target


def _new_key():
    key = api("admin", f"applications/{_shared()['slug']}/keys/", _NAMED)
    return _shared() | {"key_id": key["id"], "body": _NAMED}


def _document(label):
    saved = {"text": "# New", "based_on": hashlib.sha256(allowing("view")[_PATH].encode()).hexdigest()}
    return _version() | {"body": saved if label.startswith("PUT") else {"new_path": "other.json"}}


def _trial(label):
    return _version() | {"body": {"request": _ASKED} | ({"expression": "P.id"} if "expression" in label else {})}


def _alarmed():
    """A live version whose watch has found a loss that its review did not predict."""
    target = _replaced() | {"number": 2, "body": _WHY}
    key = api("admin", f"applications/{target['slug']}/keys/", _NAMED)["key"]
    for _ in range(60):
        api(key, "/access/v1/evaluation", _ASKED)
        if api("maker", f"applications/{target['slug']}/versions/2/watch/")["alarm"]:
            break
        time.sleep(1)
    return target


def _with(make, body=None, **more):
    return lambda label: make() | ({} if body is None else {"body": body}) | more


def _after(*steps):
    return _with(lambda: _version(*steps), _WHY)


_ASKED, _NAMED = asking("view"), {"name": "Fuzz"}
# The first row whose pattern is in the operation's label gives its role and its target. True if a 2xx uses that up.
_RECIPES = [
    (r"/scim/v2/(Users|Groups)$", None, _provisioned, True),
    (r"/scim/", None, _provisioned, False),
    (r" /(?!api/v1/)", None, lambda label: {"role": _key(), "body": EXAMPLES[label]}, False),
    (r"/webhooks/", "admin", _with(_webhook, _NAMED), False),
    (r"accounts/.*second-factors", "admin", lambda label: {"username": _factor()["username"]}, False),
    (r"POST .*/accounts/", "admin", lambda label: {"body": {"username": _name()}}, True),
    (r"/accounts/", "admin", lambda label: {"username": _account()["username"], "body": {}}, False),
    (r"/enrolments/", "maker", _with(dict, {"type": "totp"}), False),
    (r"POST .*/me/second-factors/$", None, _with(_enrolment), False),
    (r"/me/second-factors/", None, _with(_factor), False),
    (r"/me/password/", None, _with(_account, {"current": _PASSWORD, "new": _PASSWORD}), False),
    (
        r"/me/tokens/",
        "maker",
        lambda label: {"token_id": api("maker", "me/tokens/", _NAMED)["id"], "body": _NAMED},
        False,
    ),
    (r"POST .*/sources/$", "admin", lambda label: {"body": {"name": _name()}}, True),
    (r"/sources/", "admin", _with(_source), False),
    (r"/directory/review/", "admin", _with(dict, {"hold": "never"}), False),
    (r"/changes/\{change_id\}/(approve|reject)", "checker", _held, True),
    (r"/directory/changes/", "admin", _held, True),
    (r"/audit/\{event_id\}", "admin", _applied, True),
    (r"/imports/$", "admin", _with(_shared, {}, upload=_USERS_FILE), False),
    (r"/imports/", "admin", _preview, True),
    (r"/jobs/", "admin", lambda label: _preview(label, as_job=True), False),
    (r"/directory/export/", "admin", _with(_shared, file_format="csv"), False),
    (r"/directory/(memberships|history|uses)/", "admin", _membership, True),
    (r"/directory/", "admin", _entry, True),
    (r"/unused/memberships/", "admin", _finding, False),
    (r"/unused/", "maker", _finding, False),
    (r"/keys/", "admin", _with(_new_key), False),
    (r"/pullers/", "admin", _with(_puller), False),
    (r"/bundle/", "admin", _with(_shared), False),
    (r"/unarchive/", "admin", _with(_archived, _WHY), True),
    (r"/archive/", "admin", _with(_application, _WHY), True),
    (r"/promot", "maker", _with(lambda: _application(earlier_stage=_shared()["slug"]), {}), True),
    (r"PATCH .*(\{slug\}|log)/$", "admin", _with(_application, {}), False),
    (
        r"POST .*/applications/$",
        "admin",
        lambda label: {"body": _NAMED | {"slug": _name(), "language": "cerbos"}},
        True,
    ),
    (r"/upload/", "maker", _with(_shared, {}, upload={"files": (_PATH, allowing("view")[_PATH])}), False),
    (r"POST .*/versions/$", "maker", _with(_shared, {"documents": allowing("view")}), False),
    (r"POST .*\{slug\}/tests/", "maker", _with(_shared, {"request": _ASKED}), False),
    (r"/import/", "maker", _with(_records_draft, {}, upload=_RECORDS_FILE), False),
    (r"/builder/|\{ending\}", "maker", _with(_records_draft, {"path": "a.yaml"}, ending="csv"), False),
    (r"/realms/", "maker", _with(lambda: _demo("cluster")), False),
    (r"/reports/\{", "maker", _with(_report), False),
    (r"/comments/\{", "maker", _with(_comment, {"resolved": True}), False),
    (r"/comments/", "maker", _with(_comment, {"text": "Why?"}), False),
    (r"/simulation/groups/", "maker", _with(_with_changed_decisions), False),
    (r"PATCH .*/me/$", "maker", _with(dict, {"email": "maker@corp.example"}), False),
    (r"/documents/", "maker", _document, True),
    (r"/commits/", "maker", _with(_version, {"commit": "a" * 40}), False),
    (r"/submit/", "maker", _after(), True),
    (r"/(withdraw|resimulate|shadow/start)/", "maker", _after("submit"), True),
    (r"/(approve|reject)/", "checker", _after("submit"), True),
    (r"/retract/", "checker", _after("submit", "approve"), True),
    (r"/deploy/", "deployer", _after("submit", "approve"), True),
    (r"/outlook/", "deployer", _after("submit", "approve"), False),
    (r"/revise/", "maker", _after("submit", "reject"), False),
    (r"/merge/", "maker", _with(_stale), False),
    (r"/rollback/", "deployer", _with(_replaced, _WHY), True),
    (r"/shadow/", "maker", _after("submit", "shadow/start"), True),
    (r"/watch/accept/", "deployer", _with(_alarmed), False),
    (r"/watch/start/", "deployer", _with(lambda: _replaced(then="watch/stop"), _WHY, number=2), False),
    (r"/watch/", "deployer", _with(_replaced, _WHY, number=2), False),
    (r"/simulation/cancel/", "maker", _with(_simulation), False),
    (r"/simulation/retry/", "maker", _with(lambda: _simulation("cancel/")), False),
    (r"/evaluate/", "maker", _with(_version, _ASKED), False),
    (r"/(try|expression)/", "maker", _trial, False),
    (r"/access/", "maker", _with(lambda: _demo("expenses"), {"subject": "ines"}), False),
    (r"DELETE .*\{number\}/$", "maker", _with(_version), True),
    (r"(POST|PATCH) .*\{number\}/", "maker", _with(_version, {}), False),
    (r"/search/", "maker", _with(lambda: _demo("expenses"), query={"q": "owner"}), False),
    (r"/evidence/", "maker", _with(lambda: _demo("expenses", "DEPLOYED")), False),
    (r"", "admin", _with(lambda: _demo("expenses"), {}), False),
]


def prepared(label):
    """The operation's `token` and path parameters, and perhaps a `body`, a `query` and an `upload`."""
    _, role, make, is_used_up = next(row for row in _RECIPES if re.search(row[0], label))
    target = make(label)
    role = role or target["role"]
    if label.startswith(("GET", "DELETE")):
        target.pop("body", None)
    is_used_up = (is_used_up and not label.startswith(("GET", "PUT"))) or label.startswith("DELETE")
    return target | {"token": GIVEN["tokens"].get(role, role), "is_used_up": is_used_up}
