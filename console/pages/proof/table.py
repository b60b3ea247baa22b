"""Builds the context of templates/proof/table.html: a table of changes, filtered, grouped and paged."""

import json
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

from django.http import HttpRequest

from console.pages.explanations import pretty_json
from console.pages.paging import paged
from console.pages.playground_links import link_to
from console.pages.version_lookups import version_url
from evaluator.proof.table.wording import condition_of, names_in, summary_of
from policies.approvals.reports import is_of_whole_log
from policies.models import Version

Row = dict[str, Any]
_BRIEF = 12
_PER_PAGE = 50
_FACTS = 12
_FILTERS: dict[str, tuple[str, Callable[[Row], bool]]] = {
    "": ("All rows", lambda row: True),
    "gained": ("Gains", lambda row: row["direction"] == "gained"),
    "lost": ("Losses", lambda row: row["direction"] == "lost"),
    "unasked": ("Gains that no replayed request asks for", lambda row: _is_unasked(row)),
    "irregular": ("Irregular", lambda row: row["irregular"]),
    "open": ("Open", lambda row: row["open"]),
}


def table_part(
    request: HttpRequest, rows: Sequence[Row], version: Version, baseline: Version | None, *, brief: bool
) -> dict[str, Any]:
    """`rows` are a proof's `changes`, from `baseline` to `version`. A brief table shows only the first of them."""
    show, words = ("", "") if brief else (request.GET.get("show", ""), request.GET.get("q", "").strip())
    _, is_shown = _FILTERS.get(show, _FILTERS[""])
    found = [row for row in rows if is_shown(row) and _has_words(row, words)]
    is_grouped = not brief and len(rows) > _BRIEF
    if is_grouped:
        found.sort(key=lambda row: names_in(row, "resources"))
    part = {"page": found[:_BRIEF]} if brief else paged(request, found, "rows", _PER_PAGE)
    shared = _shared_conditions(rows)
    return part | {
        "rows": [_shown(row, version, baseline) | {"marked": _marked(row, shared)} for row in part["page"]],
        "summary": summary_of(rows),
        "rest": summary_of(rows[_BRIEF:]) if brief else "",
        "total": len(rows),
        "matching": len(found),
        "is_grouped": is_grouped,
        "is_counted": any(row["replayed"] for row in rows),
        "counts_whole_log": version.simulation is not None and is_of_whole_log(version.simulation),
        "has_irregular": any(row["irregular"] for row in part["page"]),
        "filters": {name: label for name, (label, _) in _FILTERS.items()},
        "show": show,
        "words": words,
    }


def shown_witness(witness: dict[str, Any], version: Version, baseline: Version | None) -> dict[str, Any]:
    """For templates/proof/witness.html."""
    asked = witness["request"]
    written = json.dumps(asked, ensure_ascii=False)
    state = {"version": str(version.number), "against": str(baseline.number) if baseline else "", "request": written}
    parts = {part: asked[part].get("properties", {}) for part in ("subject", "action", "resource")}
    facts = list(_facts("", parts | {key: asked[key] for key in ("context", "time") if key in asked}))
    return witness | {
        "facts": facts[:_FACTS],
        "more_facts": len(facts[_FACTS:]),
        "written": written,
        "pretty": pretty_json(asked),
        "link": link_to(state),
        "new_url": version_url("editor", version),
        "old_url": baseline and version_url("editor", baseline),
    }


def _shown(row: Row, version: Version, baseline: Version | None) -> Row:
    editors = {"new": version_url("editor", version), "old": baseline and version_url("editor", baseline)}
    return row | {
        "who": names_in(row, "subjects"),
        "does": names_in(row, "actions"),
        "on": names_in(row, "resources"),
        "is_unasked": _is_unasked(row),
        "rules": [rule | {"editor_url": editors[rule["version"]]} for rule in row["rules"]],
        "rule_names": list(dict.fromkeys(rule["name"] or rule["document"] for rule in row["rules"])),
        "witness": row["witness"] and shown_witness(row["witness"], version, baseline),
    }


def _about(row: Row) -> Hashable:
    return row["direction"], *(tuple(row[column]) for column in ("subjects", "actions", "resources"))


def _shared_conditions(rows: Sequence[Row]) -> dict[Hashable, set[str]]:
    """What all the regular rows about the same subjects, actions and resources say."""
    shared: dict[Hashable, set[str]] = {}
    for row in (row for row in rows if not row["irregular"]):
        shared.setdefault(_about(row), set(row["conditions"])).intersection_update(row["conditions"])
    return shared


def _marked(row: Row, shared: dict[Hashable, set[str]]) -> list[tuple[str, bool]]:
    """Each condition, and whether it is what sets the row apart from its neighbours."""
    if row["irregular"]:
        names = [attribute.rpartition(".")[2] for attribute in row["attributes"]]
        fault = next((one for one in row["conditions"] if any(name in one for name in names)), None)
        return [(one, one is fault) for one in row["conditions"]]
    return [(one, one not in shared[_about(row)]) for one in row["conditions"]]


def _is_unasked(row: Row) -> bool:
    return row["direction"] == "gained" and row["replayed"] is not None and not row["replayed"]["requests"]


def _has_words(row: Row, words: str) -> bool:
    if not words:
        return True
    names = (names_in(row, column) for column in ("subjects", "actions", "resources"))
    text = " ".join([*names, condition_of(row), *(rule["name"] or "" for rule in row["rules"])]).casefold()
    return all(word in text for word in words.casefold().split())


def _facts(path: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _facts(f"{path}.{key}".removeprefix("."), inner)
    else:
        yield path, json.dumps(value, ensure_ascii=False)
