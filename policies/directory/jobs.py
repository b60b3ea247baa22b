"""Queues the directory's long work, and leases it to a worker. tasks.py has what each kind of job does."""

import base64
import logging
from collections.abc import Callable
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from celery import current_app
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone
from django.utils.crypto import salted_hmac

from evaluator.simulation.leases import LEASE, renewing
from policies.directory.models import DirectoryJob
from policies.errors import Refusal

if TYPE_CHECKING:
    from cryptography.fernet import Fernet

# Told what the work has come to, and how much of it is done in percent.
Progress = Callable[[str, int], None]
TASK = "countersign.directory"
# On the pages, a worker applies more changes than this.
MOST_APPLIED_AT_ONCE = 2000
_ATTEMPTS = 3
_KEPT = timedelta(days=1)

logger = logging.getLogger(__name__)


def unreported(stage: str, percent: int) -> None:
    """The `Progress` of work that nobody watches."""


def start(kind: str, *, upload: bytes = b"", **fields: Any) -> DirectoryJob:
    prune()
    job = DirectoryJob.objects.create(kind=kind, upload=upload and _cipher().encrypt(upload), **fields)
    queue_on_commit(job)
    return job


def queue_on_commit(job: DirectoryJob) -> None:
    # A queue that is down must not fail the request: workers look for waiting jobs too.
    transaction.on_commit(lambda: current_app.send_task(TASK, (job.pk,), retry=False), robust=True)


def prune() -> None:
    DirectoryJob.objects.filter(created_at__lt=timezone.now() - _KEPT).delete()


def upload_of(job: DirectoryJob) -> bytes:
    return _cipher().decrypt(bytes(job.upload)) if job.upload else b""


def run(job_id: int, work: Callable[[DirectoryJob, Progress], dict[str, Any]]) -> None:
    """Leases a waiting job and stores what `work` gives. Safe beside other workers, and safe to call twice."""
    job = _waiting().filter(pk=job_id).first()
    # Of two workers that read the same row, one finds it changed.
    leased = {"state": DirectoryJob.State.RUNNING, "attempts": F("attempts") + 1, "held_until": timezone.now() + LEASE}
    if job is None or not _waiting().filter(pk=job_id, attempts=job.attempts).update(**leased):
        return
    mine = DirectoryJob.objects.filter(pk=job_id, attempts=job.attempts + 1)

    def progress(stage: str, percent: int) -> None:
        mine.update(stage=stage[:255], percent=percent)

    try:
        if job.attempts >= _ATTEMPTS:
            raise Refusal(f"{_ATTEMPTS} workers in turn stopped on this, perhaps for lack of memory.")
        with renewing(mine):
            ending = {"state": DirectoryJob.State.DONE, "result": work(job, progress), "percent": 100, "stage": "Done"}
    except Refusal as refusal:
        ending = {"state": DirectoryJob.State.FAILED, "failure": str(refusal).replace("\0", " ")}
    except Exception:
        logger.exception("The directory's job %d failed", job_id)
        failure = "Something failed on our side. The worker's log has the cause."
        ending = {"state": DirectoryJob.State.FAILED, "failure": failure}
    mine.update(upload=b"", **ending)


def requeue_waiting_jobs() -> None:
    """Queues again the jobs whose message may be lost, or whose worker is dead."""
    for job in _waiting().only("pk"):
        queue_on_commit(job)


def _waiting() -> QuerySet[DirectoryJob]:
    unheld = Q(held_until=None) | Q(held_until__lt=timezone.now())
    return DirectoryJob.objects.filter(unheld, state__in=DirectoryJob.ACTIVE)


def _cipher() -> "Fernet":
    from cryptography.fernet import Fernet

    return Fernet(base64.urlsafe_b64encode(salted_hmac("directory upload", "", algorithm="sha256").digest()))
