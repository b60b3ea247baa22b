"""Reads a version's submission from the audit trail: the rules and authors that bind it, and who approved it."""

from dataclasses import dataclass, field
from typing import Any

from django.db.models import QuerySet

from policies.models import APPROVAL_RULES, UNDER_REVIEW, AuditEvent, Version, default_of
from policies.trail.seals import Signatures

GOING_LIVE = ("version.deployed", "version.rolled_back")
ARCHIVED, UNARCHIVED = "application.archived", "application.unarchived"
# Each of these ends the time in service of whatever was live.
ENDING_SERVICE = (*GOING_LIVE, ARCHIVED)
WRITING = ("version.created", "version.updated", "version.submitted")
# These may name authors who took no step themselves: in `authors`, or as those of the version in `from`.
NAMING_AUTHORS = ("version.created", "version.promoted", "version.submitted")
_STEPS = ("submitted", "withdrawn", "simulated", "approved", "approval_retracted", "rejected", "deployed")
STEPS = tuple(f"version.{step}" for step in _STEPS)
# What calls for an application's extra approvals.
WIDENS, UNDECIDED, GUARDRAIL = "widens", "undecided", "guardrail"


@dataclass
class Submission:
    """What the events say of a version, from its `version.submitted` on."""

    event: AuditEvent
    authors: frozenset[str]
    # For an event from before submissions recorded their rules.
    stored_rules: dict[str, Any] = field(default_factory=dict)
    # Each person's latest approval, unless they took it back. Oldest first.
    approvals: dict[str, AuditEvent] = field(default_factory=dict)
    # The ids of its simulations, oldest first.
    simulations: list[int] = field(default_factory=list)
    # The risks that were established at some step. Simulating again does not undo one.
    risks: set[str] = field(default_factory=set)
    # The deploy or the rejection, after which no approval is given or taken back.
    end: AuditEvent | None = None

    def __post_init__(self) -> None:
        self.add(self.event)

    def add(self, event: AuditEvent) -> None:
        """Takes the version's next step into account."""
        self.simulations += [one for one in simulations_in(event) if one not in self.simulations]
        if self.end:
            return
        self.risks |= set(event.after.get("risks", ())) - {UNDECIDED}
        if event.action in ("version.approved", "version.approval_retracted"):
            self.approvals.pop(event.actor, None)
        if event.action == "version.approved":
            self.approvals[event.actor] = event
        elif event.action in ("version.deployed", "version.rejected"):
            self.end = event

    @property
    def rules(self) -> dict[str, Any]:
        """A rule that the event does not name did not exist then, and is off."""
        if "approvals_required" not in self.event.after and self.stored_rules:
            return self.stored_rules
        return {rule: self.event.after.get(rule, default_of(Version, rule)) for rule in APPROVAL_RULES}

    @property
    def approvers(self) -> list[str]:
        """The people whose approval is of the submitted content, and who were free to give it."""
        excluded = () if self.rules["team_of_one"] else self.authors
        given = [name for name, approval in self.approvals.items() if approval.digest == self.event.digest]
        return [name for name in given if name not in excluded]

    def needed(self, *, is_risky: bool) -> int:
        rules = self.rules
        return 1 if rules["team_of_one"] else int(rules["approvals_required"] + is_risky * rules["extra_approvals"])

    def deployment_fault(self) -> str | None:
        """How its deploy broke the rules that bound it, if it did."""
        if self.end is None or self.end.action != "version.deployed":
            return "has no signed deploy"
        recorded = self.end.after
        counted = [name for name in self.approvers if name in recorded.get("approvers", self.approvers)]
        needed = self.needed(is_risky=bool(self.risks or recorded.get("risks")))
        if len(counted) < needed:
            return f"was deployed with {len(counted)} of the {needed} signed approvals that it needed"
        if self.needs_third_person and self.end.actor in {*self.authors, *self.approvals}:
            return f"was deployed by {self.end.actor}, although a third person had to"
        if not self.is_shadowed_enough(recorded.get("shadow", {})):
            return "was deployed without the shadow that it needed"
        return None

    def is_shadowed_enough(self, shadow: dict[str, Any]) -> bool:
        """Whether a shadow of so many `minutes` and `requests` meets the rules."""
        is_long_enough = shadow.get("minutes", 0) >= 60 * self.rules["shadow_hours"]
        return bool(is_long_enough and shadow.get("requests", 0) >= self.rules["shadow_requests"])

    @property
    def needs_third_person(self) -> bool:
        return bool(self.rules["third_person_deploys"] and not self.rules["team_of_one"])


def simulations_in(event: AuditEvent) -> list[int]:
    """The ids of the simulation that a step started, and of the one that was current before it."""
    return [side["simulation"] for side in (event.before, event.after) if side.get("simulation")]


def events_of(version: Version) -> QuerySet[AuditEvent]:
    return AuditEvent.objects.filter(application=version.application.slug, version=version.number)


def submission_of(version: Version, *, signed: bool = True) -> Submission | None:
    """The version's latest submission, unless it was withdrawn. With `signed`, only genuine events are read."""
    submission, signatures = None, Signatures() if signed else None
    for event in events_of(version).filter(action__in=STEPS).order_by("pk"):
        if signatures and not signatures.vouch_for(event):
            continue
        if event.action == "version.submitted":
            authors = event.after.get("authors") or authors_of(event.application, version.number, event.pk)
            stored_rules = {rule: getattr(version, rule) for rule in APPROVAL_RULES}
            submission = Submission(event, frozenset(authors), stored_rules)
        elif event.action == "version.withdrawn":
            submission = None
        elif submission:
            submission.add(event)
    if submission and version.simulation_id and not submission.simulations:
        # The events of an earlier release do not name it.
        submission.simulations.append(version.simulation_id)
    return submission


def shown_submission(version: Version) -> Submission | None:
    """For display. Once the review is over nothing rests on the signatures, so a lost key hides no approval."""
    return submission_of(version, signed=version.state in UNDER_REVIEW) if version.submitted_at else None


def authors_of(slug: str, number: int, until: int | None = None) -> set[str]:
    """Everyone who wrote or submitted the version up to an event, and the authors that it inherited."""
    events = AuditEvent.objects.filter(application=slug, version=number).order_by()
    events = events.filter(pk__lte=until) if until else events
    authors = set(events.filter(action__in=WRITING).values_list("actor", flat=True).distinct())
    for event in events.filter(action__in=NAMING_AUTHORS):
        authors.update(event.after.get("authors", ()))
        if 0 < (source := event.after.get("from", 0)) < number:
            authors |= authors_of(slug, source, event.pk)
    return authors
