"""Starts and stops a version's shadow or watch, and accepts what a watch has found."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from django.contrib.auth.models import User
from django.db import transaction

from evaluator.simulation.models import Simulation
from evaluator.simulation.shadows import services as shadows
from evaluator.simulation.shadows.models import Shadow
from evaluator.simulation.shadows.prediction import Prediction, prediction_from
from policies import audit, permissions
from policies.approvals.reports import Reports, content_of
from policies.approvals.shadowing import current_shadow, extent_of
from policies.errors import Conflict, NotFound, Refusal
from policies.guards import checked_text, lock
from policies.models import UNDER_REVIEW, State, Version
from policies.rollout.selectors import alarm_of, get_shadow, shadows_of
from policies.selectors import live_version


def obstacle(actor: User, version: Version, *, is_watch: bool) -> Refusal | None:
    """Why the actor cannot steer the version's shadow, or its watch. Only deployers can silence a watch."""
    if refusal := permissions.role_obstacle(actor, version.application, "deploy" if is_watch else "resimulate"):
        return refusal
    if version.state in ((State.DEPLOYED,) if is_watch else UNDER_REVIEW):
        return None
    only = "the live version is watched" if is_watch else "a pending or approved version is shadowed"
    return Conflict(f"Version {version.number} is {version.get_state_display().lower()}, and only {only}.")


def start(actor: User, version: Version, *, is_watch: bool = False, comment: str = "") -> Shadow:
    """Starts a shadow. One that was stopped or failed carries on from where it was, and so does a watch."""
    with _steering(actor, version, is_watch, "started", comment) as shadow:
        if shadow is None:
            _follow(version, live_version(version.application))
        elif shadow.is_following:
            raise Conflict(f"The {shadow.noun} of version {version.number} is running already.")
        elif shadows.has_run_its_time(shadow):
            raise Conflict(f"The watch of version {version.number} has ended, and cannot be resumed.")
        else:
            shadows.resume_shadow(shadow)
    return get_shadow(version, is_watch=is_watch)


def stop(actor: User, version: Version, *, is_watch: bool = False, comment: str = "") -> Shadow:
    with _steering(actor, version, is_watch, "stopped", comment):
        if not shadows.stop_shadows(shadows_of(version)):
            raise Conflict(f"Version {version.number} has no {'watch' if is_watch else 'shadow'} that is running.")
    return get_shadow(version, is_watch=is_watch)


def accept(actor: User, version: Version, *, is_watch: bool = True, comment: str = "") -> Shadow:
    """Takes the unpredicted groups found so far as intended. Any other raises the alarm again."""
    with _steering(actor, version, is_watch, "accepted", comment) as watch:
        if watch is None or not alarm_of(watch):
            raise Conflict(f"Version {version.number} has no unpredicted loss or error to accept.")
        accepted = sorted({*watch.accepted, *(one["key"] for one in watch.unpredicted)})
        Shadow.objects.filter(pk=watch.pk).update(accepted=accepted)
    return get_shadow(version, is_watch=True)


STEPS = {"shadow": {"start": start, "stop": stop}, "watch": {"start": start, "stop": stop, "accept": accept}}


def after_step(version: Version) -> None:
    """Retires the shadows that a step of the workflow has made pointless. The application must be locked."""
    if version.state == State.DEPLOYED:
        shadows.retire_shadows(Shadow.objects.filter(application=version.application.slug))
    elif version.state in (State.DRAFT, State.REJECTED):
        shadows.retire_shadows(shadows_of(version))


def watch_deploy(version: Version, replaced: Version | None, reports: Reports, shadow: Shadow | None) -> None:
    """Starts the watch of a version that was just deployed, with the reports that its deploy recorded."""
    if replaced is None or not (hours := version.application.watch_hours):
        return
    seen = {"The review's simulation": reports.simulation, "The review's whole log": reports.whole_log}
    finished = {title: one for title, one in seen.items() if one and one.state == Simulation.State.DONE}
    finished |= {"The shadow": shadow.simulation} if shadow else {}
    contents = {title: content_of(one) for title, one in finished.items() if one.baseline_id == replaced.bundle_id}
    table = reports.proof.report.get("changes", ()) if reports.proof else ()
    _follow(version, replaced, prediction_from(contents, table, shadow.rows if shadow else {}), timedelta(hours=hours))


def _follow(
    version: Version, other: Version | None, prediction: Prediction | None = None, duration: timedelta | None = None
) -> None:
    assert version.bundle is not None
    shadows.start_shadow(
        version.application.slug,
        (other.number, other.bundle) if other else None,
        (version.number, version.bundle),
        version.simulation.directory_id if version.simulation else None,
        prediction=prediction,
        duration=duration,
    )


@contextmanager
def _steering(actor: User, version: Version, is_watch: bool, done: str, comment: str) -> Iterator[Shadow | None]:
    """A transaction with the version's current shadow, which ends with the audit event."""
    with transaction.atomic():
        lock(version.application)
        try:
            version.refresh_from_db()
        except Version.DoesNotExist:
            raise NotFound(f"Version {version.number} was deleted.") from None
        if refusal := obstacle(actor, version, is_watch=is_watch):
            raise refusal
        shadow = current_shadow(version)
        if is_watch and shadow is None:
            raise Conflict(f"Version {version.number} has no watch. Only a deploy that replaces a version starts one.")
        yield shadow
        shadow = get_shadow(version, is_watch=is_watch)
        after = {shadow.noun: extent_of(shadow)}
        audit.record(
            actor, f"version.{shadow.noun}_{done}", version, comment=checked_text(comment, "comment"), after=after
        )
