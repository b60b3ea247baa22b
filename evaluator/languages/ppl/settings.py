"""The entries of countersign.yaml, which stand in for what the Enterprise console holds."""

from typing import NamedTuple

from evaluator.languages.ppl.reader import Reader
from evaluator.languages.ppl.records import KEYS
from evaluator.languages.zones import read_zone
from evaluator.problems import suggestion
from evaluator.yaml_nodes import Node

SETTINGS = ("timezone", "recordKeys")


class Settings(NamedTuple):
    timezone: str
    record_keys: dict[str, str]


def read_settings(reader: Reader, nodes: dict[str, Node]) -> Settings:
    for name, node in nodes.items():
        if name not in SETTINGS:
            hint = suggestion(name, SETTINGS) or f"; the settings are {' and '.join(SETTINGS)}"
            reader.error(node.key_place, f"unknown setting '{name}'{hint}")
    record_keys = {}
    for kind, node in reader.mapping(nodes["recordKeys"], "'recordKeys'").items() if "recordKeys" in nodes else ():
        key = reader.text(node, "a record key")
        if key in KEYS:
            record_keys[kind] = node.value
        elif key is not None:
            reader.unknown(node.place, "record key", key, KEYS)
    return Settings(read_zone(nodes["timezone"], reader.problems).key if "timezone" in nodes else "UTC", record_keys)
