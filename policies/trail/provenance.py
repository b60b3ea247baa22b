"""Reads where a version's content came from: the commits that pushers reported, and its origin in an earlier stage."""

from typing import NamedTuple

from policies.models import AuditEvent
from policies.trail.seals import Signatures

PUSHED, PROMOTED = "version.pushed", "version.promoted"
_ACTIONS = ("version.created", PUSHED, PROMOTED, "version.submitted")


class Provenance(NamedTuple):
    """The events that tell where a version came from, with those of the versions that it was merged or revised from."""

    # Oldest first.
    pushes: list[AuditEvent]
    promotion: AuditEvent | None
    # The email addresses of all who wrote its commits, in lower case. Those from earlier stages are included.
    commit_authors: set[str]


def provenance_of(slug: str, number: int, until: int | None = None, signatures: Signatures | None = None) -> Provenance:
    """As it is now, or as it was at the event `until`. With `signatures`, only genuine events are read."""
    events = AuditEvent.objects.filter(application=slug, version=number, action__in=_ACTIONS).order_by("pk")
    found = Provenance([], None, set())
    for event in events.filter(pk__lte=until) if until else events:
        if signatures and not signatures.vouch_for(event):
            continue
        if 0 < (source := event.after.get("from", 0)) < number:
            found = provenance_of(slug, source, event.pk, signatures)
        elif event.action == PUSHED:
            found.pushes.append(event)
        elif event.action == PROMOTED:
            found = found._replace(promotion=event)
        found.commit_authors.update(event.after.get("commit_authors", ()))
    return found
