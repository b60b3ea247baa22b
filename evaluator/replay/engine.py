"""Replays the same requests against two policy sets, and tallies the differences by their cause."""

import time
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import orjson

from evaluator.core.outside_calls import no_outside_calls
from evaluator.core.request import ALL_SHALLOW, Request, RequestError, parse_request, parts_checked_in
from evaluator.directory import EMPTY, Directory
from evaluator.expressions.values import Timestamp
from evaluator.languages import LANGUAGES
from evaluator.languages.interface.program import Answer
from evaluator.policy_set import PolicySet
from evaluator.replay.changed_rules import Changes
from evaluator.replay.log_files import Block
from evaluator.replay.log_formats import REQUEST_PARTS, Found, requests_in
from evaluator.replay.redaction import is_withheld, may_be_withheld
from evaluator.replay.sweep import Sweep
from evaluator.replay.tally import Heading, Tally, minute_of
from evaluator.replay.uncertainty import Doubt, MissingInputs, withheld_names
from evaluator.replay.version_run import VersionRun
from evaluator.replay.version_run import nothing_deployed as nothing_deployed

# Parts of an answer that tell how it was reached. A caller acts on all the others.
_EXPLANATION = frozenset({"reason", "reasons", "rules", "errors", "trace"})


class _Case(NamedTuple):
    raw: dict[str, Any]
    request: Request
    masked: set[str]
    withheld_calls: list[str]


class _Finding(NamedTuple):
    kind: str
    rule: dict[str, Any] | None
    rule_in: str
    note: str = ""


class Replay:
    """Compares a candidate's answers with its baseline's.

    Both versions see the one directory, unless the baseline is given a `directory_before`. They see each request's own
    time, and those without a time all get `time_ns`.
    """

    def __init__(
        self,
        baseline: PolicySet | None,
        candidate: PolicySet,
        directory: Directory = EMPTY,
        time_ns: int | None = None,
        *,
        directory_before: Directory | None = None,
    ) -> None:
        self._baseline, self._candidate, self._directory = baseline, candidate, directory
        self._time_ns = time.time_ns() if time_ns is None else time_ns
        self.changes = Changes(baseline, candidate)
        self._doubts = MissingInputs(self.changes, directory)
        shortcut = LANGUAGES[candidate.language].unaffected
        self._before = directory_before
        comparable = baseline if baseline and baseline.language == candidate.language and not directory_before else None
        self._unaffected = shortcut(comparable.program, candidate.program) if shortcut and comparable else None
        # Kept from one tally to the next, so that no rule is looked for again.
        self._reached: set[int] = set()
        self.keeps_flips = False

    @cached_property
    def sweep(self) -> Sweep:
        return Sweep(self._baseline, self._candidate, self._directory)

    def swept(self, start: int, stop: int) -> Tally:
        """Replays a range of the sweep's generated requests."""
        return self.run(self.sweep.between(start, stop), "request ", Tally(), withheld=False)

    def block(self, block: Block) -> Tally:
        """Replays the requests in a block of log lines."""
        tally = Tally()
        found = requests_in(block, self._candidate.language, tally)
        is_shallow = parts_checked_in(block.content) is ALL_SHALLOW
        return self.run(found, f"{block.file}:", tally, withheld=may_be_withheld(block.content), shallow=is_shallow)

    def run(self, found: Iterable[Found], place: str, tally: Tally, *, withheld: bool, shallow: bool = False) -> Tally:
        """Add requests to a tally. Without `withheld`, the caller vouches that nothing in them is masked.

        With `shallow`, it vouches that none is nested too deeply.
        """
        unaffected, times, compared, checked = self._unaffected, [], 0, ALL_SHALLOW if shallow else None
        with no_outside_calls() as calls:
            for number, raw, recorded in found:
                is_timed = raw.get("time") is not None
                try:
                    request = parse_request(raw, None if is_timed else self._time_ns, checked)
                    masked = withheld_names(raw) if withheld else set()
                    may_differ = not (unaffected and unaffected(request)) or (withheld and _is_misdirected(request))
                    if may_differ or recorded is not None:
                        calls.clear()
                        self._ask(
                            _Case(raw, self._directory.complete(request), masked, calls), may_differ, recorded, tally
                        )
                except RequestError as error:
                    tally.unreadable(f"{place}{number}", str(error))
                    continue
                compared += 1
                if is_timed:
                    times.append(request.time_ns)
        tally.counts["requests"] += compared
        tally.saw(times)
        tally.reached |= self._reached
        return tally

    def _ask(self, case: _Case, may_differ: bool, recorded: bool | None, tally: Tally) -> None:
        earlier = case.request
        if self._before:
            earlier = self._before.complete(parse_request(case.raw, case.request.time_ns))
        # Both versions read the request alike.
        case.request.conversions = {}
        old = new = VersionRun(self.changes.old, earlier, self._before or self._directory)
        findings = []
        if may_differ:
            new = VersionRun(self.changes.new, case.request, self._directory)
            findings = self._compare(case, old, new)
            if self._before and old.answer["decision"] and new.answer["decision"]:
                tally.counts["new_outputs"] += _adds(_effects(old.answer), _effects(new.answer))
        if recorded is not None and self._baseline:
            tally.counts["recorded"] += 1
            if recorded != old.answer["decision"]:
                doubt = self._unseen(case, old)
                said = "the log says allow" if recorded else "the log says deny"
                if doubt:
                    said += f", and {doubt.note}"
                findings.append(_Finding("disagreed", next(iter(old.cited()), None), old.version.side, said))
        for finding in findings:
            _note(tally, finding, case, old, new)
            if self.keeps_flips and finding.kind in ("gained", "lost"):
                timed = case.raw | {"time": case.raw.get("time") or str(Timestamp(self._time_ns))}
                tally.flips.append(
                    ({key: timed[key] for key in (*REQUEST_PARTS, "time") if key in timed}, finding.kind == "gained")
                )

    def _compare(self, case: _Case, old: VersionRun, new: VersionRun) -> list[_Finding]:
        if new.refusal and not case.masked and (old.refusal or self._baseline is None):
            raise new.refusal
        # Being refused for what we took out of it is no loss.
        kinds = () if new.refusal and case.masked else _differences(old.answer, new.answer)
        findings = [self._cause(kind, old, new) for kind in kinds]
        if len(self._reached) < len(self.changes.rules):
            self._note_reached(case.request, old, new)
        doubt = (
            self._unseen(case, new, old)
            or self._doubts.about_missing(case.request, new)
            or self._doubts.about_missing(case.request, old)
        )
        return [*findings, _Finding("uncertain", doubt.rule, doubt.rule_in, doubt.note)] if doubt else findings

    def _unseen(self, case: _Case, *sides: VersionRun) -> Doubt | None:
        """Something that the real decision could see, and a replay cannot."""
        if case.withheld_calls:
            return Doubt("a rule calls another system")
        doubt = self._doubts.about_masked(case.masked, case.request, *sides) if case.masked else None
        if doubt is None and isinstance(unrecorded := case.raw.get("unrecorded"), list):
            return self._doubts.about_unrecorded(unrecorded, case.request, *sides)
        return doubt

    def _cause(self, kind: str, old: VersionRun, new: VersionRun) -> _Finding:
        """Of the rules that the answers cite, one that changed is responsible, or else the first."""
        if kind == "erroring":
            fresh = (one for one in new.errors() if one["message"] not in _errors(old.answer))
            if rule := new.version.around(next(fresh)):
                return _Finding(kind, {**rule.place._asdict(), "name": rule.name}, new.version.side)
        cited = [(rule, side.version.side) for side in (new, old) for rule in side.cited()]
        changed = (one for one in cited if self.changes.numbers_of(one[1], one[:1]))
        fallback = cited[0] if cited else (None, new.version.side)
        return _Finding(kind, *next(changed, fallback))

    def _note_reached(self, request: Request, *sides: VersionRun) -> None:
        for side in sides:
            self._reached |= self.changes.numbers_of(side.version.side, side.cited())
        for side in sides:
            name, reason = side.version.side, side.answer["context"]["reason"]
            if watch := self.changes.watches[name]:
                met = () if side.refusal else watch.reached(request, self._directory, reason)
                self._reached |= self.changes.numbers_of(name, met)
            elif sought := self.changes.near(request, side.version) - self._reached:
                self._reached |= sought & self.changes.numbers_of(name, side.tried())


