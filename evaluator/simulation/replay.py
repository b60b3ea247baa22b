"""Asks two policy sets the same requests, and tallies the differences by their cause."""

import time
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import orjson

from evaluator.directory import EMPTY, Directory
from evaluator.languages import LANGUAGES
from evaluator.languages.base import Answer, no_outside_calls
from evaluator.policy_set import PolicySet, error_answer
from evaluator.request import Request, RequestError, parse_request
from evaluator.simulation import uncertainty
from evaluator.simulation.changes import Changes, Outlined
from evaluator.simulation.files import Block
from evaluator.simulation.formats import REQUEST_PARTS, Found, requests_in
from evaluator.simulation.redaction import is_withheld, may_be_withheld
from evaluator.simulation.sweep import Sweep
from evaluator.simulation.tally import Heading, Tally, minute_of
from evaluator.simulation.uncertainty import Doubt

# Parts of an answer that tell how it was reached. A caller acts on all the others.
_EXPLANATION = frozenset({"reason", "reasons", "rules", "errors", "trace"})
_REMEMBERED_ERRORS = 10_000


def nothing_deployed() -> Answer:
    errors = [{"message": "this application has no deployed version"}]
    return {"decision": False, "context": {"reason": "no-match", "rules": [], "errors": errors}}


class _Side:
    """One version's answer to one request. It is explained only if someone asks, which costs several decisions."""

    __slots__ = ("_directory", "_explained", "_policies", "_request", "answer", "refusal", "version")

    def __init__(self, policies: PolicySet | None, version: Outlined, request: Request, directory: Directory) -> None:
        self._policies, self.version, self._request, self._directory = policies, version, request, directory
        self._explained: Answer | None = None
        self.refusal = ""
        try:
            self.answer = policies.answer(request, directory) if policies else nothing_deployed()
        except RequestError as error:
            # To a caller, a refusal is as good as a deny.
            self.answer, self.refusal = error_answer(str(error)), str(error)

    def explained(self) -> Answer:
        if self._explained is None:
            asks = None if self.refusal else self._policies
            self._explained = asks.answer(self._request, self._directory, True) if asks else self.answer
        return self._explained


