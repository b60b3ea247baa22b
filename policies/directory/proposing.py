"""The one way into the directory: a change is proposed, and is then either applied or held for a checker."""

from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import NamedTuple

from django.utils import timezone

from policies.database import lookups
from policies.directory import planning, storage
from policies.directory.edits import Proposer, Source, commit, editing, name_of, propose, require_editor
from policies.directory.entries import Body, Form, Key, named_by, without
from policies.directory.in_use import refuse_if_used
from policies.directory.merging import is_same, merged
from policies.directory.models import DirectoryEdit, DirectoryHead, HeldChange, Hold
from policies.directory.ownership import refuse_if_owned
from policies.directory.planning import Plan
from policies.directory.review.impact import is_harmless, live_ids
from policies.directory.review.setting import current_hold
from policies.directory.review.steps import Overlay, add_step, changes_of, close
from policies.directory.storage import Change
from policies.errors import Refusal

# So many held calls in so short a time are a burst.
_BURST_CALLS, _BURST_TIME = 10, timedelta(seconds=10)


class Held(Refusal):
    """The change is stored and waits for a checker. Raised so that no caller can take it for applied."""

    status = 202

    def __init__(self, change: HeldChange) -> None:
        super().__init__(f"Change {change.pk} to the directory waits for a checker. Nothing is applied yet.")
        self.change = change


class Outcome(NamedTuple):
    """What became of a proposal. With neither part, it changed nothing."""

    applied: DirectoryEdit | None = None
    held: HeldChange | None = None

    def raise_if_held(self) -> None:
        if self.held:
            raise Held(self.held)


def change_directory(
    proposer: Proposer, scope: str, forms: Mapping[Key, Form | None], *, at_once: bool = False
) -> Outcome:
    """Gives the entries these forms, at once or when a checker approves, as the review setting says.

    `proposer` is an administrator's account, a `Source`, or None for the command line. `scope` is an application's
    slug, or empty for the shared view. `forms` are whole entries, checked by `entries.forms_of`; None removes one.
    Groups and roles that they name are added, and memberships outside the scope are kept.

    A source has at most one waiting change, and each call that is held is added to it, which changes its digest. The
    source's forms are compared with that change laid over the directory, so a source always passes all that it wants
    of an entry, and what is already held stays held. `wanted_by` reads the entries in the same way.

    `at_once` applies the difference whatever the setting. It is for deactivating a user, so pass nothing else in
    that call. The rest of a waiting change goes on waiting, and does not become stale.

    Raises Forbidden, or Conflict if a deployed rule names what would be deleted. It may be called within a transaction,
    which a source must then roll back.
    """
    waiting, rest = None, list[Change]()

    def plan() -> Plan:
        nonlocal waiting, rest
        waiting = _waiting_change(proposer, scope)
        changes = rest = planning.plan(scope, forms, Overlay(waiting))
        if waiting:
            changes = _on_stored_entries(rest, at_once)
        if len(forms) == 1:
            return Plan.of_entry(changes, next(iter(forms)), scope)
        return Plan.of_import(changes, "directory")

    require_editor(proposer)
    decision = _decide(plan, at_once, lambda changes: _joins_a_burst(waiting, changes))
    with editing(proposer) as head:
        # Calls of one source take turns here, and each must see what the last one added.
        if not decision.is_current(head) or _digest_of(waiting) != _digest_of(_waiting_change(proposer, scope)):
            decision = _decide(plan, at_once, lambda changes: _joins_a_burst(waiting, changes))
        if waiting is None:
            return _carry_out(proposer, scope, head, decision)
        applied = None if decision.is_held else _carry_out(proposer, scope, head, decision).applied
        touched = [one.key for one in decision.plan.changes]
        return Outcome(applied, _extend(proposer, waiting, rest, touched))


def wanted_by(source: Source, scope: str, keys: list[Key]) -> dict[Key, Body]:
    """The bodies of those entries that would exist if the source's waiting change were applied."""
    return Overlay(_waiting_change(source, scope)).bodies_of(keys)


def submit(proposer: Proposer, scope: str, plan: Callable[[], Plan], preview: DirectoryEdit | None = None) -> Outcome:
    """As `change_directory`, for a change that depends on what is stored, or that is stored as a `preview`.

    `plan` is called before the lock is taken, so that writers wait less, and again if the directory has moved.
    """
    require_editor(proposer)
    decision = _decide(plan)
    with editing(proposer) as head:
        if not decision.is_current(head) or (preview and _was_taken(preview)):
            decision = _decide(plan)
        return _carry_out(proposer, scope, head, decision, preview)


