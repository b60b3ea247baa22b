import pytest
from django.test import Client
from django.urls import reverse

from evaluator.simulation.services import run_simulation
from policies.models import text_digest
from policies.services import review
from tests.console.pages.versions.invoices import RAISED

ROLES = ("admin", "maker", "checker", "deployer", "auditor")
EDIT = {"path": "invoice.yaml", "new_path": "b.yaml", "text": "", "based_on": text_digest(RAISED)}
# Version 2 is a draft, 3 is pending, 4 is approved.
ROUTES = [
    ("get", "version", [3], {}, ROLES),
    ("get", "version-download", [2], {}, ROLES),
    ("get", "editor", [2], {}, ROLES),
    ("get", "editor-document", [2], {"document": "invoice.yaml"}, ROLES),
    ("get", "simulation", [3], {}, ROLES),
    ("get", "simulation-example", [3, 1, 1], {}, ROLES),
    ("get", "playground", [], {}, ROLES),
    ("get", "version-upload", [], {}, ["maker"]),
    ("post", "version-new", [], {}, ["maker"]),
    ("json", "editor-check", [2], {"edits": {}, "request": "{}"}, ROLES),
    ("json", "editor-save", [2], EDIT, ["maker"]),
    ("json", "editor-add", [2], {"path": "new.yaml"}, ["maker"]),
    ("json", "editor-rename", [2], EDIT, ["maker"]),
    ("json", "editor-delete", [2], EDIT, ["maker"]),
    ("post", "version-action", [2, "describe"], {}, ["maker"]),
    ("post", "version-action", [2, "submit"], {}, ["maker"]),
    ("post", "version-action", [2, "delete"], {}, ["maker"]),
    ("post", "version-action", [1, "revise"], {}, ["maker"]),
    ("post", "version-action", [3, "withdraw"], {}, ["maker"]),
    ("post", "version-action", [3, "approve"], {}, ["checker"]),
    ("post", "version-action", [3, "reject"], {"comment": "No"}, ["checker"]),
    ("post", "version-action", [3, "resimulate"], {}, ["maker", "checker", "deployer"]),
    ("post", "version-action", [4, "deploy"], {}, ["deployer"]),
    ("post", "version-action", [1, "rollback"], {"comment": "Undo"}, ["deployer"]),
    ("post", "version-action", [2, "merge"], {}, ["maker"]),
]


@pytest.mark.parametrize(("method", "name", "arguments", "data", "allowed"), ROUTES)
def test_a_route_serves_its_roles_and_nobody_else(team, method, name, arguments, data, allowed):
    pending, approved = (review.submit_version(team.maker, team.draft_of({"invoice.yaml": RAISED})) for _ in range(2))
    run_simulation(pending.simulation_id)
    review.approve_version(team.checker, approved)
    if "rollback" in arguments or "merge" in arguments:
        team.deploy(team.draft_of({"invoice.yaml": RAISED}))
    digest = (team.live if "rollback" in arguments else team.draft).digest
    url = reverse(name, args=["billing", *arguments])

    def call(client):
        if method == "json":
            return client.post(url, data, content_type="application/json")
        return getattr(client, method)(url, {**data, "digest": digest})

    assert call(Client()).url.startswith(reverse("sign-in"))
    assert call(team.signed_in("outsider")).status_code == 404
    for role in sorted(ROLES, key=allowed.__contains__):
        assert call(team.signed_in(role)).status_code in ((200, 302) if role in allowed else (403,)), role
