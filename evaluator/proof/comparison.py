"""Proves whether a new version widens, narrows or keeps access, over all requests, and finds witnesses."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from itertools import product
from typing import Any

from evaluator.analysis.rule_diff import unanalysed_changes
from evaluator.core.limits import PROOF_SECONDS
from evaluator.core.problems import counted
from evaluator.core.request import RequestError, parse_request
from evaluator.directory import EMPTY, Directory
from evaluator.policy_set import PolicySet
from evaluator.proof.harness import OpenQuestions, formula_of, reason_of, tabulation_of
from evaluator.proof.probes import probes
from evaluator.proof.table.changes import ChangeTable, Row, table_of
from evaluator.proof.verdict_search import VerdictSearch
from evaluator.proof.versions import Versions, Witness
from evaluator.proof.witness_search import Search
from evaluator.symbolic.formula import Formula
from evaluator.symbolic.terms import Unmodelled

FIRST_VERSION_WITNESSES = 20
_MOST_SLICES = 60
_OUR_FAULT = "This is a fault in Countersign; please report it."
_ONLY_REPLAYED = "the replay found it, and only requests whose rules read this attribute are refused"
_SENTENCES = {
    "equivalent": "Proved equivalent: no request gains or loses access.",
    "widens": "Proved to widen access: some requests gain it, and none loses it.",
    "narrows": "Proved to narrow access: some requests lose it, and none gains it.",
    "both": "Proved to change access both ways: some requests gain it, and some lose it.",
    "unknown": "Undecided: requests may gain or lose access.",
}
_DIRECTIONS = {
    "confirmed": "some requests {} access",
    "open": "requests may {} access",
    "excluded": "no request {}s access",
}


@dataclass(slots=True)
class Comparison:
    """The result of comparing two versions: the verdict, its witnesses and the questions left open."""

    witnesses: list[Witness] = field(default_factory=list)
    # What was neither excluded nor confirmed, by whether it is about gaining access.
    doubts: dict[bool, OpenQuestions] = field(default_factory=lambda: {True: OpenQuestions(), False: OpenQuestions()})
    notes: list[str] = field(default_factory=list)
    # For which requests and which directory the verdict holds.
    scope: str = ""
    reads_directory: bool = True
    table: ChangeTable = field(default_factory=ChangeTable)
    # Where the real evaluator has contradicted the solver.
    faults: list[str] = field(default_factory=list)
    versions: Versions | None = None
    # Whether a request that the new version refuses is invalid, and so outside what the solver was asked.
    omits_refusals: bool = False
    # The rows of the replayed requests that are lost in that way, by the attribute at fault.
    _refused: dict[str, Row] = field(default_factory=dict)

    def check_against(self, request: dict[str, Any], source: str) -> None:
        """Runs a request through both versions. A change that the proof ruled out overrules the proof.

        `source` says where the request came from, as in "a replayed request".
        """
        answers = self.versions and self.versions.answers(request)
        if answers and answers[0]["decision"] != answers[1]["decision"]:
            gains = answers[1]["decision"]
            if gains or not self._omitted(request):
                self._rows_covering(request, gains, source)

    def count(self, request: dict[str, Any], gains: bool) -> None:
        """Counts a replayed request, which gains access or else loses it, into the rows that cover it."""
        refused = None if gains else self._row_of_refusal(request)
        for row in [refused] if refused else self._rows_covering(request, gains, "a replayed request"):
            row.requests += 1
            row.requesters.add(request["subject"]["id"])

    def _omitted(self, request: dict[str, Any]) -> RequestError | None:
        return self.versions.refusal(request) if self.versions and self.omits_refusals else None

    def _row_of_refusal(self, request: dict[str, Any]) -> Row | None:
        """The row for a replayed request that the new version refuses as malformed. It is really sent, so it counts."""
        if self.versions is None or (error := self._omitted(request)) is None:
            return None
        if (name := error.field) not in self._refused:
            witness, conditions = self.versions.witness(request), [f"{name} has the wrong type"]
            row = Row(False, conditions=conditions, attributes=[name], doubt=_ONLY_REPLAYED, witness=witness)
            self._refused[name] = row
            self.table.rows.append(row)
            self.witnesses.append(witness)
            self.scope += f" A replayed request loses access in that way: {name} {error.message}."
        return self._refused[name]

    def _rows_covering(self, request: dict[str, Any], gains: bool, source: str) -> list[Row]:
        if self.versions is None:
            return []
        rows = self.table.rows_covering(self.versions.directory.complete(parse_request(request)), gains)
        if rows and self.direction(gains) == "confirmed":
            return rows
        if not self.versions.confirm(gains, request):
            # Its answer depends on another system, so it says nothing about the proof.
            return rows
        witness, verb = self.versions.witness(request), "gains" if gains else "loses"
        if self.direction(gains) == "excluded":
            self.faults.append(f"The solver found that no request {verb} access, but {source} does. {_OUR_FAULT}")
        elif not rows:
            self.faults.append(f"No row of the table covers {source} that {verb} access. {_OUR_FAULT}")
        if witness not in self.witnesses:
            self.witnesses.append(witness)
        for row in rows:
            row.witness = row.witness or witness
        if not rows:
            rows = [Row(gains, doubt=f"{source} {verb} access in a way that the solver missed", witness=witness)]
            self.table.add(rows[0])
        return rows

    def direction(self, gains: bool) -> str:
        """Whether gains of access (or else losses) are "confirmed", "excluded" or "open"."""
        if any(witness.new == gains for witness in self.witnesses):
            return "confirmed"
        return "open" if self.doubts[gains].reasons() else "excluded"

    @property
    def verdict(self) -> str:
        gains, losses = self.direction(True), self.direction(False)
        if "open" in (gains, losses):
            return "unknown"
        if gains == losses:
            return "both" if gains == "confirmed" else "equivalent"
        return "widens" if gains == "confirmed" else "narrows"

    def sentence(self) -> str:
        if self.verdict != "unknown":
            return _SENTENCES[self.verdict]
        gains, losses = (
            _DIRECTIONS[self.direction(gains)].format(verb) for gains, verb in ((True, "gain"), (False, "lose"))
        )
        return (
            f"Undecided: {gains}, and {losses}."
            if self.direction(True) != self.direction(False)
            else _SENTENCES["unknown"]
        )

    def as_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "sentence": self.sentence(),
            "gains": self.direction(True),
            "losses": self.direction(False),
            "witnesses": [asdict(one) for one in sorted(self.witnesses, key=lambda one: one.old)],
            "changes": self.table.as_json(),
            "assumptions": self.table.notes,
            "faults": self.faults,
            "reasons": self.reasons(),
            "notes": self.notes,
            "scope": self.scope,
            "reads_directory": self.reads_directory,
        }

    def reasons(self) -> list[str]:
        """Why questions were left open.

        With a verdict other than `unknown`, these are places where there may be more witnesses.
        """
        gains, losses = self.doubts[True].reasons(), self.doubts[False].reasons()
        return [
            *(f"Access may change {reason}" for reason in gains if reason in losses),
            *(f"Access may be gained {reason}" for reason in gains if reason not in losses),
            *(f"Access may be lost {reason}" for reason in losses if reason not in gains),
        ]


def compare(
    old: PolicySet | None,
    new: PolicySet,
    directory: Directory | None = None,
    seconds: float = PROOF_SECONDS,
    *,
    requests: Iterable[dict[str, Any]] = (),
) -> Comparison:
    """Compares two versions over all requests. Without an old version, the baseline denies everything.

    The solver's findings are checked against `requests`, such as those of the tests, and against generated ones.
    """
    versions = Versions(old, new, directory or EMPTY)
    search = Search(seconds, versions.directory.users, versions.directory.is_deactivated)
    verdict = VerdictSearch(versions, search)
    result = Comparison(verdict.witnesses, verdict.doubts, versions=versions)
    formula, unanalysed, is_settled = None, [], True
    try:
        if old and old.language != new.language:
            raise Unmodelled(f"the versions are in different languages, {old.language} and {new.language}")
        unanalysed = list(unanalysed_changes(old.outline, new.outline)) if old else []
        for reason in unanalysed:
            verdict.doubt(reason, None)
        formula = formula_of([old, new] if old else [new], versions.directory)
        result.reads_directory = formula.reads_directory
        result.scope = _scope(versions.directory if formula.reads_directory else None)
        if old and (invalid_requests := getattr(formula, "invalid_requests", "")):
            result.omits_refusals, result.scope = True, f"{result.scope} {invalid_requests}"
        is_settled = _settle(result, formula, verdict, search)
    except Exception as error:
        verdict.doubt(reason_of(error), None)
    _tabulate(result, formula, versions, search, is_settled)
    for reason, gains in product(unanalysed, (True, False)):
        result.table.add(Row(gains, doubt=reason))
    _reconcile(result)
    _cross_check(result, versions, list(requests))
    return result


def _settle(result: Comparison, formula: Formula, verdict: VerdictSearch, search: Search) -> bool:
    """Searches for the verdict. False if it stops early, and leaves the rest of a wide change to the table.

    The table asks the solver once for all the resources that pose the same question, and this search does not.
    """
    is_first = result.versions is not None and result.versions.old is None
    can_stop = hasattr(formula, "tabulation") and not formula.reads_directory
    for count, one in enumerate(search.within_time(formula.slices())):
        if can_stop and count == _MOST_SLICES:
            return False
        verdict.examine(one)
        if is_first and len(verdict.witnesses) >= FIRST_VERSION_WITNESSES:
            result.notes.append("Nothing is live, so every grant is a gain, and only the first examples are listed.")
            return True
    result.notes += [*formula.notes(), *verdict.dormant_changes()]
    return True


def _tabulate(
    result: Comparison, formula: Formula | None, versions: Versions, search: Search, is_settled: bool
) -> None:
    """Adds the table of changes, for each direction that may have rows."""
    possible = (True, False) if versions.old else (True,)
    directions = [gains for gains in possible if not is_settled or result.direction(gains) != "excluded"]
    try:
        if formula and directions:
            result.table = table_of(tabulation_of(formula), versions, search, directions)
    except Exception as error:
        for gains in directions:
            witness = next((one for one in result.witnesses if one.new == gains), None)
            result.table.add(Row(gains, doubt=reason_of(error), witness=witness))
    if versions.old or not result.witnesses:
        _add_witnesses_of_rows(result, versions)


def _reconcile(result: Comparison) -> None:
    """Makes the verdict and the table agree: a direction with a row is not excluded, and an open one has a row."""
    for gains in (True, False):
        rows = [row for row in result.table.rows if row.gains == gains]
        if rows and result.direction(gains) == "excluded":
            result.doubts[gains].add(rows[0].doubt, None)
        elif not rows and result.direction(gains) == "open":
            reasons = [reason.removesuffix(".") for reason in result.doubts[gains].reasons()]
            result.table.add(Row(gains, doubt=f"it is undecided {'; and '.join(reasons)}"))


def _add_witnesses_of_rows(result: Comparison, versions: Versions) -> None:
    """A row's witness joins the list if it is the first to show some action under some rule."""

    def shown_by(witness: Witness) -> set[object]:
        rules = [(rule["document"], rule["line"]) for rule in (witness.new_rules if witness.new else witness.old_rules)]
        return {(witness.new, witness.request["action"]["name"], rule) for rule in rules}

    shown = {one for witness in result.witnesses for one in shown_by(witness)}
    for row in result.table.rows:
        for witness in _for_each_action(row, versions):
            if result.direction(row.gains) != "confirmed" or not shown_by(witness) <= shown:
                result.witnesses.append(witness)
                shown |= shown_by(witness)


def _for_each_action(row: Row, versions: Versions) -> Iterator[Witness]:
    if row.witness:
        yield row.witness
        request = row.witness.request
        for action in row.actions.included:
            other = request | {"action": request["action"] | {"name": action}}
            if "*" not in action and other != request and versions.confirm(row.gains, other):
                yield versions.witness(other)


def _cross_check(result: Comparison, versions: Versions, requests: list[dict[str, Any]]) -> None:
    for witness in list(result.witnesses):
        result.check_against(witness.request, "a request that the solver found")
    for request in requests:
        result.check_against(request, "a test's request")
    seeds = [*(witness.request for witness in result.witnesses), *requests]
    for request in probes(versions.old, versions.new, versions.directory, seeds):
        result.check_against(request, "a generated request")


def _scope(directory: Directory | None) -> str:
    start = "This covers allow and deny for every valid request that stays within the evaluator's limits"
    if directory is None:
        return f"{start}, whatever the directory holds."
    users = counted(len(directory.users), "user")
    return f"{start}, with the directory as it was: its {users}, its data, and any subject that it does not know."