def _is_misdirected(request: Request) -> bool:
    """A name that was redacted may no longer lead to the rules that the real one did."""
    return any(map(is_withheld, (request.action_name, request.resource_type, request.resource_id)))


def _note(tally: Tally, finding: _Finding, case: _Case, old: VersionRun, new: VersionRun) -> None:
    raw, request = case.raw, case.request
    kind, rule, side, note = finding
    document, line, name = (rule["document"], rule["line"], rule.get("name") or "") if rule else ("", 0, "")
    heading = Heading(kind, document, line, name, side, request.action_name, request.resource_type, note)
    asked = {key: raw[key] for key in (*REQUEST_PARTS, "time") if raw.get(key) is not None}
    tally.note(heading, request.subject_id, {"request": asked, "old": old.answer, "new": new.answer})
    if kind in tally.minutes and "time" in asked:
        tally.minutes[kind][minute_of(request.time_ns)] += 1


def _differences(old: Answer, new: Answer) -> list[str]:
    if old["decision"] != new["decision"]:
        return ["gained" if new["decision"] else "lost"]
    kinds = ["erroring"] if "errors" in new["context"] and _errors(new) - _errors(old) else []
    plain = _EXPLANATION.issuperset(old["context"]) and _EXPLANATION.issuperset(new["context"])
    return kinds if plain or _effects(old) == _effects(new) else [*kinds, "changed"]


def _errors(answer: Answer) -> set[str]:
    return {error["message"] for error in answer["context"].get("errors", ())}


def _effects(answer: Answer) -> dict[str, object]:
    """Each rule adds its own outputs, obligations or claims, so moving a rule changes their order and nothing else."""
    return {
        key: {name: _unordered(item) for name, item in value.items()} if isinstance(value, dict) else _unordered(value)
        for key, value in answer["context"].items()
        if value and key not in _EXPLANATION
    }


def _adds(old: Any, new: Any) -> bool:
    """Whether some effects hold a value that earlier ones did not."""
    if isinstance(new, dict):
        return not isinstance(old, dict) or any(_adds(old.get(key), item) for key, item in new.items())
    return not (isinstance(old, list) and set(new) <= set(old)) if isinstance(new, list) else bool(old != new)


def _unordered(value: object) -> object:
    # Compared as JSON, since Python holds true and 1 to be equal.
    if isinstance(value, list):
        return sorted(orjson.dumps(item, option=orjson.OPT_SORT_KEYS) for item in value)
    return orjson.dumps(value, option=orjson.OPT_SORT_KEYS)
