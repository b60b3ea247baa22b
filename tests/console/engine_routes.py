"""The rows of bundles, pullers, webhooks and archiving for the matrix in test_route_access.py."""

from policies.accounts.credentials import create_key
from policies.engines.pullers import note_puller
from policies.webhooks.services import create_webhook, send_test
from policies.workflow.archive import archive_application

ADMIN, OVERSEERS = ["admin"], ["admin", "auditor"]
APP = "/applications/docs"
# No worker runs in these tests, so nothing is sent.
WEBHOOK = {"name": "Pipeline", "url": "http://127.0.0.1/hook"}
ACTIONS = ("secret/", "test/", "deliveries/{delivery}/resend/")
ARCHIVING = [
    ("post", f"{APP}-idle/archive/", {"comment": "Retired"}, ADMIN),
    ("post", f"{APP}-retired/unarchive/", None, ADMIN),
]


def prepare(team):
    team.another("docs-idle", "cerbos")
    archive_application(team.admin, team.another("docs-retired", "cerbos").application, "Retired")
    note_puller(create_key(team.admin, team.application, "engine")[0], "pdp-1", None)
    webhook, _ = create_webhook(team.admin, **WEBHOOK)
    delivery = send_test(team.admin, webhook)
    return {"puller": team.application.pullers.get().pk, "webhook": webhook.pk, "delivery": delivery.pk}


def api(readers, signed_in):
    return [
        *ARCHIVING,
        ("get", "/bundle-key/", None, signed_in),
        *(("get", f"{APP}/{part}/", None, readers) for part in ("bundle", "pullers")),
        ("delete", APP + "/pullers/{puller}/", None, ADMIN),
        *(("get", f"/webhooks/{part}", None, OVERSEERS) for part in ("", "{webhook}/", "{webhook}/deliveries/")),
        ("post", "/webhooks/", WEBHOOK, ADMIN),
        ("patch", "/webhooks/{webhook}/", {"is_active": False}, ADMIN),
        ("delete", "/webhooks/{webhook}/", None, ADMIN),
        *(("post", "/webhooks/{webhook}/" + action, None, ADMIN) for action in ACTIONS),
    ]


def pages(readers):
    hooks = "/settings/webhooks/"
    return [
        *ARCHIVING,
        *(("get", f"{APP}{end}/archive/", None, readers) for end in ("", "-retired")),
        ("get", f"{APP}/engines/", None, readers),
        ("post", APP + "/engines/{puller}/forget/", None, ADMIN),
        *(("get", hooks + part, None, OVERSEERS) for part in ("", "{webhook}/")),
        *(("get", hooks + part, None, ADMIN) for part in ("new/", "{webhook}/change/")),
        *(("post", hooks + part, WEBHOOK, ADMIN) for part in ("new/", "{webhook}/change/")),
        *(("post", hooks + "{webhook}/" + action, None, ADMIN) for action in (*ACTIONS, "delete/")),
    ]
