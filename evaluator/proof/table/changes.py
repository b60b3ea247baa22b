"""The table of changes: every request that two versions decide differently, as rows that a person reads."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

from evaluator.core.request import Request, RequestError, parse_request
from evaluator.proof.harness import reason_of
from evaluator.proof.table.cover import Conjunction
from evaluator.proof.table.explaining import Explainer
from evaluator.proof.table.merging import Finding, Merged, merged
from evaluator.proof.table.similar_rows import SimilarRows
from evaluator.proof.versions import Versions, Witness, changed_rules, differs
from evaluator.proof.witness_search import Outcome, Search
from evaluator.symbolic.formula import Slice
from evaluator.symbolic.tabulation import Names, Tabulation
from evaluator.symbolic.terms import Term, Unmodelled, all_of

_WITNESS_ATTEMPTS = 3


@dataclass(eq=False)
class Row:
    """Requests that gain access, or else lose it. With a `doubt` the row is open: it may cover others too."""

    gains: bool
    subjects: Names = field(default_factory=Names)
    actions: Names = field(default_factory=Names)
    resources: Names = field(default_factory=Names)
    # One condition in the language's syntax, and the same as statements for the reader, which must all be true.
    when: str | None = None
    conditions: Sequence[str] = ()
    # For an irregular row, the attributes of which one is missing or has the wrong type.
    attributes: Sequence[str] = ()
    doubt: str = ""
    rules: Sequence[dict[str, Any]] = ()
    witness: Witness | None = None
    # The replayed requests that it covers, and who sent them.
    requests: int = 0
    requesters: set[str] = field(default_factory=set)

    def as_json(self, is_counted: bool) -> dict[str, Any]:
        columns = {"subjects": self.subjects, "actions": self.actions, "resources": self.resources}
        return {
            "direction": "gained" if self.gains else "lost",
            **{column: list(names.included) for column, names in columns.items()},
            "except": {column: list(names.excluded) for column, names in columns.items() if names.excluded},
            "when": self.when,
            "conditions": list(self.conditions),
            "irregular": bool(self.attributes),
            "attributes": list(self.attributes),
            "open": bool(self.doubt),
            "reason": self.doubt,
            "rules": list(self.rules),
            "witness": self.witness and asdict(self.witness),
            "replayed": {"requests": self.requests, "subjects": len(self.requesters)} if is_counted else None,
        }


class ChangeTable:
    """The rows, and which of them cover a real request."""

    def __init__(self, tabulation: Tabulation | None = None) -> None:
        self.rows: list[Row] = []
        self.notes: list[str] = []
        # Whether a replay's requests have been counted into the rows.
        self.is_counted = False
        self._tabulation = tabulation
        self._findings: dict[Hashable, list[tuple[Finding, Row]]] = {}
        self._unlocated: list[Row] = []

    def add(self, row: Row, findings: Sequence[Finding] = ()) -> None:
        """Adds a row. One without findings is the fallback for requests that no other row covers."""
        self.rows.append(row)
        if not findings:
            self._unlocated.append(row)
        for finding in findings:
            self._findings.setdefault(finding.cell.key, []).append((finding, row))

    def rows_covering(self, request: Request, gains: bool) -> list[Row]:
        """The rows that cover a completed request which gains or loses access. Exact rows come before open ones."""
        found: dict[Row, Conjunction] = {}
        if self._tabulation and (view := _view_of(self._tabulation, request)) is not None:
            for key in self._tabulation.keys(view):
                for finding, row in self._findings.get(key, ()):
                    if row.gains == gains and row not in found and _includes(finding, view):
                        found[row] = finding.conjunction
        settled = [row for row, conjunction in found.items() if not conjunction.doubt]
        return settled or list(found) or [row for row in self._unlocated if row.gains == gains][:1]

    def as_json(self) -> list[dict[str, Any]]:
        """Gains come first, since they are the risk. Within a direction, the regular rows lead."""
        rows = sorted(self.rows, key=lambda row: (not row.gains, bool(row.attributes), bool(row.doubt)))
        return [row.as_json(self.is_counted) for row in rows]


def table_of(tabulation: Tabulation, versions: Versions, search: Search, directions: Sequence[bool]) -> ChangeTable:
    """Builds the table for `directions` (True for gains). If the work stops early, an open row covers the rest."""
    table, findings = ChangeTable(tabulation), list[Finding]()
    try:
        findings.extend(_findings(tabulation, versions, search, directions))
    except Exception as error:
        for gains in directions:
            table.add(Row(gains, doubt=f"the table is not complete, because {reason_of(error)}"))
    builder = _RowBuilder(tabulation, versions, search)
    for one in merged(findings):
        if row := builder.row_of(one):
            table.add(row, one.findings)
    table.notes += tabulation.notes()
    return table


def _findings(
    tabulation: Tabulation, versions: Versions, search: Search, directions: Sequence[bool]
) -> Iterator[Finding]:
    explainer = Explainer(tabulation, search)
    for section in tabulation.sections():
        for cell in section.cells():
            search.check_time()
            for gains in directions:
                if cell.where.gap:
                    conjunctions = [Conjunction((), cell.where.gap)]
                else:
                    conjunctions = explainer.conjunctions(cell, differs(*versions.rulings(cell.where), gains))
                yield from (Finding(gains, cell, conjunction) for conjunction in conjunctions)


class _RowBuilder:
    def __init__(self, tabulation: Tabulation, versions: Versions, search: Search) -> None:
        self._tabulation, self._versions, self._search = tabulation, versions, search
        self._possible: dict[Term, bool] = {}
        self._similar = SimilarRows()

    def row_of(self, one: Merged) -> Row | None:
        """Builds a row with its witness and causes. None if the solver shows that it covers no request."""
        outcome = self._witness(one.findings)
        if outcome.is_excluded:
            return None
        gains, _, conjunction = one.findings[0]
        subjects, actions, resources, _ = one.names
        condition = one.said(self._tabulation)
        witness = self._trimmed(outcome.found, one.findings) if outcome.found else None
        return Row(
            gains,
            subjects,
            actions,
            resources,
            when=condition.when,
            conditions=condition.words,
            attributes=list(dict.fromkeys(name for phrase in conjunction.phrases for name in phrase.attributes)),
            doubt=condition.doubt or outcome.doubt,
            rules=self._causes(one.findings) or _cited_by(witness),
            witness=witness,
        )

    def _witness(self, findings: Sequence[Finding]) -> Outcome[dict[str, Any]]:
        doubts = []
        for finding, real in ((one, real) for one in findings for real in _real_slices(one)):
            gains, cell, conjunction = finding
            if real.gap:
                return Outcome(doubt=real.gap)
            changes = (differs(*self._versions.rulings(one), gains) for one in (cell.where, real))
            statement = all_of([conjunction.term, *changes])
            if conjunction.doubt:
                statement &= conjunction.alone
            # A witness that is in no other row shows what this one is about.
            where = replace(real, wishes=[*real.wishes, conjunction.alone])
            try:
                self._search.check_time()
            except Unmodelled as error:
                return Outcome(doubt=f"no example was found, because {error}")
            if (guess := self._similar.guess(finding)) and self._confirm(finding, guess):
                return Outcome(guess)
            outcome = self._search.find(where, statement, partial(self._confirm, finding))
            if outcome.found:
                self._similar.remember(finding, outcome.found)
                return outcome
            if outcome.doubt:
                doubts.append(f"no example was found, because {outcome.doubt}")
            if len(doubts) == _WITNESS_ATTEMPTS:
                break
        return Outcome(doubt=next(iter(doubts), ""))

    def _confirm(self, finding: Finding, request: dict[str, Any]) -> dict[str, Any] | None:
        is_confirmed = self._versions.confirm(finding.gains, request) and self._is_within([finding], request)
        return request if is_confirmed else None

    def _is_within(self, findings: Iterable[Finding], request: dict[str, Any]) -> bool:
        view = _view_of(self._tabulation, self._versions.directory.complete(parse_request(request)))
        keys = set() if view is None else set(self._tabulation.keys(view))
        return any(finding.cell.key in keys and _includes(finding, view) for finding in findings)

    def _trimmed(self, request: dict[str, Any], findings: Sequence[Finding]) -> Witness:
        stays_within: Callable[[dict[str, Any]], bool] = partial(self._is_within, findings)
        return self._versions.witness(request, stays_within)

    def _causes(self, findings: Sequence[Finding]) -> list[dict[str, Any]]:
        """The changed rules that bring the row about."""
        causes: dict[Hashable, dict[str, Any]] = {}
        for gains, cell, conjunction in findings:
            changes = changed_rules(*self._versions.rulings(cell.where)) if cell.where.rulings else ()
            candidates = [(rule, cause) for rule, direction, cause in changes if direction == gains]
            for rule, cause in candidates:
                version = "new" if rule.allows == gains else "old"
                if (rule, version) not in causes:
                    statement = cause & conjunction.term
                    if len(candidates) > 1 and statement not in self._possible:
                        self._possible[statement] = not self._search.is_impossible(cell.where, statement)
                    if len(candidates) == 1 or self._possible[statement]:
                        place = {"document": rule.document, "line": rule.line, "name": rule.name}
                        causes[rule, version] = place | {"version": version}
        return list(causes.values())


def _view_of(tabulation: Tabulation, request: Request) -> Any:
    try:
        return tabulation.view(request)
    except RequestError:
        return None


def _includes(finding: Finding, view: Any) -> bool:
    _, cell, conjunction = finding
    readings = cell.readings(view) if cell.includes(view) else ()
    return any(all(phrase.holds(reading) for phrase in conjunction.phrases) for reading in readings)


def _real_slices(finding: Finding) -> Iterable[Slice]:
    _, cell, conjunction = finding
    return cell.instances(conjunction.phrases) if cell.instances else [cell.where]


def _cited_by(witness: Witness | None) -> list[dict[str, Any]]:
    """The rules that allow the witness. A row cites these if no rule has changed, as when only a setting has."""
    if witness is None:
        return []
    version, rules = ("new", witness.new_rules) if witness.new else ("old", witness.old_rules)
    return [rule | {"version": version} for rule in rules]