class Replay:
    """Both versions see the one directory, and each request's own time. Those without a time all get `time_ns`."""

    def __init__(
        self, baseline: PolicySet | None, candidate: PolicySet, directory: Directory = EMPTY, time_ns: int | None = None
    ) -> None:
        self._baseline, self._candidate, self.directory = baseline, candidate, directory
        self._time_ns = time.time_ns() if time_ns is None else time_ns
        self.changes = Changes(baseline, candidate)
        shortcut = LANGUAGES[candidate.language].unaffected
        comparable = baseline if baseline and baseline.language == candidate.language else None
        self._unaffected = shortcut(comparable.program, candidate.program) if shortcut and comparable else None
        # Kept from one tally to the next, so that no rule is looked for again.
        self._reached: set[int] = set()
        self._lacks: dict[tuple[object, ...], Doubt | None] = {}

    @cached_property
    def sweep(self) -> Sweep:
        return Sweep(self._baseline, self._candidate, self.directory)

    def swept(self, start: int, stop: int) -> Tally:
        return self.run(self.sweep.between(start, stop), "request ", Tally(), withheld=False)

    def block(self, block: Block) -> Tally:
        tally = Tally()
        found = requests_in(block, self._candidate.language, tally)
        return self.run(found, f"{block.file}:", tally, withheld=may_be_withheld(block.content))

    def run(self, found: Iterable[Found], place: str, tally: Tally, *, withheld: bool) -> Tally:
        """Add requests to a tally. Without `withheld`, the caller vouches that nothing in them is masked."""
        unaffected, times, compared = self._unaffected, [], 0
        self._lacks.clear()
        with no_outside_calls() as calls:
            for number, raw, recorded in found:
                is_timed = raw.get("time") is not None
                try:
                    request = parse_request(raw, None if is_timed else self._time_ns)
                    if recorded is not None or not (unaffected and unaffected(request)):
                        self._compare(raw, self.directory.complete(request), recorded, withheld, calls, tally)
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

    def _compare(
        self,
        raw: dict[str, Any],
        request: Request,
        recorded: bool | None,
        withheld: bool,
        calls: list[str],
        tally: Tally,
    ) -> None:
        calls.clear()
        old = new = _Side(self._baseline, self.changes.old, request, self.directory)
        findings: list[tuple[str, dict[str, Any] | None, str, str]] = []
        if not (self._unaffected and self._unaffected(request)):
            new = _Side(self._candidate, self.changes.new, request, self.directory)
            taken_out = uncertainty.withheld_names(raw) if withheld else set()
            if new.refusal and not taken_out and (old.refusal or self._baseline is None):
                raise RequestError(*new.refusal.split(": ", 1))
            if not (new.refusal and taken_out):
                findings += [(kind, *self._cause(kind, old, new), "") for kind in _differences(old.answer, new.answer)]
            self._note_reached(request, old, new)
            if found := self._doubt(raw, request, taken_out, calls, old, new):
                findings.append(("uncertain", found[0].rule, found[1].version.side, found[0].note))
        if recorded is not None and self._baseline:
            tally.counts["recorded"] += 1
            if recorded != old.answer["decision"]:
                said = f"the log says {'allow' if recorded else 'deny'}"
                findings.append(("disagreed", next(iter(_cited(old)), None), "baseline", said))
        for kind, rule, side, note in findings:
            document, line, name = (rule["document"], rule["line"], rule.get("name") or "") if rule else ("", 0, "")
            heading = Heading(kind, document, line, name, side, request.action_name, request.resource_type, note)
            asked = {key: raw[key] for key in (*REQUEST_PARTS, "time") if raw.get(key) is not None}
            tally.note(heading, request.subject_id, {"request": asked, "old": old.answer, "new": new.answer})
            if kind in tally.minutes and "time" in asked:
                tally.minutes[kind][minute_of(request.time_ns)] += 1

    def _cause(self, kind: str, old: _Side, new: _Side) -> tuple[dict[str, Any] | None, str]:
        """The rule responsible, and its version: of those that the answers cite, one that changed comes first."""
        if kind == "erroring":
            fresh = (one for one in new.answer["context"]["errors"] if one["message"] not in _errors(old.answer))
            if rule := new.version.around(next(fresh)):
                return {**rule.place._asdict(), "name": rule.name}, new.version.side
        cited = [(rule, side.version.side) for side in (new, old) for rule in _cited(side)]
        changed = (one for one in cited if self.changes.numbers_of(one[1], one[:1]))
        return next(changed, cited[0] if cited else (None, new.version.side))

    def _note_reached(self, request: Request, old: _Side, new: _Side) -> None:
        if len(self._reached) == len(self.changes.rules):
            return
        near = self.changes.near(request.resource_type, request.action_name)
        for side in (new, old):
            self._reached |= self.changes.numbers_of(side.version.side, _cited(side))
            if sought := {one.number for one in near if one.version is side.version} - self._reached:
                self._reached |= sought & self.changes.numbers_of(
                    side.version.side, uncertainty.tried(side.explained())
                )

    def _doubt(
        self, raw: dict[str, Any], request: Request, taken_out: set[str], calls: list[str], old: _Side, new: _Side
    ) -> tuple[Doubt, _Side] | None:
        if calls:
            return Doubt("a rule calls another system, which a replay does not"), new
        if taken_out:
            # What selects the rules leaves no trace in their conditions.
            names = (request.subject_id, request.action_name, request.resource_type, request.resource_id)
            if old.refusal or new.refusal or any(map(is_withheld, names)):
                return Doubt(f"{min(taken_out)} was masked"), new
            if name := new.version.mentioned(taken_out, self.changes.loose_text):
                return Doubt(f"{name} was masked"), new
        unrecorded = set(map(str, listed)) if isinstance(listed := raw.get("unrecorded"), list) else None
        if unrecorded:
            # The directory knows the groups of its users, and may have filled in more.
            unrecorded -= {*request.subject_properties, *["groups"] * (request.subject_id in self.directory.users)}
            unrecorded = self.changes.read_among(frozenset(unrecorded))
        for side in (new, old):
            doubt = (
                (taken_out and uncertainty.needed(taken_out, "was masked", side.explained(), side.version))
                or (unrecorded and uncertainty.needed(unrecorded, "is not logged", side.explained(), side.version))
                or self._lacked(request, side)
            )
            if doubt:
                return doubt, side
        return None

    def _lacked(self, request: Request, side: _Side) -> Doubt | None:
        if errors := side.answer["context"].get("errors"):
            key = (side.version.side, request.resource_type, request.action_name, orjson.dumps(errors))
            if key not in self._lacks:
                if len(self._lacks) > _REMEMBERED_ERRORS:
                    self._lacks.clear()
                self._lacks[key] = uncertainty.lacked(side.explained(), side.version)
            if doubt := self._lacks[key]:
                return doubt
        # Where a missing attribute is null and no error, only an explanation shows that a changed rule read one.
        near = self.changes.near(request.resource_type, request.action_name)
        absent = [
            name
            for one in near
            if one.version is side.version
            for name in one.reads
            if name not in request.resource_properties and name not in request.subject_properties
        ]
        if absent and not _given(request).issuperset(absent):
            return uncertainty.lacked(side.explained(), side.version)
        return None


def _given(request: Request) -> set[str]:
    parts = request.subject_properties, request.resource_properties, request.action_properties, request.context
    return set().union(*map(uncertainty.names_in, parts))


def _cited(side: _Side) -> list[dict[str, Any]]:
    return side.answer["context"].get("rules") or []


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


def _unordered(value: object) -> object:
    # Compared as JSON, since Python holds true and 1 to be equal.
    if isinstance(value, list):
        return sorted(orjson.dumps(item, option=orjson.OPT_SORT_KEYS) for item in value)
    return orjson.dumps(value, option=orjson.OPT_SORT_KEYS)
