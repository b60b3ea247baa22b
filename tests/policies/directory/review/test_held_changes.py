import json

import pytest
from django.core import mail

from console.notifications.mail import send_due
from evaluator.decision_log import writer
from policies.accounts.services import change_email
from policies.directory import snapshots
from policies.directory.edits import Source
from policies.directory.entries import key_of
from policies.directory.models import DirectoryChange, DirectoryEdit
from policies.directory.proposing import Held, change_directory, submit
from policies.directory.review import impact, selectors
from policies.directory.review.impact import impact_of_held
from policies.directory.review.services import approve_change, plan_to_undo, reject_change, update_change
from policies.directory.review.setting import change_hold
from policies.directory.review.steps import changes_of
from policies.directory.services import add_membership, remove_membership, save_entry
from policies.directory.snapshots import directory_of
from policies.errors import Conflict, Forbidden, Invalid
from policies.verification.report import verify
from policies.webhooks.models import Delivery
from policies.webhooks.services import create_webhook
from tests.support.reviewed_directory import RECORDS, may_open, opening, vault

HR, KIT, INES = Source("hr"), key_of("", "user", "kit"), key_of("", "user", "ines")


def held_by(service, *arguments):
    with pytest.raises(Held) as raised:
        service(*arguments)
    return raised.value.change


def promote_kit(team):
    return held_by(add_membership, team.admin, None, "user/kit", "group/admins")


def test_a_grant_waits_for_a_checker_and_can_be_undone(team):
    team = vault(team)
    writer.record([writer.entry("vault", 1, opening(name), False, "no-match", 10**18) for name in ("kit", "omar")])
    held = promote_kit(team)
    [report] = impact_of_held(held).reports
    [row] = report["changes"]
    assert (report["verdict"], report["replay"]["requests"], report["asked"]["gained"]) == ("widens", 1, 1)
    assert [row[part] for part in ("subjects", "actions", "resources")] == [["kit"], ["open"], ["vault"]]
    assert (row["rules"][0]["name"], row["replayed"]["requests"]) == ("admins open", 1)
    assert not may_open(team, "kit")
    assert (selectors.waiting_for(team.checker), selectors.waiting_for(team.outsider)) == ([held], [])
    assert approve_change(team.checker, held, held.digest).state == "applied"
    assert may_open(team, "kit")
    edit = DirectoryEdit.objects.exclude(revision=None).latest("revision")
    assert submit(team.admin, "", lambda: plan_to_undo(edit)).applied
    assert not may_open(team, "kit")
    with pytest.raises(Conflict, match="user/kit has changed since"):
        plan_to_undo(edit)
    assert verify().faults == []


def test_a_change_is_judged_by_its_effect(team):
    team = vault(team)
    held_by(remove_membership, team.admin, None, "user/omar", "group/suspended")
    add_membership(team.admin, None, "user/ines", "group/suspended")
    save_entry(team.admin, None, "user", {"username": "new", "attributes": {"city": "Oslo"}, "groups": ["contractors"]})
    assert not may_open(team, "omar") and not may_open(team, "ines")
    change_hold(team.admin, "always")
    held_by(remove_membership, team.admin, None, "user/omar", "group/admins")


def test_a_loss_that_breaks_a_guardrail_is_held(team):
    team = vault(team, {"name": "ines gets in", "request": opening("ines"), "expect": "allow"})
    held = held_by(remove_membership, team.admin, None, "user/ines", "group/admins")
    assert impact_of_held(held).reports[0]["sentence"] == "Only narrows access: nobody gains any. Breaks 1 guardrail."
    remove_membership(team.admin, None, "user/omar", "group/admins")


def test_an_edit_is_judged_without_loading_the_other_users(team, monkeypatch):
    kept_out = {"name": "no contractors", "request": opening("kit"), "expect": "deny"}
    team = vault(team, kept_out, {"name": "ines gets in", "request": opening("ines"), "expect": "allow"})
    for module in (impact, snapshots):
        monkeypatch.delattr(module, "current_snapshot")
    assert impact_of_held(promote_kit(team)).reports[0]["sentence"] == "Widens access. Breaks 1 guardrail."
    remove_membership(team.admin, None, "user/omar", "group/admins")


def test_an_attribute_is_harmless_only_until_a_live_rule_reads_it(team):
    team, kit = vault(team), {"groups": ["contractors"]}
    assert change_directory(HR, "", {KIT: kit | {"attributes": {"title": "Clerk"}}}).applied
    vault(team, slug="safe", records=[RECORDS[0] | {"subjects": ["everyUser"], "condition": "user.title = 'Boss'"}])
    assert change_directory(HR, "", {KIT: kit | {"attributes": {"title": "Boss"}}}).held


