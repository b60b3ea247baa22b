"""What is wrong with a policy set, and where."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Literal, NamedTuple


class Place(NamedTuple):
    """Lines and columns count from 1."""

    document: str
    line: int = 1
    column: int = 1


class Problem(NamedTuple):
    place: Place
    message: str
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        document, line, column = self.place
        return f"{document}:{line}:{column}: {self.severity}: {self.message}"

    def as_json(self) -> dict[str, str | int]:
        return {**self.place._asdict(), "severity": self.severity, "message": self.message}


class PolicyError(Exception):
    """The set does not compile. `problems` holds every error and warning, sorted by place."""

    def __init__(self, problems: list[Problem]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word, or nothing when no choice is close."""
    close = get_close_matches(word, list(choices), n=1)
    return f"; did you mean '{close[0]}'?" if close else ""
