"""Approves, rejects, withdraws and updates a held change, and proposes the reverse of an applied one."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce

from django.contrib.auth.models import User
from django.db import transaction

from policies import audit, permissions
from policies.directory import jobs, planning, storage
from policies.directory.edits import commit, locked_head, propose
from policies.directory.merging import is_same, merged
from policies.directory.models import DirectoryEdit, DirectoryHead, DirectoryJob, HeldChange
from policies.directory.planning import Plan
from policies.directory.review import selectors
from policies.directory.review.impact import Impact, impact_of_held
from policies.directory.review.steps import APPROVED, add_step, chained, changes_of, close
from policies.directory.storage import Change
from policies.errors import Conflict, Invalid
from policies.guards import checked_reason, checked_text

_MOST_NAMED = 5


def start_approval(actor: User, held: HeldChange, digest: str, comment: str = "") -> DirectoryJob:
    """Has a worker call `approve_change`, unless it is plain already that this would be refused."""
    given = {"held": held.pk, "digest": digest, "comment": checked_text(comment, "comment")}
    _require_approvable(actor, held, _impact_if_waiting(held), digest)
    return jobs.start(DirectoryJob.Kind.APPLY, actor=actor.username, scope=held.scope, given=given)


def approve_change(actor: User, held: HeldChange, digest: str, comment: str = "") -> HeldChange:
    """Approves the content with this digest. It is applied once every affected application has a checker's approval."""
    comment = checked_text(comment, "comment")
    # First outside the lock, since it may take a while. Under the lock it is then known, unless something moved.
    _impact_if_waiting(held)
    with _deciding(held) as head:
        impact = _impact_if_waiting(held)
        _require_approvable(actor, held, impact, digest)
        _require_as_recorded(held)
        changes = changes_of(held)
        if moved := stale_entries(changes):
            raise Conflict(f"Change {held.pk} is stale, so nothing was applied: {_have_changed(moved)}.")
        covered = sorted(selectors.checked_by(actor).intersection(impact.affected))
        shown = {one["application"]: one["verdict"] for one in impact.reports if one["application"] in covered}
        target = audit.Target(held.scope, held.title, held.digest)
        audit.record(actor, APPROVED, target, comment=comment, after={"change": held.pk, "applications": shown})
        if not selectors.standing_of(held, impact).lacking:
            _apply(actor, head, held, changes, comment)
    return held


def reject_change(actor: User, held: HeldChange, comment: str, digest: str | None = None) -> HeldChange:
    impact = _impact_if_waiting(held)
    with _deciding(held):
        if refusal := selectors.checker_obstacle(actor, held, impact):
            raise refusal
        _require_as_seen(held, digest)
        close(actor.username, held, HeldChange.State.REJECTED, checked_reason(comment))
    return held


def withdraw_change(actor: User, held: HeldChange, comment: str = "", digest: str | None = None) -> HeldChange:
    permissions.require_admin(actor)
    with _deciding(held):
        if refusal := selectors.state_obstacle(held):
            raise refusal
        _require_as_seen(held, digest)
        close(actor.username, held, HeldChange.State.WITHDRAWN, checked_text(comment, "comment"))
    return held


def update_change(actor: User, held: HeldChange) -> HeldChange:
    """Makes a stale change's differences on the entries as they are. The actor then counts as a proposer."""
    permissions.require_admin(actor)
    with _deciding(held):
        if refusal := selectors.state_obstacle(held):
            raise refusal
        if not stale_entries(changes := changes_of(held)):
            raise Conflict(f"Change {held.pk} is not stale.")
        stored = storage.bodies_of(one.key for one in changes)
        fresh = planning.plan_again({key: merged(before, after, stored.get(key)) for key, before, after in changes})
        dropped = {one.key for one in changes} - {one.key for one in fresh}
        step = [*fresh, *(Change(key, stored.get(key), stored.get(key)) for key in sorted(dropped))]
        add_step(actor.username, held, propose(actor, held.scope, step))
        if not fresh:
            close(actor.username, held, HeldChange.State.WITHDRAWN, "The directory already has every change.")
    return held


def stale_entries(changes: list[Change]) -> list[str]:
    """The entries that the changes would no longer change in exactly this way."""
    fresh = planning.plan_again({one.key: one.after for one in changes})
    then, now = ({one.key: [one.before, one.after] for one in side} for side in (changes, fresh))
    return [str(key) for key in sorted(then | now) if not is_same(then.get(key), now.get(key))]


def plan_to_undo(edit: DirectoryEdit) -> Plan:
    """The reverse of an applied edit. Pass it to `submit`, where it is reviewed like any other change."""
    if edit.revision is None:
        raise Conflict("This change was not applied, so there is nothing to undo.")
    changes = storage.changes_stored_for(edit)
    stored = storage.bodies_of(one.key for one in changes)
    if moved := [str(one.key) for one in changes if not is_same(one.after, stored.get(one.key))]:
        raise Conflict(f"This change cannot be undone as a whole: {_have_changed(moved)}.")
    reverse = planning.plan_again({one.key: one.before for one in changes})
    return Plan.of_import(reverse, f"Undo of event {edit.event_id}")._replace(action="directory.undone")


@contextmanager
def _deciding(held: HeldChange) -> Iterator[DirectoryHead]:
    """A transaction in which neither the directory nor the held change moves."""
    with transaction.atomic():
        head = locked_head()
        held.refresh_from_db()
        yield head


def _impact_if_waiting(held: HeldChange) -> Impact:
    return impact_of_held(held) if held.state == HeldChange.State.WAITING else Impact([])


def _require_approvable(actor: User, held: HeldChange, impact: Impact, digest: str) -> None:
    if refusal := selectors.approval_obstacle(actor, held, impact):
        raise refusal
    if not digest:
        raise Invalid("Give the digest of the change that you are approving.", field="digest")
    _require_as_seen(held, digest)


def _require_as_seen(held: HeldChange, digest: str | None) -> None:
    if digest is not None and digest != held.digest:
        raise Conflict(f"Change {held.pk} has changed since you saw it. Look at it again first.")


def _require_as_recorded(held: HeldChange) -> None:
    digests = map(planning.digest_of, storage.changes_by_edit(held.steps.all()))
    if reduce(chained, digests, "") != held.digest:
        raise Conflict(f"Change {held.pk} no longer matches its digest. Run `countersign audit verify`.")


def _apply(actor: User, head: DirectoryHead, held: HeldChange, changes: list[Change], comment: str) -> None:
    edit = propose(actor, held.scope, changes)
    commit(held.proposer, head, edit, changes, "directory.change_applied", held.title, after=edit.counts)
    close(actor.username, held, HeldChange.State.APPLIED, comment, event=edit.event_id)


def _have_changed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return f"{', '.join(names[:_MOST_NAMED])}{more} {'has' if len(names) == 1 else 'have'} changed since"
