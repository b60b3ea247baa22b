"""A real SMTP server on loopback."""

from contextlib import contextmanager
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller

from tests.support.servers import PATIENCE_SECONDS


@contextmanager
def receiving_mail(port, refusals=None, **options):
    """Yields the list to which each message is added. `refusals` maps RCPT or DATA to the reply that it gets."""
    received, refusals = [], refusals or {}

    class Keeper:
        async def handle_RCPT(self, server, session, envelope, address, options):
            envelope.rcpt_tos.append(address)
            return refusals.get("RCPT", "250 OK")

        async def handle_DATA(self, server, session, envelope):
            if "DATA" in refusals:
                return refusals["DATA"]
            received.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    controller = Controller(Keeper(), hostname="127.0.0.1", port=port, ready_timeout=PATIENCE_SECONDS, **options)
    controller.start()
    try:
        yield received
    finally:
        controller.stop()
