import json

import pytest

from policies.accounts.credentials import create_token
from policies.errors import Conflict, Forbidden, Invalid
from policies.models import Application, Document
from policies.promotion.origins import origin_of, stage_warnings
from policies.promotion.selectors import chains_through, stage_of
from policies.promotion.services import promote
from policies.selectors import documents_of, token_for_secret
from policies.trail.provenance import provenance_of
from policies.verification.report import verify
from policies.webhooks.models import Delivery
from policies.webhooks.services import create_webhook
from policies.workflow import drafts
from policies.workflow.applications import create_application, update_application
from policies.workflow.approval import approve_version, reject_version, submit_version
from policies.workflow.deployment import deploy_version, rollback_version, warnings_of
from tests.support.approving import Caller, finished, log, sql
from tests.support.sample_policies import allowing
from tests.support.stages import clock, production_after, promoted, through_review

VIEW, EDIT, SIGN, DROP = (allowing(action) for action in ("view", "edit", "sign", "drop"))


@pytest.fixture
def production(team):
    return production_after(team)


@pytest.fixture
def wait(monkeypatch):
    return clock(monkeypatch)


def settings(stage):
    return {"countersign.yaml": f"globals: {{stage: {stage}}}\n"}


def deployed_by(team, author, documents):
    draft = drafts.create_version(author, team.application, "Theirs", documents)
    return deploy_version(team.deployer, approve_version(team.checker, submit_version(author, draft)))


def released(team):
    return deploy_version(team.deployer, through_review(team, promoted(team)))


def authors(version):
    return set(version.authors.values_list("username", flat=True))


def warnings(version):
    return " ".join(stage_warnings(version, origin_of(version, provenance_of("prod", version.number))))


def test_a_promoted_draft_has_the_live_documents_and_is_reviewed_by_this_stage_alone(team, production):
    production.set_rules(approvals_required=2)
    create_webhook(team.admin, name="Chat", url="http://127.0.0.1/hook", events=["version.promoted"])
    origin = team.deployed(VIEW)
    team.approved(EDIT)
    log("view")
    version = promoted(production)
    assert (documents_of(version), version.state, version.message) == (VIEW, "DRAFT", origin.message)
    link = {"application": "docs", "version": 1, "digest": origin.digest}
    assert Caller(team.auditor).evidence(version)["provenance.json"]["origin"] == link | {"edited": False}
    told = json.loads(Delivery.objects.get().body)["data"]
    assert told["origin"] == link and told["url"].endswith("/applications/prod/versions/1/")
    simulation = finished(through_review(production, version)).simulation
    assert (version.state, simulation.application, simulation.requests) == ("PENDING_APPROVAL", "prod", 0)
    assert verify().faults == []


def test_the_authors_of_every_version_since_the_stages_agreed_are_inherited(team, production):
    ana, ben, cy, di = (team.account(name, "maker", "checker") for name in ("ana", "ben", "cy", "di"))
    deployed_by(team, ana, VIEW)
    assert authors(released(production)) == {"ana", "maker"}
    kept = deployed_by(team, ben, EDIT)
    deployed_by(team, di, DROP)
    rollback_version(team.deployer, kept, comment="Wrong")
    deployed_by(team, cy, SIGN)
    production.deployed(allowing("view", "hotfix"))
    version = submit_version(team.maker, promoted(production))
    assert authors(version) == {"ben", "cy", "maker"}
    assert "Version 2 was never live in docs, so promoting undoes" in warnings(version)
    version.authors.remove(ben)
    with pytest.raises(Forbidden, match="You wrote"):
        approve_version(ben, version)
    assert verify().faults == ["The author ben of version 3 of prod is in the audit trail, but is not stored."]
    assert approve_version(ana, version).state == "APPROVED"


def test_authors_stay_through_an_upload_a_revision_and_a_third_stage(team, production):
    deployed_by(team, team.account("ana", "maker", "checker"), VIEW)
    uploaded = production.pending(VIEW)
    assert "ana" in authors(uploaded)
    revised = drafts.revise_version(team.maker, reject_version(team.checker, uploaded, comment="No"))
    drafts.update_version(team.maker, revised, documents=EDIT)
    deploy_version(team.deployer, through_review(production, revised))
    assert "ana" in authors(promoted(production_after(production, "last")))
    assert verify().faults == []


