"""Plans without denies, and the two older check calls, get the replies that Cerbos gives."""

import json

from tests.differential.peer import serving_cerbos
from tests.evaluator.languages.cerbos import sets
from tests.support.shop import Shop

CONDITIONS = ["R.attr.owner == P.id", "R.attr.n > 1 && !R.attr.hidden", "R.attr.team in P.attr.teams", "true"]
CONDITIONS += ["R.attr.tags.exists(t, t.startsWith('a'))", "size(R.attr.tags) > 1 || R.attr.gone == null", "false"]
PRINCIPAL = {"id": "ines", "roles": ["user"], "attr": {"teams": ["a", "b"]}}


def calls():
    for number in range(len(CONDITIONS)):
        yield "/api/plan/resources", {"action": f"a{number}", "resource": {"kind": "doc"}}
    yield "/api/plan/resources", {"actions": ["a0", "a3"], "resource": {"kind": "doc", "policyVersion": "default"}}
    yield "/api/plan/resources", {"action": "a0", "resource": {"kind": "doc", "attr": {"owner": "ines"}}}
    instances = {"1": {"attr": {"owner": "ines"}}, "2": {}}
    resources = {"kind": "doc", "instances": instances}
    yield "/api/check", {"actions": ["a0", "a6"], "resource": resources, "includeMeta": True}
    entries = [{"actions": ["a0"], "resource": {"kind": "doc", "id": name, **one}} for name, one in instances.items()]
    yield "/api/check_resource_batch", {"resources": entries}


def test_the_replies_are_those_of_cerbos(cerbos_binary, tmp_path, db):
    rules = [sets.allow(condition, actions=[f"a{number}"]) for number, condition in enumerate(CONDITIONS)]
    documents, shop = sets.documents(sets.resource(*rules), nullAttributes=["gone"]), Shop()
    shop.deploy(documents)
    (tmp_path / "policies").mkdir()
    (tmp_path / "policies" / "doc.yaml").write_text(documents["p0.yaml"])
    with serving_cerbos(cerbos_binary, tmp_path / "policies", {}, tmp_path) as connection:
        for path, call in calls():
            body = {"requestId": "r", "principal": PRINCIPAL, **call}
            connection.request("POST", path, json.dumps(body))
            theirs, ours = json.loads(connection.getresponse().read()), shop.call(path, body)
            assert bool(ours.pop("cerbosCallId", "")) == bool(theirs.pop("cerbosCallId", ""))
            assert ours == theirs
