"""Every route of an archived application, for an account with every role."""

from django.db import transaction
from django.test import Client

from policies.accounts import credentials
from policies.models import Application, AuditEvent
from policies.workflow.archive import archive_application
from tests.console import test_route_access
from tests.console.test_route_access import APP, CALLS, READERS, call

ids = test_route_access.ids


def test_an_archived_application_can_be_read_and_only_wound_down(team, ids):
    account = team.account("everything", *READERS)
    client = Client(headers={"Authorization": f"Bearer {credentials.create_token(account, 'test')[1]}"})
    client.force_login(account)
    Application.objects.update(earlier_stage="", hours_in_earlier_stage=None)
    archive_application(team.admin, team.application, "Retired")
    later = AuditEvent.objects.filter(application="docs", pk__gt=AuditEvent.objects.first().pk)
    done, unread = set(), set()
    for method, written, body, allowed in CALLS:
        if allowed and (f"{APP}/" in written or any(name in written for name in ("{event}", "{held}", "{stale}"))):
            with transaction.atomic():
                status = call(client, method, written.format(**ids), body).status_code
                done.update(later.values_list("action", flat=True))
                transaction.set_rollback(True)
            if method == "get" and status >= 400:
                unread.add(written.removeprefix("/api/v1").removeprefix(APP))
    assert done == {"key.revoked", "puller.forgotten", "application.log_changed", "directory_change.withdrawn"}
    assert unread == {"/bundle/", "/versions/upload/"}
