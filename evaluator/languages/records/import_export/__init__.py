"""Exports a set's records as one file, and works out what importing a file would do to a set."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from itertools import count

from evaluator.core.limits import DOCUMENT_BYTES
from evaluator.core.problems import Place, Problem, has_errors
from evaluator.formats.tables import TableError
from evaluator.formats.workbooks import write_workbook
from evaluator.languages.interface.import_export import Exchange, ExchangeError, ImportPlan, PartChange, RuleChange
from evaluator.languages.records.compiler import compile_records
from evaluator.languages.records.entries import KEYS, Entry
from evaluator.languages.records.import_export.rewriting import identity, reads_as, rewrite
from evaluator.languages.records.rules import title_of
from evaluator.languages.records.settings import Settings
from evaluator.languages.records.syntax import holds_records, read_entries, read_file
from evaluator.languages.records.writing import Plain, cell_of, rows_of, write_document

_COMMENT = re.compile(r"(?:^|\s)#.*", re.MULTILINE)


def export(documents: Mapping[str, str], ending: str) -> bytes:
    """All of the set's records as one file, in the format that the file extension `ending` names."""
    records = [entry.plain() for entry in _entries_of(documents)]
    name = f"records.{'csv' if ending == 'xlsx' else ending}"
    text = _exact(name, write_document(name, records), records)
    if ending != "xlsx":
        # Without the mark, Excel reads a CSV file in the local code page.
        return text.encode("utf-8-sig" if ending == "csv" else "utf-8")
    try:
        return write_workbook({"records": rows_of(records)})
    except TableError as error:
        raise ExchangeError(f"The records do not fit a workbook: {error}.") from None


def plan_import(documents: Mapping[str, str], name: str, content: bytes, removes_others: bool) -> ImportPlan:
    """Works out the documents and rule changes that importing the file would give, without storing anything."""
    present = _entries_of(documents)
    incoming, warnings = _read_import(name, content)
    before = [entry.plain() for entry in present]
    matched, new = _pair(before, incoming)
    changes: list[RuleChange] = []
    entries: dict[str, list[Entry]] = defaultdict(list)
    outcomes: dict[str, list[Plain | None]] = defaultdict(list)
    for number, (entry, old) in enumerate(zip(present, before, strict=True)):
        path, record = entry.place.document, matched.get(number, None if removes_others else old)
        entries[path].append(entry)
        outcomes[path].append(record)
        if record is None or identity(record) != identity(old):
            changes.append(_change(path, old, record))
    unchanged = len(before) - len(changes)
    touched = {change.document for change in changes}
    homes = [path for path in documents if holds_records(path)]
    written: dict[str, str | None] = {}
    if new and len(homes) == 1:
        (home,) = homes
        if _fits(text := rewrite(home, documents[home], entries[home], [*outcomes[home], *new])):
            written[home] = _exact(home, text, list(filter(None, [*outcomes[home], *new])))
            changes += [_change(home, None, record) for record in new]
            new = []
    for path in sorted(touched - written.keys()):
        kept = list(filter(None, outcomes[path]))
        text = rewrite(path, documents[path], entries[path], outcomes[path])
        written[path] = _exact(path, text, kept) if kept else None
    free_paths = (path for path in map(_numbered_path, count(1)) if path not in documents)
    for path, records in zip(free_paths, _in_documents(new), strict=False):
        written[path] = _exact(path, write_document(path, records), records)
        changes += [_change(path, None, record) for record in records]
    return ImportPlan(written, changes, unchanged, [*warnings, *_lost_comments(documents, written)])


EXCHANGE = Exchange("records", export, plan_import)


def _entries_of(documents: Mapping[str, str]) -> list[Entry]:
    problems: list[Problem] = []
    entries = list(read_entries(dict(sorted(documents.items())), problems))
    if problems:
        raise ExchangeError("Some of this version's records cannot be read. Fix them in the editor first.", problems)
    return entries


def _read_import(name: str, content: bytes) -> tuple[list[Plain], list[Problem]]:
    problems: list[Problem] = []
    entries = list(read_file(name, content, problems))
    compile_records(entries, Settings())
    if has_errors(problems):
        raise ExchangeError(f"{name} has errors, so nothing was imported.", problems)
    if not entries:
        raise ExchangeError(f"{name} holds no records.")
    return [entry.plain() for entry in entries], sorted(set(problems))


def _pair(present: list[Plain], incoming: list[Plain]) -> tuple[dict[int, Plain], list[Plain]]:
    """Which incoming record stands for each present one, and which are new. Equal records pair first, then names."""
    matched: dict[int, Plain] = {}
    keys: tuple[Callable[[Plain], str | None], ...] = (identity, lambda record: record.get("name"))
    for key_of in keys:
        waiting: dict[str | None, deque[int]] = defaultdict(deque)
        for number, record in enumerate(present):
            if number not in matched and (key := key_of(record)):
                waiting[key].append(number)
        left = []
        for record in incoming:
            if numbers := waiting.get(key_of(record)):
                matched[numbers.popleft()] = record
            else:
                left.append(record)
        incoming = left
    return matched, incoming


def _change(path: str, old: Plain | None, new: Plain | None) -> RuleChange:
    record = new or old or {}
    name = record.get("name") or title_of(record["type"], min(record["actions"]), min(record["resources"]))
    parts = (PartChange(key, cell_of(old or {}, key), cell_of(new or {}, key)) for key in KEYS if key != "name")
    differing = [part for part in parts if part.before != part.after]
    if old and new:
        return RuleChange("changed", name, path, differing)
    return RuleChange("added" if new else "removed", name, path, differing)


def _numbered_path(number: int) -> str:
    return "records.yaml" if number == 1 else f"records-{number}.yaml"


def _fits(text: str) -> bool:
    return len(text.encode()) <= DOCUMENT_BYTES


def _in_documents(records: list[Plain]) -> Iterator[list[Plain]]:
    """Splits records into documents that are half full, so that each has room to be edited."""
    batch: list[Plain] = []
    size = 0
    for record in records:
        length = len(write_document("records.yaml", [record]).encode())
        if batch and size + length > DOCUMENT_BYTES // 2:
            yield batch
            batch, size = [], 0
        batch.append(record)
        size += length
    if batch:
        yield batch


def _exact(path: str, text: str, records: list[Plain]) -> str:
    """A format that would change a record is refused. A table, for one, has no place for a carriage return."""
    if not reads_as(path, text, records):
        odd = next((one for one in records if not reads_as(path, write_document(path, [one]), [one])), records[0])
        raise ExchangeError(f"The record '{_change(path, None, odd).name}' cannot be written exactly in {path}.")
    return text


def _lost_comments(documents: Mapping[str, str], written: dict[str, str | None]) -> Iterator[Problem]:
    for path, text in written.items():
        if path.lower().endswith((".yaml", ".yml")):
            comments = {comment.strip() for comment in _COMMENT.findall(documents.get(path, ""))}
            if lost := comments.difference(map(str.strip, _COMMENT.findall(text or ""))):
                yield Problem(Place(path), f"comments would be lost, such as '{min(lost)[:80]}'", "warning")
