"""Promotes what is live in the earlier stage to a draft of this one."""

from django.contrib.auth.models import User
from django.db import transaction

from evaluator.core.set_layout import SETTINGS_DOCUMENT
from evaluator.formats.documents import digest as digest_of
from policies import audit
from policies.approvals.authorship import authors_in_earlier_stage
from policies.errors import Conflict
from policies.guards import lock
from policies.models import Application, Version
from policies.promotion.selectors import Stage, promotion_obstacle, stage_of
from policies.selectors import documents_of
from policies.trail.provenance import PROMOTED, provenance_of
from policies.trail.seals import is_genuine
from policies.trail.submissions import GOING_LIVE, events_of
from policies.webhooks.events import announce
from policies.workflow.commits import reported_commits
from policies.workflow.drafts import create_version


@transaction.atomic
def promote(actor: User, application: Application, *, message: str | None = None, digest: str | None = None) -> Version:
    """A new draft with the documents that are live in the earlier stage, and with their authors.

    `digest` is that of the version which the actor saw live there. No approval comes along.
    """
    lock(application)
    stage = stage_of(actor, application)
    if refusal := promotion_obstacle(actor, stage):
        raise refusal
    origin, earlier = stage.origin, application.earlier_stage
    assert origin is not None
    if digest is not None and digest != origin.digest:
        raise Conflict(f"Version {origin.number} has gone live in {earlier} since you looked. Look at it first.")
    documents = _with_settings_of(stage, _deployed_documents(origin))
    version = create_version(actor, application, origin.message if message is None else message, documents)
    inherited = authors_in_earlier_stage(version)
    version.authors.add(*User.objects.filter(username__in=inherited.usernames))
    link = {"application": earlier, "version": origin.number, "digest": origin.digest}
    after = {
        "origin": link,
        "authors": sorted(inherited.usernames),
        "commit_authors": sorted(inherited.addresses),
        "commits": reported_commits(origin, provenance_of(earlier, origin.number)),
    }
    audit.record(actor, PROMOTED, version, after=after)
    announce(actor, PROMOTED, version, origin=link)
    return version


def _deployed_documents(origin: Version) -> dict[str, str]:
    """Raises Conflict unless a signed event put exactly these documents live."""
    documents, event = documents_of(origin), events_of(origin).filter(action__in=GOING_LIVE).first()
    if event is None or not is_genuine(event) or {digest_of(documents), origin.digest} != {event.digest}:
        named = f"Version {origin.number} of {origin.application.slug}"
        raise Conflict(f"{named} has no signed deploy of the content that it holds. Run `countersign audit verify`.")
    return documents


def _with_settings_of(stage: Stage, documents: dict[str, str]) -> dict[str, str]:
    """A stage with nothing live has no settings of its own yet, and starts from the origin's."""
    if not (stage.application.keeps_own_settings and stage.live):
        return documents
    own = stage.live.documents.filter(path=SETTINGS_DOCUMENT).values_list("path", "text")
    return {path: text for path, text in documents.items() if path != SETTINGS_DOCUMENT} | dict(own)
