"""`countersign worker`: runs simulations and proofs, and sends webhooks and mail."""

import os
import socket
import sys
import warnings

import click

from console.cli.support.django_setup import start_django
from console.server.processes import announce, end_with

_MAIL_SECONDS = 2
_SWEEP_SECONDS = 5


@click.command("worker")
@click.option("--parent", type=int, hidden=True, help="End when this process does.")
def command(parent: int | None) -> None:
    """Run simulations and proofs, and send webhooks and mail.

    Start one a core, on any number of machines: they share each simulation. Without Redis, `serve` has its own.
    """
    if parent:
        end_with(parent)
    start_django()
    from celery.exceptions import SecurityWarning
    from django.conf import settings

    from console.background import repeat
    from console.celery import app
    from console.monitoring.database import database
    from console.monitoring.signing_keys import check_keys
    from console.notifications.mail import check_mail, send_due
    from evaluator.simulation.proofs.services import requeue_waiting_proofs
    from evaluator.simulation.services import requeue_unclaimed
    from policies.directory.jobs import requeue_waiting_jobs
    from policies.rollout.tasks import queue_due_shadows
    from policies.webhooks.events import queue_due

    app.prepare()
    if parent:
        # Live decisions must not wait for a simulation or a proof. No sooner, or others would wait for it to migrate.
        os.nice(15)
    # It tells root to use an option that this command does not have.
    warnings.simplefilter("ignore", SecurityWarning)
    # Celery would run Django's checks, which import every page and API call.
    os.environ["CELERY_SKIP_CHECKS"] = "1"
    database.start()
    worker = app.Worker(
        hostname=f"countersign-{os.getpid()}@{socket.gethostname()}",
        pool="solo",
        # The event loop can miss that Redis went away during a task, and then never takes another.
        use_eventloop=False,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    repeat("Looking for unclaimed simulations", requeue_unclaimed, _SWEEP_SECONDS)
    repeat("Looking for waiting proofs", requeue_waiting_proofs, _SWEEP_SECONDS)
    repeat("Looking for waiting imports", requeue_waiting_jobs, _SWEEP_SECONDS)
    repeat("Looking for traffic to shadow", queue_due_shadows, _SWEEP_SECONDS)
    repeat("Looking for due webhooks", queue_due, _SWEEP_SECONDS)
    if settings.MAIL_IS_SET:
        repeat("Sending mail", send_due, _MAIL_SECONDS)
    if not parent:
        announce("The worker is waiting for simulations.", *check_keys(), *check_mail())
    worker.start()
    sys.exit(worker.exitcode)
