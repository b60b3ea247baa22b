"""The impact of a change to the directory on each application that has a live version, and when that is a risk."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from evaluator import Directory, PolicyError
from evaluator.bundles import DamagedBundle
from evaluator.core.problems import counted
from policies.database import lookups
from policies.directory import jobs
from policies.directory.entries import Key
from policies.directory.models import DirectoryEdit, DirectoryJob, HeldChange
from policies.directory.review.steps import changes_of, size_of
from policies.directory.snapshots import Mark, current_snapshot, latest_mark, snapshot_around
from policies.directory.storage import Change, changes_stored_for
from policies.models import State, Version
from policies.selectors import guardrails_of, policy_set_of

if TYPE_CHECKING:
    from evaluator.proof.directories.steps import Difference

Report = dict[str, Any]
# The time limit for each application. What is not settled by then cannot be judged.
BRIEF_SECONDS, WORKER_SECONDS = 10, 120
# A change to more entries than this has its impact worked out by a worker.
_MOST_AT_ONCE = 200
_SENTENCES = {
    "equivalent": "Nobody gains or loses access.",
    "narrows": "Only narrows access: nobody gains any.",
    "widens": "Widens access.",
    "both": "Changes access both ways: some is gained, and some is lost.",
    "unknown": "Cannot be judged: someone may gain access.",
}


class Basis(NamedTuple):
    """What an impact is worked out against."""

    mark: Mark | None
    live: list[Version]

    @classmethod
    def now(cls) -> "Basis":
        return cls(latest_mark(), live_versions())

    def key_for(self, digest: str) -> str:
        versions = [(one.pk, one.digest) for one in self.live]
        return hashlib.sha256(repr((digest, self.mark, versions)).encode()).hexdigest()

    def reports(
        self, changes: Sequence[Change], seconds: int, progress: jobs.Progress = jobs.unreported
    ) -> Iterator[Report]:
        """One for each application that sees some of the change."""
        seen = _differences(changes, self.live)
        for number, (version, difference) in enumerate(seen):
            progress(f"Checking application {number + 1} of {len(seen)}", 10 + 90 * number // len(seen))
            report, slug = _report(version, difference, changes, seconds), version.application.slug
            yield {"application": slug, "version": version.number, "sentence": _sentence(report), **report}


class Impact(NamedTuple):
    """Each application's report. Until the `job` is done there are none, which says nothing of the change."""

    reports: list[Report]
    job: DirectoryJob | None = None

    @property
    def is_known(self) -> bool:
        return self.job is None

    @property
    def affected(self) -> list[str]:
        return [one["application"] for one in self.reports if one["verdict"] != "equivalent"]


def live_ids() -> set[int]:
    return {number for (number,) in lookups.values(Version, "id", state=State.DEPLOYED.value)}


def live_versions() -> list[Version]:
    live = Version.objects.filter(state=State.DEPLOYED).select_related("application", "bundle")
    return list(live.order_by("application__name", "pk"))


def is_risky(report: Report) -> bool:
    """Whether the change widens access, may break a guardrail, or cannot be judged."""
    return report["verdict"] not in ("equivalent", "narrows") or bool(_threatened(report))


def is_harmless(changes: Sequence[Change], digest: str) -> bool:
    """Whether the change is proved to be a risk nowhere."""
    if len(changes) > _MOST_AT_ONCE:
        stored = DirectoryJob.objects.filter(key=Basis.now().key_for(digest), state=DirectoryJob.State.DONE).first()
        if stored:
            return not any(map(is_risky, stored.result["applications"]))
    seen = _differences(changes, live_versions())
    return not any(_is_a_risk(version, difference, changes) for version, difference in seen)


def impact_of_changes(changes: Sequence[Change], digest: str) -> Impact:
    """For an edit that is not stored."""
    return _impact(digest, {}, lambda: changes, size=0)


def impact_of_import(edit: DirectoryEdit) -> Impact:
    return _impact(edit.digest, {"import": edit.pk}, lambda: changes_stored_for(edit), edit.changes.count())


def impact_of_held(held: HeldChange) -> Impact:
    return _impact(held.digest, {"held": held.pk}, lambda: changes_of(held), size_of(held))


def _impact(digest: str, given: dict[str, int], changes: Callable[[], Sequence[Change]], size: int) -> Impact:
    """Worked out once for each state of the directory and the live versions."""
    basis = Basis.now()
    key = basis.key_for(digest)
    job = DirectoryJob.objects.filter(key=key).first()
    if job is None:
        jobs.prune()
        fields: dict[str, Any] = {"kind": DirectoryJob.Kind.IMPACT, "given": {**given, "digest": digest}}
        if size <= _MOST_AT_ONCE:
            reports = list(basis.reports(changes(), BRIEF_SECONDS))
            fields |= {"state": DirectoryJob.State.DONE, "result": {"applications": reports}}
        job = DirectoryJob.objects.get_or_create(key=key, defaults=fields)[0]
        if job.state == DirectoryJob.State.QUEUED:
            jobs.queue_on_commit(job)
    if job.state == DirectoryJob.State.FAILED:
        # The failure is shown once, and the next look tries again.
        DirectoryJob.objects.filter(pk=job.pk).delete()
    return Impact(job.result["applications"]) if job.state == DirectoryJob.State.DONE else Impact([], job)


def _differences(changes: Sequence[Change], live: list[Version]) -> list[tuple[Version, "Difference"]]:
    """The change as each application sees it, for those that see some of it."""
    from evaluator.proof.directories.steps import Difference

    scopes = {one.key.scope for one in changes}
    if not (seeing := [one for one in live if scopes & {"", one.application.slug}]):
        return []
    before = snapshot_around([one.key for one in changes])
    after = before.after(changes)
    return [(one, Difference(before.of(one.application.slug), after.of(one.application.slug))) for one in seeing]


def _is_a_risk(version: Version, difference: "Difference", changes: Sequence[Change]) -> bool:
    from evaluator.simulation.directory_impact import risk_by_proof

    try:
        proved = risk_by_proof(policy_set_of(version), difference, BRIEF_SECONDS)
    except (PolicyError, DamagedBundle):
        return True
    return is_risky(_report(version, difference, changes, BRIEF_SECONDS)) if proved is None else proved


def _report(version: Version, difference: "Difference", changes: Sequence[Change], seconds: int) -> Report:
    from evaluator.simulation.directory_impact import impact_of, unjudged

    slug = version.application.slug
    try:
        policies = policy_set_of(version)
    except (PolicyError, DamagedBundle):
        return unjudged("the live version cannot be loaded")

    @cache
    def new_directory(name: str | None) -> Directory:
        keys = [*(one.key for one in changes), Key("user", "", "", name or "")]
        return (snapshot_around(keys) if name else current_snapshot()).after(changes).of(slug)

    return impact_of(slug, policies, guardrails_of(version), difference, seconds, new_directory)


def _threatened(report: Report) -> list[Report]:
    return [one for one in report["guardrails"] if one["at_stake"] and one["outcome"] != "passed"]


def _sentence(report: Report) -> str:
    said = _SENTENCES[report["verdict"]]
    if report["new_outputs"]:
        said += f" Obligations or other outputs get new values in {counted(report['new_outputs'], 'request')}."
    elif report["outputs_read"]:
        said += f" Obligations or other outputs may pass on the new {', '.join(report['outputs_read'])}."
    for outcome, verb in (("failed", "Breaks"), ("undecided", "May break")):
        if count := sum(one["outcome"] == outcome for one in _threatened(report)):
            said += f" {verb} {counted(count, 'guardrail')}."
    return said
