"""Tells people by mail, and other systems by webhook, of held changes and of the review setting."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.db.models import Q
from django.utils import timezone

from policies.directory.models import HeldChange
from policies.models import Notice, Role
from policies.webhooks.events import link_to, owe_subscribers

# A source's first call is often the start of a burst, which the mail should describe whole.
_BURST = timedelta(minutes=1)


def announce_change(actor: str, event: str, held: HeldChange, comment: str = "") -> None:
    about = {"change": held.pk, "application": held.scope or None, "state": held.state, "digest": held.digest}
    people = {"proposer": held.proposer, "actor": actor}
    data = {**about, "title": held.title, **people, "comment": comment, "url": _link(held)}
    _call_webhooks(event, held.scope, f"Change {held.pk} to the directory", data)
    if held.state == HeldChange.State.WAITING:
        due_at = timezone.now() + (_BURST if held.is_from_source else timedelta())
        _mail("held", User.objects.filter(grants__role=Role.CHECKER), actor, held_change=held, due_at=due_at)
    elif held.state == HeldChange.State.REJECTED:
        # A source reads no mail, and someone must undo the change there.
        told = Q(grants__role=Role.ADMIN) if held.is_from_source else Q(username=held.proposer)
        _mail("refused", User.objects.filter(told), actor, held_change=held, comment=comment)


def announce_setting(actor: str, event: str, before: str, after: str) -> None:
    data = {"before": before, "after": after, "actor": actor, "url": _link(None)}
    _call_webhooks(event, "", "The directory's review", data)
    overseers = User.objects.filter(grants__role__in=(Role.ADMIN, Role.AUDITOR, Role.CHECKER))
    _mail("setting", overseers, actor, comment=f"{before} {after}")


def url_of(held: HeldChange | None) -> str:
    return str(_link(held))


def _link(held: HeldChange | None) -> object:
    return link_to("held-change", held.pk) if held else link_to("held-changes")


def _call_webhooks(event: str, scope: str, about: str, data: dict[str, Any]) -> None:
    """Queues the webhooks. A change to shared entries goes to every application's."""
    owe_subscribers(Q(application=None) | Q(application__slug=scope) if scope else Q(), event, about, data)


def _mail(kind: str, people: Iterable[User], actor: str, **fields: Any) -> None:
    if settings.MAIL_IS_SET:
        recipients = {person for person in people if person.email and person.is_active and person.username != actor}
        Notice.objects.bulk_create(Notice(recipient=one, kind=kind, actor=actor, **fields) for one in recipients)
