"""The entries of countersign.yaml, which stand in for the Cerbos server's configuration."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from evaluator.core.problems import Place, Problem
from evaluator.core.set_layout import SETTINGS_DOCUMENT
from evaluator.expressions.values import from_json
from evaluator.formats.yaml_nodes import Node
from evaluator.languages.cerbos.jwt import KEY_SET, KeySets
from evaluator.languages.cerbos.shapes import Anything, Choice, Fields, Flag, ListOf, MapOf, Record, Text
from evaluator.languages.cerbos.syntax import SCOPE, VERSION

SETTINGS = Record(
    {
        "globals": MapOf(Anything()),
        "defaultPolicyVersion": VERSION,
        "defaultScope": SCOPE,
        "lenientScopeSearch": Flag(),
        "strictEvaluation": Flag(),
        "schemaEnforcement": Choice(dict.fromkeys(("none", "warn", "reject"))),
        "jwtKeySets": ListOf(KEY_SET),
        "nullAttributes": ListOf(Text()),
    }
)


@dataclass(frozen=True, slots=True)
class Settings:
    globals: dict[str, Any]
    default_version: str
    default_scope: str
    lenient_scopes: bool
    strict: bool
    schema_enforcement: str
    key_sets: KeySets
    # For query plans: the resource attributes that checks always send, as null where a row has NULL.
    null_attributes: tuple[str, ...] = ()


def read_settings(nodes: dict[str, Node], documents: Mapping[str, str], problems: list[Problem]) -> Settings:
    place = Place(SETTINGS_DOCUMENT)
    read = SETTINGS.read(Node(nodes, place, place), "the settings", problems)
    fields: Fields = read.value if read else Fields({}, place)
    return Settings(
        globals={name: _global(node.plain()) for name, node in fields.entries("globals").items()},
        default_version=fields.text("defaultPolicyVersion") or "default",
        default_scope=fields.text("defaultScope"),
        lenient_scopes=fields.value("lenientScopeSearch", False),
        strict=fields.value("strictEvaluation", False),
        schema_enforcement=fields.text("schemaEnforcement") or "none",
        key_sets=KeySets(fields.children("jwtKeySets"), documents, problems),
        null_attributes=fields.texts("nullAttributes"),
    )


def _global(value: Any) -> Any:
    """Globals never pass through JSON in Cerbos, so their integers stay integers."""
    if isinstance(value, dict):
        return {key: _global(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_global(item) for item in value]
    return value if type(value) is int and -(2**63) <= value < 2**63 else from_json(value)
