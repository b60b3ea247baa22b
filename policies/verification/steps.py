"""Checks the trail against itself: that each step of the workflow kept the rules that earlier events set.

A row that was changed for a moment and then set back leaves no other trace.
"""

from collections.abc import Iterator
from typing import Any

from policies.models import APPROVAL_RULES, STAGE_SETTINGS, Application, State
from policies.trail.submissions import STEPS, Submission, authors_of
from policies.verification.contents import APPLICATION_SETTINGS
from policies.verification.tables.table import changed_by, defaults, events

_Key = tuple[str, int]


def step_faults() -> Iterator[str]:
    rules: dict[str, dict[str, Any]] = {}
    stages: dict[str, dict[str, Any]] = {}
    states: dict[_Key, str] = {}
    submissions: dict[_Key, Submission] = {}
    for event in events(*APPLICATION_SETTINGS, *STEPS, "version.undeployed", "version.rolled_back"):
        own_rules = rules.setdefault(event.application, defaults(Application, APPROVAL_RULES))
        stage = stages.setdefault(event.application, defaults(Application, STAGE_SETTINGS))
        if event.version is None:
            stage |= changed_by(event, STAGE_SETTINGS)
            own_rules |= changed_by(event, APPROVAL_RULES)
            continue
        key = (event.application, event.version)
        state = states.get(key, State.DRAFT.value)
        faults = list(_faults_of(event, key, submissions, own_rules))
        if event.action == "version.deployed" and not _was_live_long_enough(event, stage):
            faults.append(f"was deployed without the time in {stage['earlier_stage']} that it needed")
        if event.before.get("state", state) != state:
            faults.append(f"was moved from {event.before['state']}, but the audit trail had left it {state}")
        states[key] = event.after.get("state", state)
        for fault in faults:
            yield f"Version {event.version} of {event.application} {fault} (event {event.id})."


def _was_live_long_enough(deploy: Any, stage: dict[str, Any]) -> bool:
    if (hours := stage["hours_in_earlier_stage"]) is None:
        return True
    recorded = deploy.after.get("earlier_stage", {})
    minutes = recorded.get("minutes")
    return recorded.get("application") == stage["earlier_stage"] and minutes is not None and minutes >= 60 * hours


def _faults_of(event: Any, key: _Key, submissions: dict[_Key, Submission], rules: dict[str, Any]) -> Iterator[str]:
    if event.action == "version.submitted":
        submissions.pop(key, None)
        # Without its rules in the event, there is nothing to hold a version to.
        if "approvals_required" in event.after:
            submissions[key] = Submission(event, frozenset(event.after.get("authors") or authors_of(*key, event.id)))
            if submissions[key].rules != rules:
                yield "was submitted under other rules than the audit trail had given its application"
    elif submission := submissions.get(key):
        submission.add(event)
        if event.action == "version.approved" and event.actor in submission.authors - {*submission.approvers}:
            yield f"was approved by {event.actor}, who is one of its authors"
        elif event.action == "version.deployed" and (fault := submission.deployment_fault()):
            yield fault
