"""Health check of Redis, the task queue's broker."""

import logging
import ssl

from celery import current_app
from django.conf import settings

from console.background import repeat
from evaluator.core.tls import why_untrusted

PATIENCE_SECONDS = 3

logger = logging.getLogger(__name__)


class QueueWatch:
    """Pings Redis every second, and logs when it goes down or comes back."""

    is_down = False

    def start(self) -> None:
        if settings.REDIS_URL:
            repeat("Asking the queue", self._probe, 1)

    def _probe(self) -> None:
        try:
            with current_app.connection_for_write() as broker:
                broker.default_channel.client.ping()  # type: ignore[attr-defined]
        except Exception as error:
            if not self.is_down:
                logger.error("The queue is unreachable: %s", _cause_of(error))
            self.is_down = True
        else:
            if self.is_down:
                logger.warning("The queue is reachable again")
            self.is_down = False


def _cause_of(error: BaseException) -> str:
    """kombu and redis-py each wrap a failed certificate check in an error of their own."""
    inner: BaseException | None = error
    while inner and not isinstance(inner, ssl.SSLCertVerificationError):
        inner = inner.__cause__ or inner.__context__
    return why_untrusted(inner) if isinstance(inner, ssl.SSLCertVerificationError) else str(error)


queue = QueueWatch()
