"""Counts a version's approvals: which of the signed ones still stand, and how many it needs."""

from typing import Any, NamedTuple

from django.contrib.auth.models import User
from django.utils.text import get_text_list

from evaluator.core.problems import counted
from evaluator.simulation.models import Simulation
from evaluator.simulation.proofs.models import Proof
from evaluator.simulation.proofs.services import findings_of
from policies.governance import Holder, policies_of
from policies.models import AuditEvent, Role, Version
from policies.trail.submissions import GUARDRAIL, UNDECIDED, WIDENS, Submission

RISKS = {
    WIDENS: "access widens",
    UNDECIDED: "the proof is undecided",
    GUARDRAIL: "a guardrail is removed or weakened",
}
_DEACTIVATED, _NO_ROLE = "the account was deactivated", f"the account lost the {Role.CHECKER.label} role"


class Standing(NamedTuple):
    """Where a submitted version stands with its approvals."""

    approvers: list[str]
    # By approver: why an approval no longer counts.
    ended: dict[str, str]
    needed: int
    # The keys of RISKS for which it needs extra approvals.
    risks: list[str]

    @property
    def is_enough(self) -> bool:
        return len(self.approvers) >= self.needed

    @property
    def why_more(self) -> str:
        return get_text_list([RISKS[risk] for risk in self.risks], "and")

    @property
    def shortfall(self) -> str:
        """How many approvals it has, and why that is too few."""
        ended = [f"The approval of {name} no longer counts: {why}." for name, why in self.ended.items()]
        because = f", because {self.why_more}" if self.risks else ""
        needs = f"It needs {counted(self.needed, 'approval')}{because}, and has {len(self.approvers)}."
        return " ".join([*ended, needs])


def standing_of(version: Version, submission: Submission) -> Standing:
    """Counts a version's approvals as they are now, or as they were when it was deployed or rejected."""
    if submission.end:
        recorded = submission.end.after
        ended, risks = recorded.get("ended", {}), recorded.get("risks", [])
    else:
        ended, risks = _ended(version, submission), _risks(submission)
    approvers = [name for name in submission.approvers if name not in ended]
    return Standing(approvers, ended, submission.needed(is_risky=bool(risks)), risks)


def approvals_of(version: Version, submission: Submission | None) -> list[dict[str, Any]]:
    """Each approval as its event has it, with whether it counts."""
    if submission is None:
        return []
    standing = standing_of(version, submission)
    return [
        {
            "approver": name,
            "digest": event.digest,
            "comment": event.comment,
            "created_at": event.time,
            "counts": name in standing.approvers,
            "ended": standing.ended.get(name),
            **{key: event.after.get(key) for key in ("reports", "unfinished", "acknowledged")},
        }
        for name, event in submission.approvals.items()
    ]


def _ended(version: Version, submission: Submission) -> dict[str, str]:
    """An ended approval never counts again, so restoring a misused account does not restore what was signed with it."""
    if not (names := submission.approvers):
        return {}
    resource, ended = policies_of(version.application.slug), {}
    changes = AuditEvent.objects.filter(action="account.updated", target__in=names, pk__gt=submission.event.pk)
    for number, name, after in changes.order_by("pk").values_list("pk", "target", "after"):
        if number < submission.approvals[name].pk or name in ended:
            continue
        holder = Holder(role.partition(":")[::2] for role in after.get("roles", ()))
        if after.get("active") is False:
            ended[name] = _DEACTIVATED
        elif "roles" in after and not holder.may("approve", resource):
            ended[name] = _NO_ROLE
    accounts = User.objects.filter(username__in=names, is_active=True)
    grants = list(accounts.values_list("username", "grants__role", "grants__application__slug"))
    for name in set(names) - ended.keys():
        own = [(role, slug) for holder, role, slug in grants if holder == name]
        if not Holder(grant for grant in own if grant[0]).may("approve", resource):
            ended[name] = _NO_ROLE if own else _DEACTIVATED
    return {name: ended[name] for name in names if name in ended}


def _risks(submission: Submission) -> list[str]:
    """Every report since submitting is read, so that an author cannot lower the bar by simulating again."""
    if not submission.rules["extra_approvals"] or submission.rules["team_of_one"]:
        return []
    found, proofs = set(submission.risks), findings_of(submission.simulations)
    replay_gains = Simulation.objects.filter(pk__in=submission.simulations, gained__gt=0).exists()
    if replay_gains or any(proof["gains"] == "confirmed" for proof in proofs.values()):
        found.add(WIDENS)
    finished = Proof.objects.filter(pk__in=proofs).exclude(state__in=Proof.ACTIVE).order_by("pk")
    newest = proofs.get(finished.values_list("pk", flat=True).last() or 0)
    if WIDENS not in found and (newest is None or newest["verdict"] == "unknown" or newest["gains"] == "open"):
        found.add(UNDECIDED)
    return [risk for risk in RISKS if risk in found]
