"""What a policy language gives the rest of the product."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from evaluator.directory import Directory
from evaluator.languages.outline import Outline
from evaluator.problems import Problem
from evaluator.request import Request
from evaluator.yaml_nodes import Node

Answer = dict[str, Any]


class Program(Protocol):
    def decide(self, request: Request, directory: Directory, explain: bool) -> Answer:
        """Answer a request whose properties the directory has already completed. May raise RequestError."""

    def outline(self) -> Outline:
        """Made when asked for, so that compiling and deciding do not pay for it."""


@dataclass(frozen=True)
class Language:
    name: str
    title: str
    recognises: Callable[[Mapping[str, str]], bool]
    # Takes the documents and the settings file's entries (less `language`), and appends every problem it finds.
    compile: Callable[[Mapping[str, str], dict[str, Node], list[Problem]], Program | None]
    # What a new application starts from, and a request that it allows.
    example: Mapping[str, str]
    example_request: dict[str, Any]