def test_what_cannot_be_judged_is_held(team, monkeypatch):
    passing_on = {"obligations": {"limit": "$user.limit$"}, "condition": "context.rare = true"}
    team = vault(team, records=[RECORDS[0] | passing_on])
    change_hold(team.admin, "never")
    save_entry(team.admin, None, "user", {"username": "ines", "groups": ["admins"], "attributes": {"limit": 5}})
    change_hold(team.admin, "risky")
    raised = {"username": "ines", "groups": ["admins"], "attributes": {"limit": 9}}
    held = held_by(save_entry, team.admin, None, "user", raised)
    assert impact_of_held(held).reports[0]["sentence"].endswith("may pass on the new limit.")
    monkeypatch.setattr(impact, "BRIEF_SECONDS", 0)
    held = held_by(remove_membership, team.admin, None, "user/ines", "group/admins")
    assert impact_of_held(held).reports[0]["verdict"] == "unknown"


def test_an_approval_is_of_the_exact_change_by_another_person(team):
    team = vault(team)
    both = team.account("both", "admin", "checker")
    held = held_by(add_membership, both, None, "user/kit", "group/admins")
    for actor, digest, refusal in (
        (both, held.digest, Forbidden),
        (team.outsider, held.digest, Forbidden),
        (team.checker, "0" * 64, Conflict),
        (team.checker, "", Invalid),
    ):
        with pytest.raises(refusal):
            approve_change(actor, held, digest)
    DirectoryChange.objects.filter(edit__step_of=held).update(after={"groups": ["admins"]})
    with pytest.raises(Conflict, match="no longer matches its digest"):
        approve_change(team.checker, held, held.digest)
    assert "no longer match their digest" in verify().faults[0]
    assert not may_open(team, "kit")


def test_each_affected_application_needs_one_of_its_own_checkers(team):
    team = vault(vault(team), slug="safe")
    first, second = (team.account(f"of-{slug}", f"checker:{slug}") for slug in ("vault", "safe"))
    held = change_directory(HR, "", {KIT: {"groups": ["admins"]}}).held
    assert approve_change(first, held, held.digest).state == "waiting"
    assert selectors.waiting_for(first) == []
    held = change_directory(HR, "", {key_of("", "user", "new"): {"groups": ["admins"]}}).held
    assert approve_change(second, held, held.digest).state == "waiting", "the first approval was of less"
    assert approve_change(first, held, held.digest).state == "applied"
    assert may_open(team, "new")


def test_a_stale_change_is_refused_until_it_is_brought_up_to_date(team):
    team = vault(team)
    held = promote_kit(team)
    save_entry(team.admin, None, "user", {"username": "kit", "org": "studio"})
    with pytest.raises(Conflict, match="stale, so nothing was applied: user/kit has changed"):
        approve_change(team.checker, held, held.digest)
    approve_change(team.checker, held, update_change(team.admin, held).digest)
    kit = directory_of(None).users["kit"]
    assert (kit.org, kit.groups, verify().faults) == ("studio", ("admins",), [])


def test_a_sources_removal_does_not_wait_behind_its_held_grant(team):
    team = vault(team)
    change_directory(HR, "", {KIT: {"groups": ["contractors", "admins"]}})
    assert change_directory(HR, "", {INES: {}}).applied
    held = change_directory(HR, "", {KIT: {"groups": ["admins"]}}).held
    assert changes_of(held) == [(KIT, {}, {"groups": ["admins"]})]
    assert not may_open(team, "ines") and not may_open(team, "kit")
    assert change_directory(HR, "", {KIT: {}}).held is None
    held.refresh_from_db()
    assert (held.state, verify().faults) == ("withdrawn", [])


def test_a_burst_is_not_judged_call_by_call_unless_it_takes_something_away(team):
    team = vault(team)
    for number in range(10):
        change_directory(HR, "", {key_of("", "user", f"u{number}"): {"groups": ["admins"]}})
    assert change_directory(HR, "", {key_of("", "user", "harmless"): {}}).applied is None
    assert change_directory(HR, "", {INES: {}}).applied


def test_mail_and_webhooks_tell_of_held_changes_and_of_the_setting(team, settings):
    team = vault(team)
    settings.MAIL_IS_SET = True
    for name in ("admin", "checker", "outsider"):
        change_email(getattr(team, name), f"{name}@corp.example")
    create_webhook(team.admin, name="chat", url="https://chat.example/hook")
    held = promote_kit(team)
    send_due()
    reject_change(team.checker, held, "A contractor")
    change_hold(team.admin, "never")
    send_due()
    assert sorted((one.to[0].partition("@")[0], one.subject) for one in mail.outbox) == [
        ("admin", f"[Directory] Rejected: change {held.pk}: user/kit"),
        ("checker", f"[Directory] Review change {held.pk}: user/kit"),
        ("checker", "[Directory] Review turned off"),
        ("outsider", "[Directory] Review turned off"),
    ]
    assert "Gains: kit: open on vault" in mail.outbox[0].body
    sent = [json.loads(body) for body in Delivery.objects.order_by("pk").values_list("body", flat=True)]
    assert [one["type"] for one in sent] == [
        "directory_change.held",
        "directory_change.rejected",
        "directory_review.updated",
    ]
    assert (sent[0]["data"]["digest"], verify().faults) == (held.digest, [])
