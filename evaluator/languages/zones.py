"""The time zones that policies name."""

from contextlib import suppress
from zoneinfo import ZoneInfo, available_timezones

from evaluator.problems import Problem, suggestion
from evaluator.yaml_nodes import Node

# These follow the machine, so a set would not decide alike everywhere.
_LOCAL_ZONES = ("localtime", "posixrules")


def read_zone(node: Node, problems: list[Problem]) -> ZoneInfo:
    name = str(node.plain())
    if name not in _LOCAL_ZONES:
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name)
    hint = (
        suggestion(name[:100], available_timezones().difference(_LOCAL_ZONES)) or "; give a name such as Europe/Madrid"
    )
    problems.append(Problem(node.place, f"unknown time zone '{name[:100]}'{hint}"))
    return ZoneInfo("UTC")