class _Decision(NamedTuple):
    plan: Plan
    is_held: bool
    # What it was made on.
    revision: int
    hold: Hold
    live: set[int]

    def is_current(self, head: DirectoryHead) -> bool:
        return (self.revision, self.hold, self.live) == (head.revision, current_hold(), _live(self.hold))


def _decide(
    plan: Callable[[], Plan], at_once: bool = False, is_held_unjudged: Callable[[list[Change]], bool] = lambda _: False
) -> _Decision:
    revision = next((stored for (stored,) in lookups.values(DirectoryHead, "revision", id=1)), 0)
    hold = current_hold()
    live, planned = _live(hold), plan()
    is_held, changes = hold != Hold.NEVER and not at_once, planned.changes
    if is_held and hold == Hold.RISKY and changes and not is_held_unjudged(changes):
        is_held = not is_harmless(changes, planning.digest_of(changes))
    return _Decision(planned, is_held, revision, hold, live)


def _live(hold: Hold) -> set[int]:
    return live_ids() if hold == Hold.RISKY else set()


def _joins_a_burst(waiting: HeldChange | None, changes: list[Change]) -> bool:
    """Judging each call would slow a large sync down. A call that takes anything away is always judged."""
    if waiting is None or not all(map(_only_adds, changes)):
        return False
    latest = waiting.steps.order_by("-pk").values_list("time", flat=True)[_BURST_CALLS - 1 : _BURST_CALLS]
    return any(time > timezone.now() - _BURST_TIME for time in latest)


def _only_adds(change: Change) -> bool:
    if change.before is None or change.after is None:
        return change.before is None
    return is_same(without(change.after, named_by(change.after) - named_by(change.before)), change.before)


def _carry_out(
    proposer: Proposer, scope: str, head: DirectoryHead, decision: _Decision, preview: DirectoryEdit | None = None
) -> Outcome:
    changes, action, target, details = decision.plan
    if not changes:
        return Outcome()
    if not isinstance(proposer, Source):
        refuse_if_owned(changes)
    edit = preview or propose(proposer, scope, changes)
    if not decision.is_held:
        commit(proposer, head, edit, changes, action, target, **details)
        return Outcome(applied=edit)
    refuse_if_used(one.key for one in changes if one.after is None)
    is_from_source = isinstance(proposer, Source)
    title = f"Changes from {proposer}" if is_from_source else target[:255]
    held = HeldChange(proposer=name_of(proposer), is_from_source=is_from_source, scope=scope, title=title)
    add_step(held.proposer, held, edit)
    return Outcome(held=held)


def _extend(proposer: Proposer, held: HeldChange, wanted: list[Change], touched: list[Key]) -> HeldChange | None:
    """Adds to the held change what is wanted and not yet stored. None if it has no part in the call."""
    keys = {*touched, *(one.key for one in wanted)}
    stored, pending = storage.bodies_of(keys), Overlay(held).pending(keys)
    after = {key: merged(one.before, one.after, stored.get(key)) for key, one in pending.items()}
    after |= {one.key: one.after for one in wanted}
    changes = (Change(key, stored.get(key), after[key]) for key in sorted(after))
    step = [one for one in changes if one.key in pending or not is_same(one.before, one.after)]
    if not step:
        return None
    refuse_if_used(one.key for one in step if one.after is None and one.before is not None)
    add_step(name_of(proposer), held, propose(proposer, held.scope, step))
    if any(is_same(one.before, one.after) for one in step) and not changes_of(held):
        close(name_of(proposer), held, HeldChange.State.WITHDRAWN, "The source has since reversed every change.")
        return None
    return held


def _on_stored_entries(changes: list[Change], at_once: bool) -> list[Change]:
    """The same differences made to the stored entries, which leaves out all that is held.

    A change to an entry whose creation is held waits with it, unless it is to be made `at_once`.
    """
    stored, absent = storage.bodies_of(one.key for one in changes), Body() if at_once else None
    return planning.plan_again({key: merged(before, after, stored.get(key, absent)) for key, before, after in changes})


def _waiting_change(proposer: Proposer, scope: str) -> HeldChange | None:
    if not isinstance(proposer, Source):
        return None
    return lookups.instance(HeldChange, state=HeldChange.State.WAITING.value, proposer=str(proposer), scope=scope)


def _digest_of(held: HeldChange | None) -> tuple[int, str] | None:
    return (held.pk, held.digest) if held else None


def _was_taken(preview: DirectoryEdit) -> bool:
    return not DirectoryEdit.objects.filter(pk=preview.pk, revision=None, step_of=None).exists()
