"""Where each stage stands against the one before it, and the chains that stages form."""

from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple

from django.contrib.auth.models import User
from django.db.models import Q

from policies import permissions
from policies.approvals.earlier_stage import TimeLive, digests_like, time_live
from policies.errors import Conflict, Forbidden, Refusal
from policies.models import UNDER_REVIEW, Application, State, Version
from policies.selectors import visible_applications


class Status(StrEnum):
    """What has become, in a stage, of the content that is live in the stage before it."""

    NOTHING_LIVE = "nothing_live"
    WAITING = "waiting"
    IN_PROGRESS = "in_progress"
    CURRENT = "current"
    # It was rejected, replaced or rolled back here. It can be promoted again, but nobody is asked to.
    SET_ASIDE = "set_aside"


class Stage(NamedTuple):
    """An application in a chain. The rest is None for the first stage, and where the earlier one may not be read."""

    application: Application
    live: Version | None
    status: Status | None = None
    # What is live in the earlier stage, and the version here that has its content.
    origin: Version | None = None
    counterpart: Version | None = None

    def time_live(self) -> TimeLive | None:
        """For how long the origin's content has been live in the earlier stage."""
        if self.origin is None:
            return None
        earlier = self.application.earlier_stage
        own_settings = self.application.keeps_own_settings
        return time_live(earlier, digests_like(self.origin, earlier, but_for_settings=own_settings))


def stage_of(actor: User, application: Application) -> Stage:
    readable = [application, *visible_applications(actor).filter(slug=application.earlier_stage)]
    return _stage(application, _live_in(readable))


def chains_through(actor: User, slugs: Collection[str]) -> list[list[Stage]]:
    """Each chain that has one of these applications, first stage first. A stage with two later ones is in two chains.

    A chain is cut at a stage that the actor may not read.
    """
    named = Application.objects.filter(is_archived=False).values("earlier_stage")
    is_linked = Q(is_archived=False) & ~Q(earlier_stage="") | Q(slug__in=named)
    linked = {one.slug: one for one in visible_applications(actor).filter(is_linked)}
    followed = {one.earlier_stage for one in linked.values()}
    paths = [_path_to(last, linked) for last in linked.values() if last.slug not in followed]
    paths = [path for path in paths if len(path) > 1 and any(one.slug in slugs for one in path)]
    shown = {one for path in paths for one in path}
    live = _live_in(shown)
    stages = {one: _stage(one, live) for one in shown}
    return [[stages[one] for one in path] for path in paths]


def promotion_obstacle(actor: User, stage: Stage) -> Refusal | None:
    """Why the actor cannot promote into the stage now, if anything stops them."""
    application = stage.application
    if refusal := permissions.role_obstacle(actor, application, "create"):
        return refusal
    if not (earlier := application.earlier_stage):
        return Conflict(f"{application.name} has no earlier stage. An administrator can name one.")
    if stage.status is None:
        return Forbidden(f"Promoting needs the right to read the earlier stage, {earlier}.")
    if stage.status == Status.NOTHING_LIVE:
        return Conflict(f"Nothing is live in {earlier}, so there is nothing to promote.")
    if stage.counterpart and stage.status in (Status.CURRENT, Status.IN_PROGRESS):
        number, state = stage.counterpart.number, stage.counterpart.get_state_display().lower()
        return Conflict(f"Version {number} ({state}) already has what is live in {earlier}.")
    return None


def _path_to(last: Application, linked: dict[str, Application]) -> list[Application]:
    path = [last]
    while (earlier := linked.get(path[0].earlier_stage)) and earlier not in path:
        path.insert(0, earlier)
    return path


def _live_in(applications: Collection[Application]) -> dict[str, Version | None]:
    """The live version of each application, by its slug."""
    deployed = Version.objects.filter(application__in=applications, state=State.DEPLOYED).select_related("application")
    return {one.slug: None for one in applications} | {one.application.slug: one for one in deployed}


def _stage(application: Application, live: dict[str, Version | None]) -> Stage:
    here = live[application.slug]
    if application.earlier_stage not in live:
        return Stage(application, here)
    if (origin := live[application.earlier_stage]) is None:
        return Stage(application, here, Status.NOTHING_LIVE)
    alike = digests_like(origin, application.slug, but_for_settings=application.keeps_own_settings)
    if here and here.digest in alike:
        return Stage(application, here, Status.CURRENT, origin, here)
    versions = list(application.versions.filter(digest__in=alike))
    for version in versions:
        if version.state in (State.DRAFT, *UNDER_REVIEW) and version.base_id == (here and here.pk):
            return Stage(application, here, Status.IN_PROGRESS, origin, version)
    ended = next((one for one in versions if one.state in (State.REJECTED, State.UNDEPLOYED)), None)
    return Stage(application, here, Status.SET_ASIDE if ended else Status.WAITING, origin, ended)
