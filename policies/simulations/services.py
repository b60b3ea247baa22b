"""Starts, cancels and retries a version's simulation, and changes the decision log's settings."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import IO, Any

from django.contrib.auth.models import User
from django.db import transaction

from evaluator import check_set
from evaluator.bundles import store_bundle
from evaluator.decision_log.models import LogSettings
from evaluator.decision_log.selectors import has_decisions
from evaluator.models import Bundle
from evaluator.replay.log_files import LogError
from evaluator.replay.redaction import MASKABLE
from evaluator.simulation import services
from evaluator.simulation.models import Simulation
from evaluator.simulation.proofs.services import abandon_proof, start_proof
from evaluator.simulation.uploads import store_upload
from policies import audit, permissions
from policies.approvals.reports import is_of_whole_log, whole_log_beside
from policies.directory.snapshots import directory_of
from policies.errors import Conflict, Invalid, NotFound, Refusal
from policies.guards import checked_text, lock, save_changes
from policies.models import Application, State, Version
from policies.review import assessments
from policies.selectors import documents_of, live_version
from policies.trail.submissions import submission_of
from policies.webhooks.administration import announce_event

LONGEST_RETENTION_DAYS = 36_500
_MOST_MASKS = 100
# The most that each number among the log's settings may be, and how to say so.
_LOG_NUMBERS = {
    "retention_days": (LONGEST_RETENTION_DAYS, "Keep decisions for 1 to {:,} days."),
    "retention_megabytes": (10**9, "Keep 1 to {:,} MB of decisions."),
    "keep_one_allow_in": (10**6, "Keep one allow in 1 to {:,}."),
    "replay_limit": (10**9, "Replay 1 to {:,} decisions."),
}
# What could still go live, by a deploy or a rollback.
_OPEN = (State.DRAFT, State.PENDING_APPROVAL, State.APPROVED, State.UNDEPLOYED)


def obstacle(actor: User, version: Version) -> Refusal | None:
    """Why the actor cannot simulate the version, if anything stops them."""
    if refusal := permissions.role_obstacle(actor, version.application, "resimulate"):
        return refusal
    if version.state not in _OPEN:
        return Conflict(f"Version {version.number} is {version.get_state_display().lower()}, so it is not simulated.")
    return None


def simulate_version(
    actor: User,
    version: Version,
    source: str | None = None,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    files: Sequence[tuple[str, IO[bytes]]] = (),
) -> Simulation:
    """Simulate the version again. Given nothing, it takes its requests from where the last one did."""
    if refusal := obstacle(actor, version):
        raise refusal
    # Compiling a draft and reading files take seconds, so they are done before the lock.
    bundle = version.bundle or _frozen(version)
    inputs = (
        _inputs(version, source, since, until, files) if source or since or until or files else same_inputs(version)
    )
    assessments.renew_if_outdated(version)
    with transaction.atomic():
        _lock(actor, version)
        before, simulation = {"simulation": version.simulation_id}, start(version, bundle, inputs)
        version.save(update_fields=["simulation"])
        shown = {name: str(value) for name, value in inputs.items() if value}
        audit.record(actor, "version.simulated", version, before=before, after=shown | {"simulation": simulation.pk})
    return simulation


def cancel_simulation(actor: User, version: Version) -> Simulation:
    return _steer(actor, version, services.cancel_simulation, "cancelled", "has ended already")


def retry_simulation(actor: User, version: Version) -> Simulation:
    return _steer(actor, version, services.retry_simulation, "retried", "has neither failed nor been cancelled")


STEPS = {"cancel": cancel_simulation, "retry": retry_simulation}


def start(version: Version, bundle: Bundle, inputs: dict[str, Any]) -> Simulation:
    """Starts a simulation and a proof against what is live. The version must be locked, and the caller saves it."""
    application, live = version.application, live_version(version.application)
    started = services.start_simulation(
        application.slug, live.bundle if live else None, bundle, directory_of(application), **inputs
    )
    start_proof(started)
    if version.state == State.DRAFT or is_of_whole_log(started):
        drop(version)
    elif version.simulation:
        abandon_proof(version.simulation)
        # The simulation of the whole log runs on, or an author could hide it by choosing other requests in time.
        if not is_of_whole_log(version.simulation):
            services.set_aside(version.simulation)
    version.simulation = started
    return started


def drop(version: Version) -> None:
    """Sets the version's simulations aside and abandons their proofs. The caller saves the version."""
    for simulation in filter(None, (version.simulation, whole_log_beside(version, submission_of(version)))):
        services.set_aside(simulation)
        abandon_proof(simulation)
    version.simulation = None


