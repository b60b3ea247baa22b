"""The Celery task that reads a large file, applies a large import or approval, or works out a large change's impact."""

from typing import Any

from celery import shared_task
from django.contrib.auth.models import User

from policies.directory import jobs, transfer
from policies.directory.models import DirectoryEdit, DirectoryJob, HeldChange
from policies.directory.proposing import Held
from policies.directory.review import impact
from policies.directory.review.selectors import events_of
from policies.directory.review.services import approve_change
from policies.directory.review.steps import APPROVED, changes_of
from policies.directory.storage import changes_stored_for
from policies.errors import Conflict, Forbidden
from policies.models import Application


@shared_task(name=jobs.TASK)
def work_on(job_id: int) -> None:
    jobs.run(job_id, _work)


def _work(job: DirectoryJob, progress: jobs.Progress) -> dict[str, Any]:
    if job.kind == DirectoryJob.Kind.IMPACT:
        return _impact(job, progress)
    # The services check again that the account still has its role.
    if not (actor := User.objects.filter(username=job.actor, is_active=True).first()):
        raise Forbidden(f"The account {job.actor} was deactivated before a worker came to this.")
    application = Application.objects.filter(slug=job.scope).first()
    if job.kind == DirectoryJob.Kind.READ:
        upload = jobs.upload_of(job)
        return {
            "import": transfer.preview_import(actor, application, content=upload, progress=progress, **job.given).pk
        }
    if "held" in job.given:
        return _approval(job, actor, progress)
    try:
        transfer.apply_import(actor, application, job.given["import"], progress=progress)
    except (Held, Conflict):
        # An earlier worker may have done it, and died before it could say so.
        if DirectoryEdit.objects.filter(pk=job.given["import"], revision=None, step_of=None).exists():
            raise
    return {**job.given, "held": DirectoryEdit.objects.get(pk=job.given["import"]).step_of_id}


def _approval(job: DirectoryJob, actor: User, progress: jobs.Progress) -> dict[str, Any]:
    held = HeldChange.objects.get(pk=job.given["held"])
    approvers = [event.actor for event in events_of(held) if event.action == APPROVED]
    # An earlier worker may have done it, and died before it could say so.
    if not (job.attempts and held.digest == job.given["digest"] and job.actor in approvers):
        progress("Checking and applying the change", 20)
        approve_change(actor, held, job.given["digest"], job.given["comment"])
    return {"held": held.pk, "state": held.state}


def _impact(job: DirectoryJob, progress: jobs.Progress) -> dict[str, Any]:
    basis, held = impact.Basis.now(), HeldChange.objects.filter(pk=job.given.get("held")).first()
    digest = held.digest if held else job.given["digest"]
    if basis.key_for(digest) != job.key:
        raise Conflict("The proposal, the directory or a live version changed while the impact was being worked out.")
    progress("Reading the change", 5)
    changes = changes_of(held) if held else changes_stored_for(DirectoryEdit.objects.get(pk=job.given["import"]))
    return {"applications": list(basis.reports(changes, impact.WORKER_SECONDS, progress))}
