"""A set's rules in one shape for every language: what reviews, coverage, searches and sweeps read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from evaluator.problems import Place


@dataclass(frozen=True, slots=True)
class OutlinedRule:
    """A rule, or a definition that rules use. Reformatting or moving it changes nothing here but its place."""

    # The document and line are those by which answers and traces cite it.
    place: Place
    name: str
    # What pairs it with its earlier self: its written name, qualified as far as it must be. Empty if it has none.
    key: str
    # "allow" or "deny"; for others a word such as "assert", "seal", "route", "variable" or "setting".
    effect: str
    subjects: tuple[str, ...] = ()
    actions: tuple[str, ...] = ()
    resources: tuple[str, ...] = ()
    # Spelt in one way, whatever the author's spacing, comments and quotes.
    condition: str = ""
    # Everything else that bears on an answer, by a label in plain words: "obligations", "scope", "value".
    details: Mapping[str, str] = field(default_factory=dict)
    # The keys of the definitions that it depends on, directly or not.
    uses: frozenset[str] = frozenset()
    # The directory's entries that it names: `user/ines`, `group/finance`, `role/admin`, `appRole/checker`.
    principals: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class Outline:
    """Two sets whose outlines are equal, places and order aside, decide alike. So order that matters is a detail."""

    rules: Sequence[OutlinedRule] = ()
    # Variables, derived roles, schemas, settings: all that bears on an answer and that no trace cites as a rule.
    definitions: Sequence[OutlinedRule] = ()
    # The (resource type, resource id, action) that rules name. The id is empty where a rule is about the whole type.
    targets: Sequence[tuple[str, str, str]] = ()
    # The attribute paths that conditions read, as an author would type them.
    attributes: frozenset[str] = frozenset()
