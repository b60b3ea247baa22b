"""Fills an installation by the services of release 48678e6. It is run by that release's code, never imported."""

import json

from console.cli.django_setup import start_django

start_django()

from evaluator.proving.services import run_proof  # noqa: E402
from policies.services import accounts, applications, credentials, deployment, review, sign_ins, simulations, versions  # noqa: E402

from evaluator import Directory  # noqa: E402
from evaluator.languages import LANGUAGES  # noqa: E402
from evaluator.simulation.services import run_simulation  # noqa: E402
from policies.directory import services as directory  # noqa: E402

PASSWORD = "a long walk by the harbour"
ada = accounts.save_account(None, "ada", roles=["admin"], password=PASSWORD)
docs = applications.create_application(ada, "docs", "Docs", "cerbos")
mia, max_ = (accounts.save_account(ada, name, roles=["maker:docs", "checker"]) for name in ("mia", "max"))
chen, gone = (accounts.save_account(ada, name, roles=["checker"], email="c@corp.example") for name in ("chen", "gone"))
dev = sign_ins.admit("https://sso.example", "s-1", "dev", "dev@corp.example", ["deployer"])
sign_ins.link_identity(max_, "https://sso.example", "s-2")
accounts.change_password(mia, "", PASSWORD)
accounts.change_email(chen, "")
credentials.create_token(gone, "old")
credentials.revoke_token(mia, credentials.create_token(mia, "old")[0].pk)
credentials.revoke_key(ada, docs, credentials.create_key(ada, docs, "old")[0].pk)
credentials.create_key(ada, docs, "web")
users = [{"username": "ines", "groups": ["finance", "sales"], "roles": ["appRole/clerk"]}]
directory.load_directory(ada, docs, Directory.from_json({"users": users, "data": {"org": {"acme": {"size": 1.0}}}}))
directory.remove_membership(ada, docs, "user/ines", "group/sales")
simulations.change_log_settings(ada, docs, retention_days=30, masks=["email"])


def submitted(note):
    documents = dict(LANGUAGES["cerbos"].example) | {"notes.md": note}
    return review.submit_version(mia, versions.create_version(mia, docs, note, documents))


first = submitted("first")
run_simulation(first.simulation_id), run_proof(first.simulation_id)
deployment.deploy_version(dev, review.approve_version(gone, first, comment="Fine"))
deployment.deploy_version(dev, review.approve_version(chen, submitted("second")))
deployment.rollback_version(dev, first, comment="Back")
accounts.save_account(ada, "gone", is_active=False)
applications.update_application(ada, docs, approvals_required=2, third_person_deploys=True)
third = review.withdraw_version(mia, review.approve_version(chen, submitted("third")))
versions.update_version(max_, third, message="Third")
review.reject_version(chen, review.submit_version(mia, third), comment="No")
applications.update_application(ada, docs, approvals_required=1)
fourth = review.submit_version(mia, versions.revise_version(mia, third))
simulations.simulate_version(mia, fourth, "sweep")
review.approve_version(chen, submitted("fifth"))
versions.delete_version(mia, versions.create_version(mia, docs, "", {}))
accounts.save_account(ada, "mia", roles=["maker", "checker"])
made = {
    "tokens": {one.username: credentials.create_token(one, "ci")[1] for one in (ada, mia, chen, dev)},
    "examples": {name: dict(language.example) for name, language in LANGUAGES.items()},
    "requests": {name: language.example_request for name, language in LANGUAGES.items()},
}
print(json.dumps(made))