def test_a_stage_may_keep_its_own_settings_or_its_lack_of_them(team, production):
    production.set_rules(keeps_own_settings=True, hours_in_earlier_stage=0)
    team.deployed(VIEW | settings("test"))
    first = promoted(production)
    assert "countersign.yaml began as a copy from docs" in warnings(first)
    drafts.update_version(team.maker, first, documents=VIEW | settings("live"))
    deploy_version(team.deployer, through_review(production, first))
    assert stage_of(team.maker, production.application).status == "current"
    team.deployed(EDIT)
    assert documents_of(released(production)) == EDIT | settings("live")
    production.deployed(EDIT)
    team.deployed(SIGN | settings("test"))
    assert documents_of(released(production)) == SIGN
    production.set_rules(keeps_own_settings=False)
    with pytest.raises(Conflict, match="has not been live there"):
        production.deployed(SIGN | settings("live"))
    assert documents_of(promoted(production)) == SIGN | settings("test")


def test_promotion_is_refused_with_the_reason(team, production):
    def refused(kind, words, actor=team.maker, application=production.application, **given):
        with pytest.raises(kind, match=words):
            promote(actor, application, **given)

    refused(Conflict, "has no earlier stage", application=team.application)
    refused(Conflict, "Nothing is live in docs")
    seen, live = team.deployed(VIEW), team.deployed(EDIT)
    refused(Conflict, "Version 2 has gone live in docs since you looked", digest=seen.digest)
    refused(Forbidden, "right to read the earlier stage", team.account("later", "maker:prod"))
    limited = token_for_secret(create_token(team.maker, "ci", applications=["prod"])[1]).user
    refused(Forbidden, "right to read the earlier stage", limited)
    Document.objects.filter(version=live).update(text=DROP["report.json"])
    refused(Conflict, "no signed deploy of the content that it holds")
    Document.objects.filter(version=live).update(text=EDIT["report.json"])
    draft = promote(team.maker, production.application, digest=live.digest)
    refused(Conflict, r"Version 1 \(draft\) already has")
    deploy_version(team.deployer, through_review(production, draft))
    refused(Conflict, r"Version 1 \(deployed\) already has")


def test_a_chain_has_one_language_and_no_cycle(team, production):
    production_after(production, "last")
    team.another("cluster", "apcera")
    for changes, words in [
        ({"earlier_stage": "docs"}, "its own earlier stage"),
        ({"earlier_stage": "prod"}, "prod comes after docs"),
        ({"earlier_stage": "last"}, "last comes after docs"),
        ({"earlier_stage": "cluster"}, "is written in Apcera"),
        ({"earlier_stage": "dogs"}, "no application 'dogs'"),
        ({"hours_in_earlier_stage": 0}, "only with an earlier stage"),
        ({"earlier_stage": "other", "hours_in_earlier_stage": 721}, "from 0 to 720"),
    ]:
        with pytest.raises(Invalid, match=words):
            team.set_rules(**changes)
    limited = token_for_secret(create_token(team.admin, "ci", applications=["docs"])[1]).user
    with pytest.raises(Invalid, match="no application 'other'"):
        update_application(limited, team.application, earlier_stage="other")
    with pytest.raises(Invalid, match="is written in"):
        create_application(team.admin, "new", "New", "cerbos", earlier_stage="cluster")
    assert Application.objects.get(slug="docs").earlier_stage == "" and verify().faults == []


def test_chains_fork_and_are_cut_where_the_viewer_may_not_read(team, production):
    production_after(production, "east"), production_after(production, "west")

    def chains(actor, *slugs):
        return [[stage.application.slug for stage in chain] for chain in chains_through(actor, slugs)]

    assert chains(team.maker, "docs") == [["docs", "prod", "east"], ["docs", "prod", "west"]]
    assert chains(team.maker, "west") == [["docs", "prod", "west"]]
    assert chains(team.account("some", "auditor:prod", "auditor:east"), "prod") == [["prod", "east"]]
    assert chains(team.account("ends", "auditor:docs", "auditor:east"), "docs", "east") == []


def test_what_was_rolled_back_here_does_not_wait_and_a_stale_promotion_is_made_again(team, production):
    def status():
        return stage_of(team.maker, production.application).status

    team.deployed(VIEW)
    first = released(production)
    team.deployed(EDIT)
    assert status() == "waiting"
    promoted(production)
    assert status() == "in_progress"
    production.deployed(SIGN)
    assert status() == "waiting"
    released(production)
    rollback_version(team.deployer, first, comment="Wrong")
    assert status() == "in_progress", "the first promotion is based on what is live again"
    drafts.delete_version(team.maker, production.application.versions.get(state="DRAFT"))
    assert status() == "set_aside" and promoted(production)


