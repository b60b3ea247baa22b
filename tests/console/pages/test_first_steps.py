"""The guide of a new installation follows its real state and the viewer's roles."""

import time

import pytest
from django.test import Client

from evaluator.decision_log import writer
from evaluator.decision_log.models import Traffic
from policies.accounts.credentials import create_key, revoke_key
from policies.accounts.services import save_account
from policies.engines.pullers import note_puller
from policies.models import Version
from policies.usage.models import UsageDay
from policies.workflow import applications, approval, deployment
from tests.support.offers import Offers
from tests.support.team import REQUEST


def page_for(account, path="/"):
    client = Client()
    client.force_login(account)
    return client.get(path)


def step_for(account, path="/"):
    """The step's name and whether the viewer is offered it, or None without a guide."""
    page = page_for(account, path)
    if 'aria-label="Getting started"' not in page.text:
        return None
    step, offers = page.context["step"], Offers.in_page(page.text)
    is_offered = step.action in [one.label for one in offers.links + offers.buttons]
    assert is_offered != ("Not your turn" in page.text)
    return step.name, is_offered


def test_the_guide_leads_each_role_from_nothing_to_a_decision_and_then_goes(db):
    ada, mia = save_account(None, "ada", roles=["admin"]), save_account(None, "mia", roles=["maker"])
    assert (step_for(ada), step_for(mia)) == (("Application", True), ("Application", False))
    application = applications.create_application(ada, "docs", "Docs", "cerbos")
    assert (step_for(ada), step_for(mia)) == (("Roles", True), ("Roles", False))
    assert "Nobody has the PolicyChecker or PolicyDeployer role yet." in page_for(ada).text
    chen = save_account(None, "chen", roles=["checker:docs", "deployer:docs"])
    assert (step_for(ada), step_for(mia)) == (("Policy", False), ("Policy", True))
    page = page_for(mia)
    page.client.post(page.context["step"].url)
    assert "Submit version 1 of Docs" in page_for(mia).text
    version = approval.submit_version(mia, Version.objects.get())
    assert (step_for(mia), step_for(chen)) == (("Approval", False), ("Approval", True))
    approval.approve_version(chen, version)
    assert (step_for(mia), step_for(chen)) == (("Deploy", False), ("Deploy", True))
    deployment.deploy_version(chen, version)
    assert (step_for(ada), step_for(chen)) == (("Key", True), ("Key", False))
    key, _ = create_key(ada, application, "web")
    assert step_for(chen) == step_for(chen, "/applications/docs/") == ("Decision", True)
    writer.record([writer.entry("docs", 1, REQUEST, True, "allowed", time.time_ns())])
    assert step_for(ada) is step_for(ada, "/applications/docs/") is None

    # Retention keeps only the daily counts.
    UsageDay.objects.create(application=application, day=1)
    Traffic.objects.all().delete()
    revoke_key(ada, application, key.pk)
    applications.create_application(ada, "next", "Next", "cerbos")
    assert step_for(ada) is step_for(ada, "/applications/next/") is None


@pytest.mark.parametrize(("is_team_of_one", "step"), [(False, "Roles"), (True, "Policy")])
def test_one_person_with_every_role_needs_a_team_of_one(db, is_team_of_one, step):
    ada = save_account(None, "ada", roles=["admin", "maker", "checker", "deployer"])
    application = applications.create_application(ada, "docs", "Docs", "cerbos")
    applications.update_application(ada, application, team_of_one=is_team_of_one)
    assert step_for(ada) == (step, True)


def test_logged_decisions_end_the_guide_without_a_key_as_in_the_demo(team):
    team.deployed()
    writer.record([writer.entry("docs", 1, REQUEST, True, "allowed", time.time_ns())])
    assert step_for(team.admin) is None


def test_the_guide_names_only_what_the_viewer_may_read_and_ends_when_an_engine_pulls(team):
    team.deployed()
    assert step_for(team.admin) == ("Key", True)
    assert step_for(team.outsider) == ("Roles", False) and "Docs" not in page_for(team.outsider).text
    assert step_for(team.account("nobody")) is None
    note_puller(create_key(team.admin, team.application, "web")[0], "web-1", None)
    assert step_for(team.admin) is None
