"""Periodic clean-up in the server's own processes, so that it happens even when no worker is running."""

import time

from django.contrib.sessions.models import Session
from django.db import connection
from django.utils import timezone

from console.background import repeat
from console.celery import app as queue
from evaluator.decision_log.conversion import convert_rows
from evaluator.decision_log.disk import reclaim_space
from evaluator.decision_log.gaps import record_lost_writers
from evaluator.decision_log.merging import merge_blocks
from evaluator.simulation.retention import prune
from evaluator.simulation.services import UNATTENDED, fail_unattended
from policies.usage import tasks as usage
from policies.webhooks.events import prune_deliveries

_SECONDS = 60
_LOG_SECONDS = 30


def start_housekeeping() -> None:
    started, remind = time.monotonic(), usage.Reminder()

    def watch_simulations() -> None:
        # After everything was down for a while, the workers get their time to carry on.
        if time.monotonic() - started > UNATTENDED.total_seconds():
            fail_unattended()

    def count_usage() -> None:
        remind()
        # Each server process would otherwise keep one more of the database's connections.
        connection.close()

    repeat("Watching simulations", watch_simulations, _SECONDS)
    repeat("Compacting the decision log", _compact_log, _LOG_SECONDS)
    repeat("Converting the decision log", _convert_log, _SECONDS)
    repeat("Counting usage", count_usage, usage.SECONDS)
    repeat("Deleting old decisions", prune, _SECONDS)
    repeat("Deleting old webhook deliveries", prune_deliveries, _SECONDS)
    repeat("Deleting the queue's delivered messages", queue.prune, _SECONDS)
    repeat("Deleting ended sessions", _prune_sessions, _SECONDS)


def _compact_log() -> None:
    record_lost_writers()
    merge_blocks()


def _convert_log() -> None:
    convert_rows()
    reclaim_space()


def _prune_sessions() -> None:
    # Looking first spares SQLite's write lock.
    if (ended := Session.objects.filter(expire_date__lt=timezone.now())).exists():
        ended.delete()