def test_the_rule_counts_only_time_live_and_adds_up_the_periods(team, production, wait):
    production.set_rules(hours_in_earlier_stage=24)
    origin = team.deployed(VIEW)
    version = through_review(production, promoted(production))
    wait(10)
    with pytest.raises(Conflict, match="has had 10 hours, and needs 14 hours more"):
        deploy_version(team.deployer, version)
    team.deployed(EDIT)
    wait(100)
    with pytest.raises(Conflict, match="stopped being live there after 10 hours"):
        deploy_version(team.deployer, version)
    rollback_version(team.deployer, origin, comment="The later one was wrong")
    wait(13.5)
    with pytest.raises(Conflict, match="needs 30 minutes more"):
        deploy_version(team.deployer, version)
    wait(0.5)
    team.deployed(SIGN)
    assert warnings(version) == "This content is no longer live in docs."
    deploy_version(team.deployer, version)
    (deployment,) = Caller(team.auditor).evidence(version)["deployments.json"]
    assert deployment["earlier_stage"] == {"application": "docs", "minutes": 24 * 60, "rolled_back": False}
    assert verify().faults == []


@pytest.mark.parametrize("later", [[], [SIGN]], ids=["directly", "under a later version"])
def test_a_rollback_in_the_earlier_stage_cancels_the_time_of_what_it_undoes(team, production, wait, later):
    production.set_rules(hours_in_earlier_stage=2)
    before, origin = team.deployed(VIEW), team.deployed(EDIT)
    version = through_review(production, promoted(production))
    wait(30)
    for documents in later:
        team.deployed(documents)
    rollback_version(team.deployer, before, comment="Wrong")
    with pytest.raises(Conflict, match="was rolled back there"):
        deploy_version(team.deployer, version)
    rollback_version(team.deployer, origin, comment="Right after all")
    wait(1)
    with pytest.raises(Conflict, match="has had 1 hour, and needs 1 hour more"):
        deploy_version(team.deployer, version)


def test_without_the_rule_a_rolled_back_origin_is_a_warning(team, production):
    before, _ = team.deployed(VIEW), team.deployed(EDIT)
    version = through_review(production, promoted(production))
    rollback_version(team.deployer, before, comment="Wrong")
    expected = ["This content was rolled back in docs."]
    assert Caller(team.deployer).get(version, "outlook/").json()["earlier_stage"] == expected
    assert warnings_of(deploy_version(team.deployer, version)) == expected


def test_the_rule_judges_content_however_and_whenever_it_came_but_never_a_rollback(team, production):
    untried = production.deployed(DROP)
    approved_before = production.approved(SIGN)
    production.set_rules(hours_in_earlier_stage=0)
    team.deployed(VIEW)
    team.approved(EDIT)
    edited = drafts.update_version(team.maker, promoted(production), documents=VIEW | {"notes.md": "One more"})
    for version in (approved_before, production.approved(EDIT), through_review(production, edited)):
        with pytest.raises(Conflict, match="has not been live there"):
            deploy_version(team.deployer, version)
    production.deployed(VIEW)
    assert rollback_version(team.deployer, untried, comment="Back").state == "DEPLOYED"
    assert verify().faults == []


def test_editing_the_database_neither_lifts_the_rule_nor_adds_time(team, production, wait):
    production.set_rules(hours_in_earlier_stage=2)
    team.deployed(VIEW)
    team.deployed(EDIT)
    version = production.approved(VIEW)
    wait(3)
    sql("UPDATE policies_application SET hours_in_earlier_stage = NULL")
    with pytest.raises(Conflict, match="hours_in_earlier_stage of prod is not 2"):
        deploy_version(team.deployer, version)
    sql("UPDATE policies_application SET hours_in_earlier_stage = 2 WHERE slug = 'prod'")
    sql("DELETE FROM policies_auditevent WHERE action = 'version.deployed' AND version = 2")
    with pytest.raises(Conflict, match="damaged since this content went live in docs"):
        deploy_version(team.deployer, version)


def test_verification_names_a_deploy_that_broke_the_rule(team, production, monkeypatch):
    production.set_rules(hours_in_earlier_stage=2)
    team.deployed(VIEW)
    for module in ("permissions", "verification.contents"):
        monkeypatch.setattr(f"policies.{module}.stage_shortfall", lambda *given: "")
    released(production)
    (fault,) = verify().faults
    assert fault.startswith("Version 1 of prod was deployed without the time in docs that it needed")
