"""Sends the mail notices that are due. A mail server that is down delays mail, never a step of the workflow."""

import logging
import smtplib
import ssl
from collections.abc import Sequence
from datetime import timedelta
from textwrap import indent
from typing import Any

from django.conf import settings
from django.core.mail import EmailMessage
from django.core.mail.backends.smtp import EmailBackend
from django.db.models import F
from django.urls import reverse
from django.utils import timezone

from console.notifications import directory_mail
from evaluator.core.tls import tls_context, why_untrusted
from evaluator.proof.table.wording import sentence_of, summary_of
from evaluator.simulation.models import Simulation
from evaluator.simulation.proofs.services import proof_of
from policies.approvals.reports import whole_log_beside
from policies.models import Notice, Version
from policies.review.assessments import stored_tests
from policies.review.guardrails import guardrails_dropped_by, sentence_about
from policies.review.notifications import is_wanted
from policies.review.summary import proof_caveat, with_tests
from policies.trail.submissions import submission_of

# The pause after each attempt; the first is longer than an attempt can take, so no other worker repeats it meanwhile.
_PAUSES = [timedelta(minutes=minutes) for minutes in (2, 5, 15, 60, 240, 720)]
_WAIT_FOR_VERDICT = timedelta(minutes=2)
_ROWS = 25
_WORDING = {
    "review": ("Review", "{actor} submitted version {number}, and it waits for your approval."),
    "deploy": ("Deploy", "{actor} approved version {number}, and it waits for you to deploy it."),
    "rejected": ("Rejected:", "{actor} rejected version {number}. You can revise it as a new draft."),
    "retracted": ("Approval taken back:", "{actor} took back their approval of version {number}."),
    "stale": ("Merge", "{actor} put another version live. Merge version {number} onto it, or it cannot be deployed."),
    "comment": ("Comment on", "{actor} commented on version {number}."),
    "alarm": ("Unpredicted effects of", "Version {number} is live. If this is not intended, you can roll it back."),
}

logger = logging.getLogger(__name__)


class Backend(EmailBackend):
    """Django's SMTP backend, which also trusts the certificates in COUNTERSIGN_CA_FILE."""

    @property
    def ssl_context(self) -> ssl.SSLContext:
        return tls_context(settings.CA_FILE)


def check_mail() -> list[str]:
    """Returns a warning if the mail server's password would be sent in the clear."""
    if settings.EMAIL_HOST_PASSWORD and not (settings.EMAIL_USE_TLS or settings.EMAIL_USE_SSL):
        return [
            "Warning: COUNTERSIGN_SMTP_URL sends its password unencrypted. Begin it with smtp+starttls:// or smtps://."
        ]
    return []


def send_due() -> None:
    due = Notice.objects.filter(due_at__lte=timezone.now()).order_by("pk")
    for pk in list(due.values_list("pk", flat=True)):
        # Read one by one: sending those before it took time.
        notice = due.select_related("recipient", "version__application", "version__simulation").filter(pk=pk).first()
        if notice and not _waits_for_verdict(notice):
            _attempt(notice)


def _waits_for_verdict(notice: Notice) -> bool:
    if timezone.now() >= notice.created_at + _WAIT_FOR_VERDICT:
        return False
    if notice.version is None:
        return directory_mail.waits_for_impact(notice)
    if notice.kind != "review" or (simulation := notice.version.simulation) is None:
        return False
    proof = proof_of(simulation.pk)
    return simulation.state in Simulation.ACTIVE or (proof is not None and proof.state in proof.ACTIVE)


def _attempt(notice: Notice) -> None:
    row, is_last = Notice.objects.filter(pk=notice.pk), notice.attempts >= len(_PAUSES)
    next_time = timezone.now() + _PAUSES[min(notice.attempts, len(_PAUSES) - 1)]
    # Of several workers, the one whose update counts this attempt sends it.
    if not row.filter(attempts=notice.attempts).update(attempts=F("attempts") + 1, due_at=next_time):
        return
    try:
        if written := _about_version(notice, notice.version) if notice.version else directory_mail.written(notice):
            _message(notice, *written).send()
    except (OSError, ValueError) as error:
        is_last = is_last or _is_permanent(error)
        outcome = "it is given up" if is_last else "it will be tried again"
        cause = why_untrusted(error) if isinstance(error, ssl.SSLCertVerificationError) else error
        logger.warning("Mail to %s failed, and %s: %s", notice.recipient.username, outcome, cause)
        if not is_last:
            return
    row.delete()


def _is_permanent(error: Exception) -> bool:
    """Whether the server answered with a 5xx code, which tells a client not to try the same again."""
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return all(500 <= code < 600 for code, _ in error.recipients.values())
    return isinstance(error, smtplib.SMTPResponseException) and 500 <= error.smtp_code < 600


def _about_version(notice: Notice, version: Version) -> tuple[str, list[str]] | None:
    """The subject and the paragraphs. None if the recipient's turn has passed."""
    if not is_wanted(notice.recipient, version, notice.kind):
        return None
    verb, opening = _WORDING[notice.kind]
    subject = f"[{version.application.name}] {verb} version {version.number}: {version.message[:80]}".removesuffix(": ")
    paragraphs = [opening.format(actor=notice.actor, number=version.number), indent(notice.comment, "> ", bool)]
    if notice.kind in ("review", "deploy") and version.simulation:
        submission = submission_of(version)
        paragraphs += map(sentence_about, guardrails_dropped_by(version, submission))
        if whole_log := whole_log_beside(version, submission):
            paragraphs.append(f"On the whole log: {whole_log.verdict} The next verdict is of another simulation.")
        paragraphs += [version.message, with_tests(version.simulation.verdict, stored_tests(version))]
        proof = proof_of(version.simulation_id)
        if caveat := proof_caveat(version.simulation, proof):
            paragraphs.append(caveat.sentence)
        if proof:
            paragraphs += [*proof.report.get("faults", ()), _table(proof.report.get("changes", ()))]
    page = "rollout" if notice.kind == "alarm" else "version"
    address = settings.CONSOLE_URL + reverse(page, args=[version.application.slug, version.number])
    paragraphs.append(address + ("#discussion" if notice.kind == "comment" else ""))
    return subject, paragraphs


def _message(notice: Notice, subject: str, paragraphs: list[str]) -> EmailMessage:
    body = "\n\n".join(filter(None, paragraphs)) + "\n"
    headers = {"Auto-Submitted": "auto-generated"}
    return EmailMessage(" ".join(subject.split()), body, to=[notice.recipient.email], headers=headers)


def _table(rows: Sequence[dict[str, Any]]) -> str:
    if not rows:
        return ""
    lines = [
        f"All that changes: {summary_of(rows)}.",
        *(f"- {' '.join(sentence_of(row).split())}" for row in rows[:_ROWS]),
    ]
    if len(rows) > _ROWS:
        lines.append(f"The other {len(rows) - _ROWS:,} are on the review page.")
    return "\n".join(lines)
