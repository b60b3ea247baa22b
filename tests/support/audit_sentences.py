"""Holds every event that any test causes to having a sentence, including those whose names are put together."""

import pytest


@pytest.fixture(autouse=True)
def events_have_sentences(request):
    if not {"db", "transactional_db"} & set(request.fixturenames):
        yield
        return
    from django.db.models.signals import post_save

    from console.pages.audit_sentences import sentence_of
    from policies.models import AuditEvent

    untold = set()

    def check(instance, raw, **_):
        # An event without a signature is one that a test forged.
        if not raw and instance.signature and "caused the event" in sentence_of(instance, instance.target):
            untold.add(instance.action)

    post_save.connect(check, AuditEvent)
    yield
    post_save.disconnect(check, AuditEvent)
    assert not untold, f"console/pages/audit_sentences.py has no sentence that fits {untold}"
