import pytest
from django.test import Client

from evaluator.decision_log import writer
from policies.accounts import services as accounts
from policies.workflow import applications, approval, deployment, drafts
from tests.console.pages.invoices import LARGE_PAYMENT, POLICY, RAISED
from tests.support.replaying import built_or_replayed


class Invoicing:
    """An application with version 1 live and draft 2, and an account for each role."""

    def __init__(self):
        for role in ("admin", "maker", "checker", "deployer", "auditor"):
            setattr(self, role, accounts.save_account(None, role, roles=[role]))
        self.outsider = accounts.save_account(None, "outsider")
        self.application = applications.create_application(self.admin, "billing", "Billing", "cerbos")
        self.live = self.deploy(self.draft_of({"invoice.yaml": POLICY}))
        self.draft = self.draft_of({"invoice.yaml": RAISED})

    def signed_in(self, name):
        client = Client()
        client.force_login(getattr(self, name))
        return client

    def draft_of(self, documents):
        return drafts.create_version(self.maker, self.application, "A change", documents)

    def deploy(self, version):
        approval.submit_version(self.maker, version)
        approval.approve_version(self.checker, version)
        return deployment.deploy_version(self.deployer, version)


@pytest.fixture
def invoicing(db):
    """Its log has one denial, which the draft would allow."""
    invoicing = built_or_replayed(Invoicing)
    writer.record([writer.entry("billing", 1, LARGE_PAYMENT, False, "no-match", 1_780_000_000 * 10**9)])
    return invoicing
