from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile

from policies.directory.edits import Source
from policies.directory.entries import key_of
from policies.directory.models import DirectoryJob, HeldChange
from policies.directory.proposing import change_directory
from policies.directory.services import save_entry
from policies.directory.snapshots import directory_of
from policies.directory.tasks import work_on
from policies.directory.transfer import start_preview
from tests.support.approving import Caller
from tests.support.reviewed_directory import may_open, vault

KIT = "/directory/users/entry/?name=kit"
JOINING = {"member": "user/kit", "of": "group/admins"}


def finish_jobs():
    for number in DirectoryJob.objects.filter(state="queued").values_list("pk", flat=True):
        work_on(number)


def test_an_edit_shows_its_impact_and_then_makes_only_what_was_shown(team, client):
    team = vault(team, hold="never")
    client.force_login(team.admin)
    page = client.post(KIT, {"join-other": "admins", "look": ""})
    assert "Widens access." in page.text and "admins open" in page.text and not may_open(team, "kit")
    confirmed = dict(page.context["sent"]) | {"seen": page.context["digest"]}
    save_entry(team.admin, None, "user", {"username": "kit"})
    assert "changed since you saw the impact" in client.post(KIT, confirmed).text
    client.post(KIT, confirmed | {"seen": client.post(KIT, {"join-other": "admins", "look": ""}).context["digest"]})
    assert may_open(team, "kit")


def test_a_large_import_is_read_judged_and_applied_by_a_worker(team, client):
    team = vault(team)
    client.force_login(team.admin)
    rows = "".join(f"user-{number},admins,{'secret ' * 7}x\n" for number in range(2001))
    upload = SimpleUploadedFile("users.csv", f"username,groups,note\n{rows}".encode())
    job = client.post("/directory/imports/", {"file": upload}).url
    assert "<progress" in client.get(job).text
    assert b"secret" not in bytes(DirectoryJob.objects.get().upload)
    finish_jobs()
    assert not DirectoryJob.objects.get().upload
    preview = client.get(job).url
    assert "<progress" in client.get(preview).text
    finish_jobs()
    page = client.get(preview).text
    assert "1,991 more" in page and "Send for review" in page
    job = client.post(preview).url
    finish_jobs()
    held = HeldChange.objects.get()
    assert client.get(job).url == f"/directory/changes/{held.pk}/"
    client.force_login(team.checker)
    assert f"/directory/changes/{held.pk}/" in client.get("/").text
    job = client.post(f"/directory/changes/{held.pk}/", {"step": "approve", "digest": held.digest}).url
    assert f"Approving change {held.pk}" in client.get(job).text and len(directory_of(None).users) == 3
    finish_jobs()
    assert "Applied by checker" in client.get(job, follow=True).text and len(directory_of(None).users) == 2004


def test_a_worker_approves_only_what_the_checker_saw_and_only_once(team):
    team = vault(team)
    checker, maker = (Caller(one).client for one in (team.checker, team.maker))

    def approve(name):
        held = change_directory(Source("hr"), "", {key_of("", "user", name): {"groups": ["admins"]}}).held
        call = f"/api/v1/directory/changes/{held.pk}/approve/", {"digest": held.digest}, "application/json"
        assert maker.post(*call, headers={"Prefer": "respond-async"}).status_code == 403
        return checker.post(*call, headers={"Prefer": "respond-async"})["Location"]

    outdated, latest = approve("kit"), approve("new")
    finish_jobs()
    assert "has changed since you saw it" in checker.get(outdated).json()["failure"]
    assert maker.get(latest).status_code == 403
    DirectoryJob.objects.filter(kind="apply", state="done").update(state="queued", held_until=None)
    finish_jobs()
    assert checker.get(latest).json()["state"] == "done" and may_open(team, "new")


def test_a_worker_does_nothing_for_an_account_that_was_deactivated_meanwhile(team):
    job = start_preview(team.admin, None, "users.csv", b"username\nnew\n")
    User.objects.filter(pk=team.admin.pk).update(is_active=False)
    finish_jobs()
    job.refresh_from_db()
    assert job.failure.startswith("The account admin was deactivated")


def test_the_api_tries_holds_and_approves_a_change(team):
    team = vault(team)
    admin, checker, outsider = (Caller(one).client for one in (team.admin, team.checker, team.outsider))
    tried = admin.post("/api/v1/directory/memberships/?dry_run=true", JOINING, content_type="application/json")
    assert (tried.json()["applications"][0]["verdict"], HeldChange.objects.count()) == ("widens", 0)
    tried = admin.delete("/api/v1/directory/memberships/?member=user/ines&of=group/admins&dry_run=true")
    assert tried.json()["applications"][0]["verdict"] == "narrows" and may_open(team, "ines")
    held = admin.post("/api/v1/directory/memberships/", JOINING, content_type="application/json")
    assert (held.status_code, held.json()["state"]) == (202, "waiting")
    assert outsider.get(held["Location"] + "impact/").json() == {"job": None, "applications": [], "hidden": 1}
    approved = checker.post(held["Location"] + "approve/", {"digest": held.json()["digest"]}, "application/json")
    assert (approved.json()["state"], approved.json()["approvers"]) == ("applied", ["checker"])


def test_the_api_gives_a_job_to_whoever_prefers_one_and_it_says_why_it_failed(team):
    admin = Caller(team.admin).client
    upload = SimpleUploadedFile("users.json", b"{")
    started = admin.post("/api/v1/directory/imports/", {"file": upload}, headers={"Prefer": "respond-async"})
    assert (started.status_code, started.json()["state"]) == (202, "queued")
    finish_jobs()
    job = admin.get(started["Location"]).json()
    assert job["state"] == "failed" and job["failure"].startswith("users.json: ")
