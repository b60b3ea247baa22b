import pytest
from django.core.exceptions import ImproperlyConfigured
from django.utils import timezone

from console.config.services import mail_settings
from console.notifications.mail import check_mail, send_due
from evaluator.simulation.proofs.services import run_proof
from evaluator.simulation.services import run_simulation
from policies.accounts import services as accounts
from policies.errors import Invalid
from policies.models import Notice
from policies.review.comments import add_comment
from policies.workflow import approval, deployment, drafts
from tests.support.approving import guarded
from tests.support.mail_server import receiving_mail
from tests.support.sample_policies import allowing
from tests.support.servers import free_port
from tests.support.team import EXAMPLE


@pytest.fixture
def port(settings, team):
    for name, value in mail_settings(f"smtp://127.0.0.1:{free_port()}").items():
        setattr(settings, name, value)
    settings.MAIL_IS_SET = True
    for name in ("admin", "maker", "checker", "deployer", "auditor", "outsider"):
        accounts.change_email(getattr(team, name), f"{name}@corp.example")
    return settings.EMAIL_PORT


@pytest.fixture
def delivered(port):
    """Sends what is due, and gives the new messages by the account that they went to."""
    with receiving_mail(port) as received:

        def since_last_time():
            received.clear()
            send_due()
            return {message["To"].partition("@")[0]: message for message in received}

        yield since_last_time


def simulated(version):
    run_simulation(version.simulation_id)
    run_proof(version.simulation_id)
    return version


def test_each_step_tells_those_whose_turn_it_is_once(team, delivered):
    version = approval.submit_version(
        team.maker, drafts.create_version(team.maker, team.application, "Two\nlines", EXAMPLE)
    )
    assert delivered() == {}, "it waits for the verdict"
    run_simulation(version.simulation_id)
    assert delivered() == {}, "and for the proof"
    run_proof(version.simulation_id)
    ((to, message),) = delivered().items()
    assert (to, message["Subject"]) == ("checker", "[Docs] Review version 1: Two lines")
    assert "; there are no tests." in message.get_content()
    assert "But the proof finds requests that gain access." in message.get_content()
    assert "- Gains: staff: edit, delete on document, when owner == principal.id" in message.get_content()
    assert "/applications/docs/versions/1/" in message.get_content()
    approval.approve_version(team.checker, version)
    assert list(delivered()) == ["deployer"]
    overtaken = simulated(team.pending())
    delivered()
    deployment.deploy_version(team.deployer, version)
    assert delivered()["maker"]["Subject"].startswith("[Docs] Merge version 2")
    approval.reject_version(team.checker, overtaken, comment="Too wide")
    assert "> Too wide" in delivered()["maker"].get_content()
    assert delivered() == {}


def test_a_comment_goes_to_the_authors_and_to_those_in_its_thread(team, delivered):
    draft = team.draft()
    thread = add_comment(team.checker, draft, "Why?")
    assert list(delivered()) == ["maker"]
    add_comment(team.deployer, draft, "I wonder too", parent=thread.pk)
    assert sorted(delivered()) == ["checker", "maker"]


def test_nobody_is_told_of_a_turn_that_has_passed_or_that_is_not_theirs(team, delivered):
    accounts.save_account(None, "maker", roles=["maker", "checker"])
    approval.withdraw_version(team.maker, simulated(team.pending()))
    assert delivered() == {}
    simulated(team.pending())
    accounts.save_account(None, "checker", roles=[])
    assert (delivered(), Notice.objects.count()) == ({}, 0)


def test_mail_waits_for_a_server_that_is_down(team, port, caplog):
    simulated(team.pending())
    send_due()
    assert "will be tried again" in caplog.text
    with receiving_mail(port) as received:
        send_due()
        assert received == []
        Notice.objects.update(due_at=timezone.now())
        send_due()
    assert (len(received), Notice.objects.count()) == (1, 0)


@pytest.mark.parametrize("step", ["RCPT", "DATA"])
@pytest.mark.parametrize(("code", "outcome", "left"), [(451, "will be tried again", 1), (550, "is given up", 0)])
def test_only_a_passing_refusal_is_tried_again(team, port, caplog, step, code, outcome, left):
    add_comment(team.checker, team.draft(), "Why?")
    with receiving_mail(port, {step: f"{code} Not for us"}):
        send_due()
    assert Notice.objects.count() == left
    assert outcome in caplog.text and "Not for us" in caplog.text


@pytest.mark.parametrize(
    ("start", "warns"),
    [("smtp://a:p4ss@", True), ("smtp://", False), ("smtps://a:p4ss@", False), ("smtp+starttls://a:p4ss@", False)],
)
def test_a_password_that_would_go_unencrypted_is_warned_of(settings, start, warns):
    for name, value in mail_settings(f"{start}127.0.0.1").items():
        setattr(settings, name, value)
    assert ["unencrypted" in warning and "p4ss" not in warning for warning in check_mail()] == [True] * warns


def test_without_a_mail_server_nothing_piles_up(team):
    accounts.change_email(team.checker, "checker@corp.example")
    team.pending()
    assert not Notice.objects.exists()


def test_an_address_must_be_one_address(team):
    with pytest.raises(Invalid):
        accounts.save_account(team.admin, "maker", email="a@corp.example\nBcc: b@corp.example")


def test_the_servers_url_gives_its_port_its_encryption_and_its_password():
    read = mail_settings("smtp+starttls://me:p%40ss@mail.corp.example")
    assert [read[f"EMAIL_{name}"] for name in ("PORT", "USE_TLS", "USE_SSL", "HOST_PASSWORD")] == [
        587,
        True,
        False,
        "p@ss",
    ]
    for url in ("mail.corp.example", "smtp://me:secret@host:port"):
        with pytest.raises(ImproperlyConfigured, match="must look like"):
            mail_settings(url)


def test_a_removed_guardrail_comes_before_the_verdict(team, delivered):
    team.deployed(guarded("view"))
    version = simulated(team.pending(allowing("view", "delete")))
    before_the_verdict = delivered()["checker"].get_content().partition(version.message)[0]
    assert "The guardrail 'nobody deletes' is removed, and this version breaks it" in before_the_verdict


def test_an_approval_that_is_taken_back_tells_the_authors_and_not_the_deployer(team, delivered):
    version = simulated(team.pending())
    assert list(delivered()) == ["checker"]
    approval.retract_approval(team.checker, approval.approve_version(team.checker, version), comment="Too soon")
    ((to, message),) = delivered().items()
    assert (to, message["Subject"]) == ("maker", "[Docs] Approval taken back: version 1: A change")
