"""The `Language` record, through which a policy language plugs into the rest of the product."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from evaluator.core.problems import Problem
from evaluator.core.request import Request
from evaluator.directory import Directory
from evaluator.formats.yaml_nodes import Node
from evaluator.languages.interface.builder import Builder
from evaluator.languages.interface.editor import Editing
from evaluator.languages.interface.files import Files
from evaluator.languages.interface.grants import Grants
from evaluator.languages.interface.import_export import Exchange
from evaluator.languages.interface.mentions import Mention
from evaluator.languages.interface.program import Program
from evaluator.languages.interface.realms import Exploration
from evaluator.languages.interface.test_cases import SuiteFormat
from evaluator.languages.interface.vendor_api import VendorApi
from evaluator.languages.interface.watch import Watch
from evaluator.plans.operands import Operand


class Recorded(NamedTuple):
    """A request from a log, and what the engine that logged it decided, if the log says.

    A top-level `unrecorded` list in the request names what policies can read and the log leaves out.
    """

    request: dict[str, Any]
    decision: bool | None


@dataclass(frozen=True)
class Change:
    """What a draft does to its base: "create", "update" or "delete" for each document that differs."""

    documents: Mapping[str, str]
    old: Program | None
    new: Program


@dataclass(frozen=True)
class Language:
    """One policy language: its compiler, its example and its optional features."""

    name: str
    title: str
    recognises: Callable[[Mapping[str, str]], bool]
    # Takes the documents and the settings file's entries (less `language`), and appends every problem it finds.
    compile: Callable[[Mapping[str, str], dict[str, Node], list[Problem]], Program | None]
    # What a new application starts from, and a request that it allows.
    example: Mapping[str, str]
    example_request: dict[str, Any]
    # The parts of an answer's context that its tests may expect, and its vendor's own test format if it has one.
    answer_parts: tuple[str, ...] = ()
    suites: SuiteFormat | None = None
    editing: Editing = field(default_factory=Editing, kw_only=True)
    files: Files = field(default_factory=Files, kw_only=True)
    builder: Builder | None = field(default=None, kw_only=True)
    exchange: Exchange | None = None
    # For a language with realms: the tree, and what covers the request's resource, if it names one.
    explore: Callable[[Program, Request], Exploration] | None = None
    # For a language whose rules govern their own authoring: what the live program does not give the request's subject.
    missing_claims: Callable[[Program, Change, Request], list[Problem]] | None = None
    # The decisions in a line of the vendor's log, or None if the line is not from that log. May raise RequestError.
    read_log: Callable[[dict[str, Any]], list[Recorded] | None] | None = None
    # The vendor's own decision call, if the console answers it too.
    api: VendorApi | None = field(default=None, kw_only=True)
    # Whether the vendor's engine is given a program's document. By default it gets all but settings and tests.
    engine_needs: Callable[[Any, str], bool] | None = field(default=None, kw_only=True)
    # What an operator must know to have the vendor's engine read a pulled folder.
    engine_advice: str = field(default="", kw_only=True)
    # The other words by which conditions read a part of the request, so that a replay can tell when one needed it.
    read_as: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # Of two of its programs, a quick test that is true only of requests which the two are certain to answer alike.
    unaffected: Callable[[Any, Any], Callable[[Request], bool] | None] | None = None
    # Without one, a replay reads traces, and takes only a condition that fails for a sign of a missing attribute.
    watch: type[Watch] | None = field(default=None, kw_only=True)
    # Where a request holds what its outline mentions. Without them, probes vary only names, times and their seeds.
    mentions: tuple[Mention, ...] = field(default=(), kw_only=True)
    # The condition of a query plan, from a program and a request whose resource id may be empty. May raise PlanError.
    plan: Callable[[Any, Request, Directory], Operand] | None = field(default=None, kw_only=True)
    # Without its own, only rules and plain actions are found unused, and they are removed by hand.
    grants: type[Grants] = field(default=Grants, kw_only=True)
    # The module whose `FORMULA` serves the prover (see symbolic/formula.py). Without one, every proof is `unknown`.
    formula: str = ""
