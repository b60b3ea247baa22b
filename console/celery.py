"""The Celery application. Its broker is Redis where that is set, else a SQLite file in the data folder."""

import fcntl
from typing import Any

from celery import Celery
from django.conf import settings

from console.config.services import with_certificate_checks
from console.monitoring.queue import PATIENCE_SECONDS, queue

_FILE_URL = f"sqla+sqlite:///{settings.DATA_FOLDER / 'queue.sqlite3'}"
_REDIS_OPTIONS = {
    "socket_timeout": PATIENCE_SECONDS,
    "socket_connect_timeout": PATIENCE_SECONDS,
    "socket_keepalive": True,
}


class _Queue(Celery):
    _is_prepared = False

    def prepare(self) -> None:
        """kombu makes the file's tables on first use, and of processes that do so together all but one fail."""
        if not (self._is_prepared or settings.REDIS_URL):
            with (settings.DATA_FOLDER / "queue.lock").open("w") as lock, self.connection_for_write() as broker:
                fcntl.flock(lock, fcntl.LOCK_EX)
                self.amqp.default_queue.declare(channel=broker.default_channel)
            self._is_prepared = True

    def prune(self) -> None:
        """Deletes the file's delivered messages, which kombu only hides."""
        if settings.REDIS_URL:
            return
        self.prepare()
        with self.connection_for_write() as broker:
            channel: Any = broker.default_channel
            with channel.session as session:
                session.query(channel.message_cls).filter_by(visible=False).delete(synchronize_session=False)
                session.commit()

    def send_task(self, *arguments: Any, **options: Any) -> Any:
        """A request must not wait on a queue that is known to be down. Workers find the work when it is back."""
        self.prepare()
        return None if queue.is_down else super().send_task(*arguments, **options)


app = _Queue(
    "countersign",
    include=[
        "console.notifications.webhooks",
        "evaluator.simulation.tasks",
        "evaluator.simulation.proofs.tasks",
        "policies.directory.tasks",
        "policies.rollout.tasks",
        "policies.usage.tasks",
    ],
)
app.conf.update(
    broker_url=with_certificate_checks(settings.REDIS_URL, settings.CA_FILE) or _FILE_URL,
    broker_transport_options={"max_retries": 0, **(_REDIS_OPTIONS if settings.REDIS_URL else {})},
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    # Tasks name rows by id, so installations that share a Redis must not share a queue.
    task_default_queue=f"countersign.{settings.DATABASES['default']['NAME']}" if settings.REDIS_URL else "countersign",
    task_ignore_result=True,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
    worker_prefetch_multiplier=1,
)
app.set_default()
