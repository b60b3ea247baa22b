import json
import re

import pytest
from django.db import transaction

from policies.accounts import credentials, sign_in_rules, sign_ins
from policies.accounts import services as accounts
from policies.accounts.second_factors import services as factors
from policies.accounts.second_factors.selectors import factors_of
from policies.errors import Invalid
from policies.models import AuditEvent
from policies.simulations.services import change_log_settings
from policies.sources import services as sources
from policies.webhooks.events import APPLICATION_EVENTS, CONSOLE_EVENTS
from policies.webhooks.services import create_webhook, update_webhook
from policies.workflow import applications
from policies.workflow.archive import archive_application, unarchive_application
from tests.support.authenticators import add_app

NAMED = [*APPLICATION_EVENTS, *CONSOLE_EVENTS]
PASSWORD = "correct horse battery"


def change_everything(team):
    """Returns the secrets that were given or made."""
    team.set_rules(approvals_required=2)
    change_log_settings(team.admin, team.application, retention_days=7)
    key, key_secret = credentials.create_key(team.admin, team.application, "web")
    credentials.revoke_key(team.admin, team.application, key.pk)
    credentials.create_key(team.admin, applications.create_application(team.admin, "new", "New", "cerbos"), "web")
    unarchive_application(team.admin, archive_application(team.admin, team.application, "Closed"))
    ines = accounts.save_account(team.admin, "ines", roles=["maker"], password=PASSWORD)
    accounts.change_password(ines, PASSWORD, f"{PASSWORD} staple")
    accounts.change_email(ines, "ines@corp.example")
    token, token_secret = credentials.create_token(ines, "ci")
    credentials.revoke_token(ines, token.pk)
    add_app(ines)
    codes = factors.renew_recovery_codes(ines, is_confirmed=True)
    factors.remove_factor(ines, factors_of(ines).get(type="totp").pk, is_confirmed=True)
    add_app(ines)
    factors.reset_factors(team.admin, ines)
    sign_ins.link_identity(ines, "https://idp.example", "subject-7")
    sign_in_rules.change_rules(team.admin, second_factor_roles=["deployer"])
    source, source_secret = sources.create_source(team.admin, "Okta")
    replaced = sources.replace_token(team.admin, source)
    sources.delete_source(team.admin, source)
    return [PASSWORD, key_secret, token_secret, source_secret, replaced, *codes, "ines@corp.example", "subject-7"]


def told(webhook):
    return [json.loads(delivery.body) for delivery in webhook.deliveries.order_by("pk")]


def test_every_change_is_told_to_the_webhooks_that_name_it_and_no_secret_goes_with_it(team, receiver):
    everything, _ = create_webhook(team.admin, "Security", receiver.url, events=NAMED)
    own, _ = create_webhook(team.admin, "Team", receiver.url, events=list(APPLICATION_EVENTS), application="docs")
    workflow, _ = create_webhook(team.admin, "Chat", receiver.url)
    recorded = AuditEvent.objects.filter(pk__gt=AuditEvent.objects.first().pk, action__in=NAMED).order_by("pk")
    secrets = change_everything(team)
    assert {one["type"] for one in told(everything)} == set(NAMED)
    assert [one["data"]["event"] for one in told(everything)] == [event.pk for event in recorded]
    assert [one["data"]["event"] for one in told(own)] == [event.pk for event in recorded.filter(application="docs")]
    assert told(workflow) == []
    text = json.dumps(told(everything))
    assert [secret for secret in secrets if secret in text] == [] and not re.search("[0-9a-f]{32}", text)


def test_a_payload_says_who_changed_what(team, receiver):
    webhook, _ = create_webhook(team.admin, "Security", receiver.url, events=NAMED)
    with transaction.atomic():
        team.set_rules(extra_approvals=1)
        transaction.set_rollback(True)
    team.set_rules(team_of_one=True)
    team.set_rules(team_of_one=True)
    accounts.save_account(team.admin, "maker", roles=["checker"], email="maker@corp.example")
    rules, account = (one["data"] for one in told(webhook))
    assert (rules["application"], rules["actor"]) == ("docs", "admin")
    assert (rules["before"], rules["after"]) == ({"team_of_one": False}, {"team_of_one": True})
    assert (account["application"], account["target"], account["changed"]) == (None, "maker", ["email", "roles"])
    assert (account["before"]["roles"], account["after"]["roles"]) == (["maker:docs"], ["checker"])


def test_one_application_s_webhook_cannot_ask_about_accounts(team, receiver):
    with pytest.raises(Invalid, match="only to webhooks for all applications"):
        create_webhook(team.admin, "Team", receiver.url, events=["token.created"], application="docs")
    webhook, _ = create_webhook(team.admin, "Security", receiver.url, events=["token.created"])
    with pytest.raises(Invalid, match="only to webhooks for all applications"):
        update_webhook(team.admin, webhook, application="docs")