def same_inputs(version: Version) -> dict[str, Any]:
    """The source of requests that the version's last simulation used, as arguments for another."""
    last = version.simulation
    return {name: getattr(last, name) for name in ("source", "since", "until", "upload")} if last else {}


def inputs_on_submit(version: Version) -> dict[str, Any]:
    """The requests to replay when a version is submitted.

    The log, up to its replay limit, whatever the author tried the draft on, unless there is no log.
    """
    return {} if has_decisions(version.application.slug) else same_inputs(version)


def log_settings_of(application: Application) -> LogSettings:
    return LogSettings.of(application.slug)


@transaction.atomic
def change_log_settings(actor: User, application: Application, **changes: Any) -> LogSettings:
    """Changes any of the fields of `LogSettings`."""
    lock(application)
    permissions.require(actor, application, "maintain")
    for name, (most, advice) in _LOG_NUMBERS.items():
        if changes.get(name) is not None and not 1 <= changes[name] <= most:
            raise Invalid(advice.format(most), field=name)
    if "masks" in changes:
        changes["masks"] = list(dict.fromkeys(_checked_mask(one) for one in changes["masks"] if one.strip()))
        if len(changes["masks"]) > _MOST_MASKS:
            raise Invalid(f"The limit is {_MOST_MASKS} masks.", field="masks")
    settings = log_settings_of(application)
    announce_event(save_changes(actor, "application.log_changed", application, settings, changes))
    return settings


def _checked_mask(given: str) -> str:
    """A path that could never match would leave its owner thinking that something is masked."""
    name = checked_text(given, "masks", 200)
    is_path = re.match(r"(subject|action|resource|context|request|principal|user|[PR])\.", name, re.IGNORECASE)
    if "*" in name or name.endswith(".") or (is_path and not name.startswith(tuple(f"{one}." for one in MASKABLE))):
        starts = ", ".join(f"{one}." for one in MASKABLE)
        raise Invalid(f"'{name}' must be an attribute's name, or a path to it that begins {starts}", field="masks")
    return name


def _frozen(version: Version) -> Bundle:
    documents, language = documents_of(version), version.application.language
    problems = check_set(documents, language)
    if errors := [problem for problem in problems if problem.severity == "error" and not problem.still_loads]:
        raise Invalid(f"Fix the errors before simulating. The first is {errors[0]}", problems=problems)
    return store_bundle(documents, language)


def _inputs(
    version: Version,
    source: str | None,
    since: datetime | None,
    until: datetime | None,
    files: Sequence[tuple[str, IO[bytes]]],
) -> dict[str, Any]:
    application = version.application
    source = source or (Simulation.Source.UPLOAD if files else Simulation.Source.LOG).value
    if (source == Simulation.Source.UPLOAD) != bool(files):
        raise Invalid(
            "To replay files, set the source to 'upload'." if files else "Choose at least one file.", field="files"
        )
    if source != Simulation.Source.LOG and (since or until):
        raise Invalid(
            "A start or an end time can only be given when replaying the log.", field="since" if since else "until"
        )
    if since and until and since > until:
        raise Invalid("The window ends before it begins.", field="until")
    if source == Simulation.Source.SWEEP and not directory_of(application).users:
        raise Invalid("A sweep tries each user of the directory, which has none yet.", field="source")
    try:
        upload = store_upload(application.slug, application.language, files) if files else None
    except LogError as error:
        raise Invalid(str(error), field="files") from None
    return {"source": source, "since": since, "until": until, "upload": upload}


@transaction.atomic
def _steer(actor: User, version: Version, change: Callable[[Simulation], bool], done: str, why_not: str) -> Simulation:
    _lock(actor, version)
    if version.simulation is None:
        raise NotFound(f"Version {version.number} has not been simulated.")
    if not change(version.simulation):
        raise Conflict(f"The simulation of version {version.number} {why_not}.")
    audit.record(actor, f"version.simulation_{done}", version)
    version.simulation.refresh_from_db()
    return version.simulation


def _lock(actor: User, version: Version) -> None:
    lock(version.application)
    digest = version.digest
    try:
        version.refresh_from_db()
    except Version.DoesNotExist:
        raise NotFound(f"Version {version.number} was deleted.") from None
    if refusal := obstacle(actor, version):
        raise refusal
    if version.digest != digest:
        raise Conflict(f"Version {version.number} changed meanwhile. Look at it again first.")
