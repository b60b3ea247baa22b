import time
from datetime import timedelta

import pytest
import standardwebhooks
from django.db import transaction
from django.test import Client
from django.utils import timezone
from django.utils.http import http_date

from console.notifications import webhooks as delivering
from policies.accounts import credentials
from policies.errors import Invalid
from policies.models import AuditEvent
from policies.review.comments import add_comment
from policies.webhooks import events, services
from policies.webhooks.models import Delivery, Webhook
from policies.workflow import deployment
from tests.support.receivers import running_receiver
from tests.support.servers import PATIENCE_SECONDS, eventually
from tests.support.team import Team


@pytest.fixture
def hook(team, receiver, monkeypatch):
    monkeypatch.setattr(delivering, "REPLY_SECONDS", PATIENCE_SECONDS)
    webhook, secret = services.create_webhook(team.admin, "Pipeline", f"{receiver.url}/private-path")
    webhook.secret = secret
    return webhook


def deliver_due():
    for delivery in list(events.due_deliveries().order_by("pk")):
        delivering.deliver(delivery.pk)


def verified(secret, call):
    headers, body = call
    return standardwebhooks.Webhook(secret).verify(body, headers)


def test_each_step_is_sent_with_a_signature_that_the_standard_library_accepts(team, hook, receiver):
    first = team.deployed()
    add_comment(team.checker, team.deployed(), "Très bien")
    deployment.rollback_version(team.deployer, first, comment="It broke")
    deliver_due()
    sent = [verified(hook.secret, call) for call in receiver.calls]
    assert [one["type"].partition(".")[2] for one in sent] == [
        *("created", "submitted", "approved", "deployed", "created", "submitted", "approved"),
        *("undeployed", "deployed", "added", "undeployed", "rolled_back"),
    ]
    wanted = {"application": "docs", "version": 1, "digest": first.digest, "actor": "deployer", "comment": "It broke"}
    assert wanted.items() <= sent[-1]["data"].items()


def test_only_the_chosen_events_of_the_chosen_application_are_owed(team, hook, receiver):
    services.update_webhook(team.admin, hook, events=["version.deployed"], application="docs")
    services.create_webhook(team.admin, "Other", receiver.url, application="other")
    services.create_webhook(team.admin, "Paused", receiver.url, is_active=False)
    with transaction.atomic():
        team.deployed()
        transaction.set_rollback(True)
    team.deployed()
    assert list(Delivery.objects.values_list("webhook", "event")) == [(hook.pk, "version.deployed")]


def test_a_failure_is_retried_later_under_one_id_then_given_up_and_can_be_sent_again(team, hook, receiver):
    attempts = len(delivering.PAUSES) + 1
    receiver.statuses = [500] * attempts
    delivery = services.send_test(team.admin, hook)
    for count in range(1, attempts + 1):
        Delivery.objects.update(due_at=timezone.now())
        delivering.deliver(delivery.pk), delivering.deliver(delivery.pk)
        assert len(receiver.calls) == count
    assert Delivery.objects.get().state == "failed"
    services.send_again(team.admin, hook, delivery.pk)
    deliver_due()
    assert Delivery.objects.get().state == "delivered"
    assert list(delivery.attempts.values_list("status", flat=True)) == [200] + [500] * attempts
    assert len({headers["Webhook-Id"] for headers, _ in receiver.calls}) == 1


@pytest.mark.parametrize("status", [302, 307])
def test_a_redirect_is_a_failure_and_is_not_followed(team, hook, receiver, status):
    with running_receiver() as elsewhere:
        receiver.statuses, receiver.headers = [status], {"Location": elsewhere.url}
        delivery = services.send_test(team.admin, hook)
        deliver_due()
        assert not elsewhere.calls
    assert delivery.attempts.get().error == "redirects are not followed"


def test_retries_are_spread_at_random_and_never_come_early(team, hook, receiver):
    receiver.statuses = [500] * 5
    for _ in range(5):
        services.send_test(team.admin, hook)
    Delivery.objects.update(tries=4)
    deliver_due()
    pauses = [(one.due_at - one.attempts.get().time) / delivering.PAUSES[4] for one in Delivery.objects.all()]
    assert min(pauses) >= 1 and min(pauses) + 0.001 < max(pauses) < 1.3


def test_410_pauses_the_webhook_and_the_trail_says_why(team, hook, receiver):
    receiver.statuses = [410]
    team.pending()
    deliver_due()
    team.draft()
    assert len(receiver.calls) == 1 and not Webhook.objects.get().is_active
    assert list(Delivery.objects.order_by("pk").values_list("state", flat=True)) == ["failed", "pending"]
    event = AuditEvent.objects.get(action="webhook.updated")
    assert (event.actor, event.after["is_active"]) == ("the webhook's receiver", False) and "410" in event.comment


@pytest.mark.parametrize(
    ("status", "header", "seconds"),
    [
        (429, "3600", 3600),
        (503, "a date", 7200),
        (429, "9" * 40, 86_400),
        (429, "soon", 600),
        (502, None, 600),
        (504, "-1", 600),
    ],
)
def test_a_receiver_under_load_gets_no_call_until_its_time(
    team, hook, receiver, client, monkeypatch, status, header, seconds
):
    monkeypatch.setattr(delivering, "PAUSES", [timedelta(seconds=600)])
    header = http_date(time.time() + seconds + 1) if header == "a date" else header
    receiver.statuses, receiver.headers = [status], {"Retry-After": header} if header else {}
    first = services.send_test(team.admin, hook)
    team.draft()
    deliver_due()
    team.draft()
    deliver_due()
    first.refresh_from_db(), hook.refresh_from_db()
    assert len(receiver.calls) == 1 and first.due_at >= hook.throttled_until
    assert seconds - 1 <= (hook.throttled_until - first.attempts.get().time).total_seconds() < seconds + 100
    client.force_login(team.admin)
    assert "asked for a break" in client.get(f"/settings/webhooks/{hook.pk}/").text
    services.send_again(team.admin, hook, first.pk)
    deliver_due()
    assert len(receiver.calls) == 4


