"""Adds and deletes sources, replaces and checks their tokens, and notes their calls."""

import secrets
from datetime import timedelta
from typing import Any

from django.contrib.auth.models import User
from django.db import IntegrityError, transaction
from django.db.models import Count, OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.utils import timezone

from evaluator.directory.files.faults import UNPRINTABLE, name_fault
from policies import audit, permissions
from policies.database import lookups
from policies.errors import Conflict, Invalid, NotFound
from policies.guards import checked_text
from policies.models import text_digest
from policies.sources.models import DirectorySource, SourceError, SourceResource
from policies.webhooks.administration import announce_event

CREATED, TOKEN_REPLACED, DELETED = "source.created", "source.token_replaced", "source.deleted"
ERRORS_KEPT = 100
_SYNC_PRECISION = timedelta(seconds=5)


def sources_for(actor: User) -> QuerySet[DirectorySource]:
    """Every source, with its numbers of users and groups and the time of its latest error."""
    permissions.require_overseer(actor)
    latest_error = SourceError.objects.filter(source=OuterRef("pk")).values("time")[:1]
    return DirectorySource.objects.annotate(
        users=_number_of("user"), groups=_number_of("group"), last_error_at=Subquery(latest_error)
    )


def get_source(actor: User, source_id: int) -> DirectorySource:
    if source := sources_for(actor).filter(pk=source_id).first():
        return source
    raise NotFound(f"There is no source {source_id}.")


@transaction.atomic
def create_source(actor: User | None, name: str) -> tuple[DirectorySource, str]:
    """Returns the new source and its token, of which only the hash is stored."""
    permissions.require_admin(actor)
    name, token = checked_text(name, "name", 100, required=True), _new_token()
    if fault := name_fault(name):
        raise Invalid(f"{fault[0].upper()}{fault[1:]}.", field="name")
    try:
        with transaction.atomic():
            source = DirectorySource.objects.create(name=name, key_hash=text_digest(token))
    except IntegrityError:
        raise Conflict(f"There is already a source named {name}.") from None
    announce_event(audit.record(actor, CREATED, audit.Target("", name), after=_details(source)))
    return source, token


@transaction.atomic
def replace_token(actor: User, source: DirectorySource) -> str:
    """Returns a new token. The old one stops working at once."""
    permissions.require_admin(actor)
    source, token = locked(source), _new_token()
    source.key_hash = text_digest(token)
    source.save(update_fields=["key_hash"])
    announce_event(audit.record(actor, TOKEN_REPLACED, audit.Target("", source.name), after=_details(source)))
    return token


@transaction.atomic
def delete_source(actor: User, source: DirectorySource) -> None:
    """Its entries stay in the directory as they are, and can then be edited by hand."""
    permissions.require_admin(actor)
    source = locked(source)
    before = {"id": source.pk, "name": source.name}
    source.delete()
    announce_event(audit.record(actor, DELETED, audit.Target("", source.name), before=before))


def locked(source: DirectorySource) -> DirectorySource:
    """Reads the source again, and keeps its other writes waiting until the transaction ends."""
    if found := lookups.instance(DirectorySource, lock=True, id=source.pk):
        return found
    raise NotFound(f"The source {source.name} was deleted.")


def authenticate(token: str) -> DirectorySource | None:
    """The source that has this token, whose call is noted as its last sync."""
    if source := lookups.instance(DirectorySource, key_hash=text_digest(token)):
        now = timezone.now()
        if source.last_sync_at is None or now - source.last_sync_at > _SYNC_PRECISION:
            DirectorySource.objects.filter(pk=source.pk).update(last_sync_at=now)
        return source
    return None


@transaction.atomic
def note_error(source: DirectorySource, call: str, status: int, detail: str) -> None:
    """Keeps an error for the source's page, and drops those past the latest ERRORS_KEPT."""
    if not lookups.instance(DirectorySource, lock=True, id=source.pk):
        return
    source.errors.create(
        call=UNPRINTABLE.sub(" ", call)[:200], status=status, detail=UNPRINTABLE.sub(" ", detail)[:500]
    )
    source.errors.filter(pk__in=list(source.errors.values_list("pk", flat=True)[ERRORS_KEPT:])).delete()


def _number_of(kind: str) -> Coalesce:
    resources = SourceResource.objects.filter(source=OuterRef("pk"), kind=kind).values("source")
    return Coalesce(Subquery(resources.annotate(number=Count("pk")).values("number")), 0)


def _new_token() -> str:
    return f"css_{secrets.token_urlsafe(32)}"


def _details(source: DirectorySource) -> dict[str, Any]:
    # A digest of the hash, since more people read the trail than the table.
    return {"id": source.pk, "name": source.name, "hash_digest": text_digest(source.key_hash)}
