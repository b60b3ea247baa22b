"""Works out what a change to the directory does in one application: by proof, by asking, and by replaying the log."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from evaluator.decision_log.search import Search
from evaluator.decision_log.stream import batches_after, id_ranges
from evaluator.directory import Directory
from evaluator.languages.interface.test_cases import Case
from evaluator.policy_set import PolicySet
from evaluator.proof.directories.comparison import DirectoryComparison
from evaluator.proof.directories.outputs import may_pass_on, passed_on
from evaluator.proof.directories.steps import Difference, with_users
from evaluator.proof.guardrails import Finding, check_guardrail
from evaluator.proof.table.changes import Row
from evaluator.replay.engine import Replay
from evaluator.replay.sweep import Sweep, SweepError
from evaluator.replay.tally import Tally
from evaluator.simulation.sources import found_in

Report = dict[str, Any]
# Gives the directory after the change, with at least the user of that name, or for None with every user.
NewDirectory = Callable[[str | None], Directory]
# For each second of the time limit.
_ASKED, _REPLAYED = 200, 1000
_SEARCHED_BY_NAME = 3
_CHUNK = 2000


def risk_by_proof(policies: PolicySet, change: Difference, seconds: int) -> bool | None:
    """True if access may widen, and False if the rules read nothing that changes. Otherwise it takes the report."""
    comparison = DirectoryComparison(policies, change, seconds)
    comparison.prove()
    if comparison.direction(True) != "excluded":
        return True
    return None if comparison.has_steps or may_pass_on(policies.outline, change) else False


def impact_of(
    application: str,
    policies: PolicySet,
    guardrails: Sequence[Case],
    change: Difference,
    seconds: int,
    new_directory: NewDirectory | None = None,
) -> Report:
    """`verdict` is "equivalent" or "narrows" only if that is proved, and nothing real contradicts it.

    With `new_directory`, the two sides of `change` need hold no users but the affected.
    """
    comparison = DirectoryComparison(policies, change, seconds)
    comparison.prove()
    asked, replayed, left_out = Tally(), Tally(), 0
    if change.users or change.items:
        replay = Replay(policies, policies, change.new, directory_before=change.old)
        replay.keeps_flips = True
        replay.run(_questions(policies, change, _ASKED * seconds), "request ", asked, withheld=False)
        left_out = _replay_log(application, change, replay, replayed, _REPLAYED * seconds)
    for tally in (asked, replayed):
        for request, is_gain in tally.flips:
            comparison.rows.count(request, is_gain, is_logged=tally is replayed)
    gains, losses = comparison.direction(True), comparison.direction(False)
    new_outputs = asked.counts["new_outputs"] + replayed.counts["new_outputs"]
    outputs_read = passed_on(policies.outline, change)
    deadline = time.monotonic() + seconds
    check = partial(_finding, policies, change, new_directory or (lambda _: change.new), deadline)
    checked = [_checked(one, check, gains, losses) for one in guardrails]
    return {
        "verdict": _verdict(gains, losses, bool(new_outputs or outputs_read)),
        "gains": gains,
        "losses": losses,
        "users": len(change.users),
        "new_outputs": new_outputs,
        "outputs_read": outputs_read,
        "changes": comparison.rows.as_json(is_counted=bool(replayed.counts["requests"])),
        "asked": _counts(asked),
        "replay": _counts(replayed) | {"left_out": left_out},
        "guardrails": checked,
    }


def unjudged(reason: str) -> Report:
    """The report of a change about which nothing could be found out."""
    rows = [Row(gains, doubt=reason).as_json(is_counted=False) for gains in (True, False)]
    nothing = {"asked": _counts(Tally()), "replay": _counts(Tally()) | {"left_out": 0}}
    verdict = {"verdict": "unknown", "gains": "open", "losses": "open", "changes": rows, "guardrails": []}
    return {**verdict, **nothing, "users": 0, "new_outputs": 0, "outputs_read": []}


def _verdict(gains: str, losses: str, has_new_outputs: bool) -> str:
    if gains == "confirmed":
        return "both" if losses == "confirmed" else "widens"
    # An obligation may be a limit, and only its reader knows whether a new value allows more.
    if gains == "open" or has_new_outputs:
        return "unknown"
    return "equivalent" if losses == "excluded" else "narrows"


def _counts(tally: Tally) -> dict[str, int]:
    return {name: tally.counts[name] for name in ("requests", "gained", "lost", "changed", "uncertain")}


def _questions(policies: PolicySet, change: Difference, most: int) -> Iterator[Any]:
    """Each affected user on every known resource and action, since a new grant has no traffic yet."""
    users = change.users[:most] or list(islice(change.new.users, most))
    everyone = with_users(change.old, users).users | with_users(change.new, users).users
    try:
        return Sweep(None, policies, Directory(everyone, change.old.data | change.new.data)).between(0, most)
    except SweepError:
        return iter(())


def _replay_log(application: str, change: Difference, replay: Replay, tally: Tally, most: int) -> int:
    """Replays the affected requests among the newest in the log. Returns how many older ones it did not look at."""
    users, left_out = set(change.users), 0
    by_name = not change.items and len(users) <= _SEARCHED_BY_NAME
    for search in [Search(application, subject=name) for name in change.users] if by_name else [Search(application)]:
        seen = 0
        for start, stop, requests in reversed(id_ranges(search, _CHUNK)):
            if seen >= most:
                left_out += requests
                continue
            seen += requests
            for some in batches_after(search, start - 1, before=stop):
                affected = [one for one in some if change.items or one.request["subject"]["id"] in users]
                found = ((number, request, None) for number, request, _ in found_in(affected))
                replay.run(found, "decision ", tally, withheld=any(one.redacted for one in affected))
    return left_out


def _checked(case: Case, check: Callable[[Case], Finding], gains: str, losses: str) -> Report:
    """`at_stake` is false if the change is proved not to move any decision against the guardrail."""
    at_stake = (losses if case.expected["decision"] else gains) != "excluded"
    report = {"name": case.name, "document": case.place.document, "line": case.place.line, "at_stake": at_stake}
    if gains == losses == "excluded":
        return report | {"outcome": "unaffected", "message": ""}
    finding = check(case)
    return report | {"outcome": finding.outcome, "message": "" if finding.outcome == "passed" else finding.message}


def _finding(policies: PolicySet, change: Difference, new: NewDirectory, deadline: float, case: Case) -> Finding:
    def check(directory: Directory) -> Finding:
        return check_guardrail(policies, case, [directory], deadline - time.monotonic())

    if change.items:
        return check(change.new)
    if isinstance(subject := case.request.get("subject"), dict) and isinstance(subject.get("id"), str):
        return check(with_users(new(subject["id"]), [subject["id"]]))
    # The other users' decisions stay as they are, and a large directory takes long to load and sort.
    finding = check(with_users(change.new, change.users))
    is_of_the_affected = finding.counterexample and finding.counterexample["subject"]["id"] in change.users
    if finding.outcome == "passed" or not finding.reads_directory or is_of_the_affected:
        return finding
    return check(new(None))