def test_a_worker_goes_on_while_a_receiver_hangs_and_calls_it_once_at_a_time(transactional_db, receiver, monkeypatch):
    monkeypatch.setattr(delivering, "REPLY_SECONDS", PATIENCE_SECONDS)
    team = Team()
    receiver.may_answer.clear()
    with running_receiver() as healthy:
        for one in (receiver, healthy):
            services.create_webhook(team.admin, "Pipeline", one.url)
        team.approved()
        for delivery in Delivery.objects.order_by("pk"):
            delivering.deliver.apply((delivery.pk,), throw=True)
        eventually(lambda: len(healthy.calls) == 3 and receiver.calls)
        assert len(receiver.calls) == 1
        receiver.may_answer.set()
        eventually(lambda: Delivery.objects.filter(state="delivered").count() == 6)
    assert [body for _, body in receiver.calls] == [
        one.body.encode() for one in Delivery.objects.filter(webhook__url=receiver.url).order_by("pk")
    ]


def test_an_attempt_ends_when_the_receiver_does_not_answer(team, hook, receiver, monkeypatch):
    monkeypatch.setattr(delivering, "REPLY_SECONDS", 0.1)
    receiver.may_answer.clear()
    delivery = services.send_test(team.admin, hook)
    deliver_due()
    assert delivery.attempts.get().error == "no reply within 0.1 seconds"


def test_replaced_secrets_sign_beside_the_new_one_for_a_day(team, hook, receiver):
    *replaced, newest = hook.secret, *(services.replace_secret(team.admin, hook) for _ in range(2))
    for hours_later in (23, 25):
        aged = [[salt, until - hours_later * 3600] for salt, until in hook.replaced_salts]
        Webhook.objects.update(replaced_salts=aged)
        team.draft()
        deliver_due()
    during, after = receiver.calls
    assert verified(newest, during) and verified(newest, after)
    for secret in replaced:
        assert verified(secret, during)
        with pytest.raises(standardwebhooks.WebhookVerificationError):
            verified(secret, after)


def test_a_worker_with_another_key_sends_nothing(team, hook, receiver, settings, tmp_path):
    settings.KEYS_FOLDER = tmp_path
    delivery = services.send_test(team.admin, hook)
    deliver_due()
    assert "webhooks.pem" in delivery.attempts.get().error and not receiver.calls


def test_the_secret_is_not_stored_and_only_administrators_see_the_path(team, hook, client):
    assert hook.secret[6:] not in str(list(Webhook.objects.values()))
    assert "private-path" not in str(list(AuditEvent.objects.values()))
    for account in (team.admin, team.auditor):
        client.force_login(account)
        api = Client(headers={"Authorization": f"Bearer {credentials.create_token(account, 'test')[1]}"})
        shown = [client.get(f"/settings/webhooks/{hook.pk}/").text, api.get("/api/v1/webhooks/").text]
        assert ["private-path" in text for text in shown] == [account == team.admin] * 2


def test_a_lost_message_is_queued_again_but_a_waiting_one_is_not(team, hook, monkeypatch):
    queued = []
    delivery = services.send_test(team.admin, hook)
    monkeypatch.setattr("celery.Celery.send_task", lambda app, name, arguments, retry: queued.append(arguments))
    events.queue_due(), events.queue_due()
    assert queued == [(delivery.pk,)]
    Delivery.objects.update(queued_at=timezone.now() - timedelta(minutes=2))
    events.queue_due()
    assert len(queued) == 2


def test_old_deliveries_are_deleted_unless_they_are_still_owed(team, hook):
    services.send_test(team.admin, hook)
    deliver_due()
    owed = services.send_test(team.admin, hook)
    Delivery.objects.update(created_at=timezone.now() - timedelta(days=31))
    events.prune_deliveries()
    assert list(Delivery.objects.all()) == [owed]


@pytest.mark.parametrize(
    "url",
    [
        "localhost/a",
        "ftp://localhost",
        "http://",
        "http://a:b@localhost",
        "http://localhost:x",
        "http://[",
        "http://a..b",
    ],
)
def test_an_address_that_cannot_be_called_is_refused(team, url):
    with pytest.raises(Invalid, match="The address"):
        services.create_webhook(team.admin, "Wrong", url)


def test_a_mistake_is_named_and_the_form_keeps_what_was_typed(team, client, receiver):
    with pytest.raises(Invalid, match=r"did you mean 'version\.deployed'"):
        services.create_webhook(team.admin, "Wrong", receiver.url, events=["version.deploy"])
    client.force_login(team.admin)
    typed = {"name": "Tickets", "url": "nowhere", "events": "version.rejected"}
    page = client.post("/settings/webhooks/new/", typed)
    assert page.status_code == 400 and 'value="version.rejected" checked' in page.text
    assert "whsec_" in client.post("/settings/webhooks/new/", typed | {"url": receiver.url}).text
    assert Webhook.objects.get().events == ["version.rejected"]
