"""Tells a reviewer where a version stands against the earlier stage."""

from typing import NamedTuple

from evaluator.core.set_layout import SETTINGS_DOCUMENT
from policies.approvals.earlier_stage import digests_like, stage_shortfall, time_in_earlier_stage
from policies.approvals.shadowing import current_shadow
from policies.models import UNDER_REVIEW, State, Version
from policies.rollout.selectors import alarm_of
from policies.trail.provenance import Provenance


class Origin(NamedTuple):
    """The version that another was promoted from."""

    application: str
    version: int
    digest: str
    # The promoted version's documents are no longer those that it was promoted with.
    edited: bool


def origin_of(version: Version, provenance: Provenance) -> Origin | None:
    event = provenance.promotion
    return Origin(**event.after["origin"], edited=event.digest != version.digest) if event else None


def stage_warnings(version: Version, origin: Origin | None) -> list[str]:
    """What to know about the earlier stage before this version is approved or deployed."""
    if version.state not in (State.DRAFT, *UNDER_REVIEW) or (found := time_in_earlier_stage(version)) is None:
        return []
    warnings = []
    if shortfall := stage_shortfall(version, found):
        warnings.append(shortfall)
    elif found.is_rolled_back:
        warnings.append(f"This content was rolled back in {found.stage}.")
    elif found.since and not found.is_live:
        warnings.append(f"This content is no longer live in {found.stage}.")
    elif origin and origin.edited and not found.since:
        warnings.append(f"This version was edited after it was promoted, and has not been live in {found.stage}.")
    if found.is_live and _has_alarm(found.stage):
        warnings.append(f"In {found.stage}, this content has caused losses or errors that its review did not predict.")
    return warnings + (_overwritten(version) if origin else [])


def _has_alarm(slug: str) -> bool:
    live = Version.objects.filter(application__slug=slug, state=State.DEPLOYED).select_related("application").first()
    watch = current_shadow(live) if live else None
    return bool(watch and alarm_of(watch))


def _overwritten(version: Version) -> list[str]:
    """Promotion replaces every document, and with them whatever only this stage had."""
    application, base = version.application, version.base
    stage, own_settings = application.earlier_stage, application.keeps_own_settings
    if base is None:
        is_borrowed = own_settings and version.documents.filter(path=SETTINGS_DOCUMENT).exists()
        note = f"Nothing is live here yet, so {SETTINGS_DOCUMENT} began as a copy from {stage}. Check that it suits."
        return [note] if is_borrowed else []
    alike = digests_like(base, stage, but_for_settings=own_settings)
    was_live = (State.DEPLOYED, State.UNDEPLOYED)
    if Version.objects.filter(application__slug=stage, state__in=was_live, digest__in=alike).exists():
        return []
    return [f"Version {base.number} was never live in {stage}, so promoting undoes any change that only it has."]
