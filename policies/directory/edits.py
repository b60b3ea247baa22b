"""The steps of every write to the directory: lock it, store the proposed changes, then commit and audit them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from django.contrib.auth.models import User
from django.db import transaction

from policies import audit, permissions
from policies.database import lookups
from policies.directory import planning, storage
from policies.directory.in_use import refuse_if_used
from policies.directory.models import DirectoryEdit, DirectoryHead
from policies.directory.storage import Change


class Source(NamedTuple):
    """A system that feeds the directory. It is not an account, and its caller has already checked its token."""

    name: str

    def __str__(self) -> str:
        # Account names cannot hold a space, so no account can pass for this.
        return f"source {self.name}"


# None is the command line.
Proposer = User | Source | None


def name_of(proposer: Proposer) -> str:
    """The proposer as the audit trail names them."""
    return audit.COMMAND_LINE if proposer is None else str(proposer)


def require_editor(proposer: Proposer) -> None:
    if not isinstance(proposer, Source):
        permissions.require_admin(proposer)


def locked_head() -> DirectoryHead:
    """Keeps everyone else from changing the directory until the transaction ends."""
    head = lookups.instance(DirectoryHead, lock=True, id=1)
    return head or DirectoryHead.objects.select_for_update().get_or_create(pk=1)[0]


@contextmanager
def editing(actor: Proposer) -> Iterator[DirectoryHead]:
    """A transaction in which nobody else changes the directory."""
    # A source's call is undone as a whole, and within a savepoint SQLite copies each page that is written.
    with transaction.atomic(savepoint=not isinstance(actor, Source)):
        require_editor(actor)
        yield locked_head()


def propose(actor: Proposer, scope: str, changes: Sequence[Change], **details: Any) -> DirectoryEdit:
    """Stores the changes as an edit that is not yet applied."""
    edit = DirectoryEdit(
        scope=scope,
        actor=name_of(actor),
        digest=planning.digest_of(changes),
        counts=planning.counts_of(changes),
        **details,
    )
    lookups.save(edit)
    storage.save_changes(edit, changes)
    return edit


def commit(
    actor: Proposer | str,
    head: DirectoryHead,
    edit: DirectoryEdit,
    changes: Sequence[Change],
    action: str,
    target: str,
    **details: Any,
) -> None:
    """Applies a proposed edit as the next revision.

    The audit event carries the digest of the changes, which are kept beside it however many they are.
    """
    refuse_if_used(one.key for one in changes if one.after is None)
    head.revision += 1
    lookups.save(head)
    storage.write_entries(changes, head.revision)
    event = audit.record(actor and str(actor), action, audit.Target(edit.scope, target[:255], edit.digest), **details)
    edit.revision, edit.event_id, edit.actor, edit.time = head.revision, event.pk, event.actor, event.time
    lookups.save(edit, "revision", "event_id", "actor", "time")
