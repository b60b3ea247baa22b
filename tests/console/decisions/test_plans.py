"""Query plans, and the rest of Cerbos' HTTP API."""

import json

import pytest

from evaluator.languages import LANGUAGES
from tests.evaluator.languages.cerbos import sets
from tests.support.shop import Shop

PATH = "/api/plan/resources"
CALL = {"action": "view", "principal": {"id": "ines", "roles": ["user"]}, "resource": {"kind": "doc"}}


@pytest.fixture
def shop(db):
    return Shop()


def test_with_nothing_deployed_the_plan_denies(shop):
    assert shop.call(PATH, CALL)["filter"] == {"kind": "KIND_ALWAYS_DENIED"}


def test_a_plan_needs_the_key(shop):
    assert shop.call(PATH, CALL, HTTP_AUTHORIZATION="")["code"] == 16


def test_meta_names_the_last_scope_that_a_plan_draws_on(shop):
    both = sets.allow("R.attr.open", actions=["view", "edit"])
    scoped = [sets.resource(both, scope="a"), sets.resource(sets.allow(actions=["edit"]), scope="a.b")]
    shop.deploy(sets.documents(sets.resource(sets.allow(actions=["list"])), *scoped))
    call = CALL | {"resource": {"kind": "doc", "scope": "a.b"}, "includeMeta": True}
    assert shop.call(PATH, call)["meta"]["matchedScope"] == "a"
    several = call | {"action": None, "actions": ["view", "edit", "list"]}
    assert shop.call(PATH, several)["meta"]["matchedScopes"] == {"view": "a", "edit": "a.b", "list": ""}


def test_only_the_attributes_that_a_call_gives_can_break_the_resources_schema(shop):
    schema = json.dumps({"required": ["owner"], "properties": {"pages": {"type": "number"}}})
    policy = sets.resource(sets.allow(), schemas={"resourceSchema": {"ref": "cerbos:///s.json"}})
    shop.deploy(sets.documents(policy, files={"_schemas/s.json": schema}, schemaEnforcement="reject"))
    reply = shop.call(PATH, CALL)
    assert (reply["filter"]["kind"], reply.get("validationErrors")) == ("KIND_CONDITIONAL", None)
    reply = shop.call(PATH, CALL | {"resource": {"kind": "doc", "attr": {"pages": "3"}}})
    assert (reply["filter"]["kind"], reply["validationErrors"][0]["path"]) == ("KIND_ALWAYS_DENIED", "/pages")


def test_records_are_planned_and_a_language_without_plans_is_refused(shop):
    record = "records: [{type: permit, resources: [Pay], actions: [view], subjects: [everyUser]}]"
    shop.deploy({"records.yaml": record}, "records")
    debug = shop.call(PATH, CALL | {"includeMeta": True})["meta"]["filterDebug"]
    assert debug == '(or (eq request.resource.id "Pay") (startsWith request.resource.id "Pay/"))'
    shop.deploy(LANGUAGES["apcera"].example, "apcera")
    assert "have no query plans" in shop.call(PATH, CALL)["message"]
    assert shop.status == 400


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"actions": ["edit"]}, "either 'action' or 'actions'"),
        ({"action": None, "actions": list(map(str, range(21)))}, "limit of 20"),
        ({"resource": {"kind": "doc", "id": "1"}}, "unknown key 'id'"),
        ({"auxData": {"jwt": {"token": "x"}}}, "auxData.jwt"),
        ({}, "cannot be planned: the condition at p0.yaml"),
    ],
)
def test_a_refusal_has_cerbos_shape(shop, change, words):
    shop.deploy(sets.documents(sets.resource(sets.allow("size(dyn(R)) > 1"))))
    reply = shop.call(PATH, CALL | change)
    assert (shop.status, reply["code"]) == (400, 3)
    assert words in reply["message"]


@pytest.mark.parametrize(
    ("path", "status", "code"), [("/api/nothing", 404, 5), ("/admin/policies", 501, 12), ("/api/playground/x", 501, 12)]
)
def test_any_other_path_of_the_api_gets_a_json_error(shop, path, status, code):
    assert (shop.call(path)["code"], shop.status) == (code, status)


def test_server_info_names_the_release_of_cerbos(shop):
    assert shop.call("/api/server_info", HTTP_AUTHORIZATION="")["version"] == "0.55.0"
