"""Credits logged decisions to the rules that made them, and notes what each allow needed."""

import time
from bisect import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any

from django.db.models import Q

from evaluator import Directory, RequestError
from evaluator.decision_log.batches import Batch
from evaluator.decision_log.blocks import Logged
from evaluator.decision_log.spelling import dumps, loads
from evaluator.replay.unused.needs import Citation, Needs
from policies.directory.snapshots import directory_of
from policies.models import Application, Deployment, Version
from policies.selectors import policy_set_of
from policies.usage.days import DAY_NS, Days
from policies.usage.models import RuleUsage, VersionRules
from policies.usage.needs import USER, NewNeeds, needs_of_rules
from policies.usage.rule_history import tracked_rules

_ROWS_AT_ONCE = 500
# Of the subjects that wait to be settled.
_MOST_BYTES = 16 * 2**20
_NOT_KNOWN = dumps(None)


@dataclass(slots=True)
class _Alike:
    """Decisions of one version that cite the same rules."""

    times: list[int] = field(default_factory=list)
    weight: int = 0
    # By the JSON of an action and of a subject, when that was last allowed.
    allowed: defaultdict[bytes, dict[bytes, int]] = field(default_factory=lambda: defaultdict(dict))


class Attribution:
    """Counts by rule that are not yet stored."""

    def __init__(self, application: Application) -> None:
        self._application = application
        deployments = Deployment.objects.filter(version__application=application).order_by("id")
        self._deploys = [
            (int(moment.timestamp() * 10**9), number)
            for moment, number in deployments.values_list("created_at", "version__number")
        ]
        self._deployed = {number for _, number in self._deploys}
        self._versions: dict[int, Version] = {}
        self._ids: dict[int, dict[Citation, set[str]]] = {}
        self._decisions: Counter[str] = Counter()
        self._last_used: dict[str, int] = {}
        self._first_used: dict[int, int] = {}
        self._needs: dict[int, Needs] = {}
        self._needed = NewNeeds()
        self._alike: dict[tuple[int, bytes], _Alike] = {}
        self._bytes = 0
        self._conditional: dict[tuple[int, bytes], set[tuple[Citation, str]]] = {}
        # By a key of `_alike` and a day: the conditional parts that no request of that day has needed so far.
        self._missing_on: dict[tuple[tuple[int, bytes], int], set[tuple[Citation, str]]] = {}

    @property
    def has_rules(self) -> bool:
        return bool(self._deploys)

    def is_out_of_date(self, batch: Batch) -> bool:
        """Whether some entries may be from a deploy that came after this was made."""
        if self._deployed.issuperset(batch.column("version")):
            return False
        return Deployment.objects.filter(version__application=self._application).count() > len(self._deploys)

    def add(self, batch: Batch, days: Days) -> None:
        numbers, citations = list(batch.column("version")), list(batch.column("rules"))
        if _NOT_KNOWN in citations:
            positions = [at for at, cited in enumerate(citations) if cited == _NOT_KNOWN]
            for at, one in zip(positions, batch.entries(positions), strict=True):
                number = numbers[at] = one.version or self._live_at(one.time_ns)
                citations[at] = dumps(self._decided_again(number, one) if number in self._deployed else None)
        columns = map(batch.column, ("time_ns", "weight", "decision", "subject_json", "action_json"))
        for number, cited, time_ns, weight, decision, subject, action in zip(numbers, citations, *columns, strict=True):
            if (alike := self._alike.get((number, cited))) is None:
                if cited == _NOT_KNOWN or number not in self._deployed:
                    if decision is not False:
                        days.notes[time_ns // DAY_NS]["unexplained"] += weight
                    continue
                alike = self._alike[number, cited] = _Alike()
            alike.times.append(time_ns)
            alike.weight += weight
            if decision is not False:
                askers = alike.allowed[action]
                if subject not in askers:
                    self._bytes += len(subject) + len(action)
                    askers[subject] = time_ns
                elif askers[subject] < time_ns:
                    askers[subject] = time_ns
        self._note_conditional_needs(batch, numbers, citations)
        if self._bytes > _MOST_BYTES:
            self.settle()

    def settle(self) -> None:
        """Works out what the added entries amount to. Call it before `save`, outside its transaction."""
        for (number, text), alike in self._alike.items():
            cited = loads(text)
            self._credit(number, cited, alike)
            for action, askers in alike.allowed.items():
                self._note_needs(number, cited, loads(action), askers)
        self._alike, self._bytes = {}, 0

    def save(self) -> None:
        """Call it in the transaction that moves the cursor."""
        self._needed.save(self._application)
        stored = RuleUsage.objects.filter(application=self._application)
        rules = list(self._decisions)
        for start in range(0, len(rules), _ROWS_AT_ONCE):
            some = rules[start : start + _ROWS_AT_ONCE]
            rows = {rule: RuleUsage(application=self._application, rule=rule) for rule in some}
            for rule, decisions, last_used in stored.filter(rule__in=some).values_list(
                "rule", "decisions", "last_used"
            ):
                rows[rule].decisions, rows[rule].last_used = decisions, last_used
            for rule, row in rows.items():
                row.decisions += self._decisions[rule]
                row.last_used = max(row.last_used, self._last_used[rule])
            RuleUsage.objects.bulk_create(
                rows.values(),
                update_conflicts=True,
                unique_fields=["application", "rule"],
                update_fields=["decisions", "last_used"],
            )
        for number, time_ns in self._first_used.items():
            later = Q(first_used=None) | Q(first_used__gt=time_ns)
            VersionRules.objects.filter(later, version=self._version(number)).update(first_used=time_ns)

    def _credit(self, number: int, cited: list[dict[str, Any]], alike: _Alike) -> None:
        # Another engine's log may give any time at all.
        earliest, latest = (max(0, min(end(alike.times), time.time_ns())) for end in (min, max))
        self._first_used[number] = min(earliest, self._first_used.get(number, earliest))
        ids = self._ids_in(number)
        for rule in {rule for one in cited for rule in ids.get((one["document"], one["line"], one["name"]), ())}:
            self._decisions[rule] += alike.weight
            self._last_used[rule] = max(latest, self._last_used.get(rule, 0))

    def _note_needs(self, number: int, cited: list[dict[str, Any]], action: Any, askers: dict[bytes, int]) -> None:
        """Newest first, since only the last time counts: most of the older requests then add nothing."""
        needs, ids, users = self._needs_of(number), self._ids_in(number), self._directory.users
        missing, seen = needs.parts_of(cited, action["name"]), set()
        for text, time_ns in sorted(askers.items(), key=itemgetter(1), reverse=True):
            if not (missing or users):
                break
            username = (subject := loads(text))["id"]
            if missing or (username in users and username not in seen):
                seen.add(username)
                for holder, part in needs.of({"subject": subject, "action": action}, cited):
                    missing.discard((holder, part))
                    for name in [USER + holder] if isinstance(holder, str) else ids.get(holder, ()):
                        self._needed.add(name, part, time_ns)

    def _note_conditional_needs(self, batch: Batch, numbers: list[int], citations: list[bytes]) -> None:
        """Decides allows again, but only until each such part of their rules was needed on their day."""
        keys = {key for key in set(zip(numbers, citations, strict=True)) if self._conditional_parts(key)}
        if not keys:
            return
        by_day: dict[tuple[tuple[int, bytes], int], list[int]] = defaultdict(list)
        rows = zip(zip(numbers, citations, strict=True), batch.column("time_ns"), batch.column("decision"), strict=True)
        for at, (key, time_ns, decision) in enumerate(rows):
            if key in keys and decision is not False:
                by_day[key, time_ns // DAY_NS].append(at)
        open_days = {pair: positions for pair, positions in by_day.items() if self._still_missing(*pair)}
        # Together, since each look into a block unpacks it.
        wanted = [at for positions in open_days.values() for at in positions]
        entries = dict(zip(wanted, batch.entries(wanted) if wanted else (), strict=True))
        for (key, day), positions in open_days.items():
            missing = self._still_missing(key, day)
            needs, ids, cited = self._needs_of(key[0]), self._ids_in(key[0]), loads(key[1])
            for one in map(entries.__getitem__, positions):
                for citation, part in missing.intersection(needs.by_deciding(one.request, cited, one.time_ns)):
                    missing.remove((citation, part))
                    for name in ids.get(citation, ()):
                        self._needed.add(name, part, one.time_ns)
                if not missing:
                    break

    def _still_missing(self, key: tuple[int, bytes], day: int) -> set[tuple[Citation, str]]:
        if (key, day) not in self._missing_on:
            ids, start = self._ids_in(key[0]), day * DAY_NS // 10**9
            self._missing_on[key, day] = {
                (citation, part)
                for citation, part in self._conditional_parts(key)
                if any(self._stored_needs.get(name, {}).get(part, -1) < start for name in ids.get(citation, ()))
            }
        return self._missing_on[key, day]

    def _conditional_parts(self, key: tuple[int, bytes]) -> set[tuple[Citation, str]]:
        """Of the rules that a version's decisions cite. A denial needs none."""
        if key not in self._conditional and (alike := self._alike.get(key)) and alike.allowed:
            self._conditional[key] = self._needs_of(key[0]).conditional_parts(loads(key[1]))
        return self._conditional.get(key, set())

    def _needs_of(self, number: int) -> Needs:
        if number not in self._needs:
            self._needs[number] = Needs(policy_set_of(self._version(number)), self._directory)
        return self._needs[number]

    def _live_at(self, time_ns: int) -> int:
        """What is older than the first deploy goes to the first version, which is usually what the engine ran."""
        return self._deploys[max(0, bisect(self._deploys, time_ns, key=lambda deploy: deploy[0]) - 1)][1]

    def _decided_again(self, number: int, logged: Logged) -> list[dict[str, Any]] | None:
        """The rules that decide the request, or None if the version does not reach the logged decision."""
        policies = policy_set_of(self._version(number))
        try:
            answer = policies.decide(logged.request, self._directory, time_ns=logged.time_ns)
        except RequestError:
            return None
        return answer["context"].get("rules", []) if logged.decision in (None, answer["decision"]) else None

    def _version(self, number: int) -> Version:
        if number not in self._versions:
            self._versions[number] = self._application.versions.select_related("bundle").get(number=number)
        return self._versions[number]

    def _ids_in(self, number: int) -> dict[Citation, set[str]]:
        if number not in self._ids:
            ids = self._ids[number] = defaultdict(set)
            for rule in tracked_rules(self._version(number), store=True):
                ids[rule.document, rule.line, rule.name].add(rule.id)
        return self._ids[number]

    @cached_property
    def _directory(self) -> Directory:
        return directory_of(self._application)

    @cached_property
    def _stored_needs(self) -> dict[str, dict[str, int]]:
        return needs_of_rules(self._application)
