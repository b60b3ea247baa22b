"""What a language gives the table of changes and the permissions matrix.

A formula that has a `tabulation()` method cuts all requests into cells, one for each subject, action and resource
that its rules tell apart. With each cell comes a vocabulary: the policy's own comparisons. The table then asks the
solver which conjunctions of those comparisons imply a change, so a language never simplifies a condition itself.

A vocabulary that is too poor cannot make a row wrong. It leaves part of the change unexplained, and that part is
shown as an open row. A phrase whose `term`, `source` and `holds` disagree can, so each language tests its table
against brute force.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from evaluator.core.request import Request
from evaluator.symbolic.formula import Slice
from evaluator.symbolic.terms import Term

Column = Literal["subjects", "actions", "resources", "when"]


class Bound(NamedTuple):
    """A phrase that compares an operand with a constant: `amount <= 3000` is an inclusive upper bound."""

    operand: str
    is_upper: bool
    is_inclusive: bool
    # Bounds on one operand have limits that can be ordered. `shown` is the limit in words.
    limit: Any
    shown: str


class Choice(NamedTuple):
    """A phrase that says that an operand is one of some values, or with `is_negated`, that it is none of them."""

    operand: Hashable
    values: tuple[Any, ...]
    is_negated: bool


@dataclass(frozen=True, slots=True, eq=False)
class Phrase:
    """A statement about a request, in the three forms that the solver, the author and the reader need."""

    term: Term
    # In the language's own syntax, safe to join with others. None if the language has no way to say it.
    source: str | None
    words: str
    # Whether it is true of a real request, which is given as `Tabulation.view` made it.
    holds: Callable[[Any], bool]
    # For an irregular phrase, the attributes of which it says that one is missing or has the wrong type.
    attributes: tuple[str, ...] = ()
    # A phrase that names who, or an action or a resource, has its words shown in that column and not in `when`.
    column: Column = "when"
    bound: Bound | None = None
    choice: Choice | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Atom:
    """One comparison of a policy, or one whole condition. On any request it is true, or false, or it fails."""

    true: Phrase
    false: Phrase
    # The rest are for one that can fail. Each phrase of `failures` is irregular, and together they cover every
    # failure; the most specific come first.
    failures: Sequence[Phrase] = ()
    # These two must not fail themselves: each is also true where the comparison fails.
    not_true: Phrase | None = None
    not_false: Phrase | None = None


class Vocabulary(NamedTuple):
    """`comparisons` must settle the cell's decisions. The whole conditions serve only when those give too many rows."""

    comparisons: Sequence[Atom]
    unchanged_conditions: Sequence[Atom] = ()
    changed_conditions: Sequence[Atom] = ()

    @classmethod
    def of(cls, comparisons: Sequence[Atom], conditions: Sequence[Mapping[Term, Atom]]) -> "Vocabulary":
        """`conditions` has each version's whole conditions by their term, with the new version first."""
        unchanged = {
            term: atom for term, atom in conditions[0].items() if len(conditions) > 1 and term in conditions[-1]
        }
        changed = [atom for side in conditions for term, atom in side.items() if term not in unchanged]
        return cls(comparisons, list(unchanged.values()), changed)


class Names(NamedTuple):
    """What a row says in one column: any of `included`, which may be patterns, but none of `excluded`."""

    included: tuple[str, ...] = ("*",)
    excluded: tuple[str, ...] = ()
    # What `when` must add for the row to be exact, in the language's syntax; and what the reader is told, if the
    # column does not say it already.
    source: str = ""
    words: str = ""
    # Why the names cover more than the classes that they stand for, if they do.
    inexact: str = ""


class Axis(Protocol):
    """The classes into which a policy sorts subjects, actions or resources.

    An axis of resources that cannot name every union also has `split(classes)`, which gives the parts that it can.
    """

    def names(self, classes: frozenset[Any]) -> Names: ...


class PlainAxis:
    """Each class is its own name."""

    def names(self, classes: frozenset[str]) -> Names:
        return Names(tuple(sorted(classes)))


PLAIN: Axis = PlainAxis()


class Coordinate(NamedTuple):
    """A cell's classes on one axis."""

    classes: frozenset[Any]
    axis: Axis = PLAIN

    def names(self) -> Names:
        return self.axis.names(self.classes)


ANYTHING = Coordinate(frozenset({"*"}))


@dataclass(frozen=True, slots=True, eq=False)
class Cell:
    """Requests that the same rules decide.

    The rulings of `where` are for a subject who has only this cell's role or class. Its `given` is what a row about
    the cell may take for granted, so the coordinates must say all of that which a reader would not assume.
    """

    where: Slice
    # `Tabulation.keys` gives this for each real request in the cell. Cells may share a key if `includes` parts them.
    key: Hashable
    vocabulary: Callable[[], Vocabulary]
    subject: Coordinate = ANYTHING
    action: Coordinate = ANYTHING
    resource: Coordinate = ANYTHING
    # Anything else by which the language picks rules, such as Cerbos' scopes. Only `source` and `words` are used.
    place: Coordinate = ANYTHING
    includes: Callable[[Any], bool] = lambda view: True
    # Whether some request is known to meet `where.given`, which saves asking the solver.
    is_inhabited: bool = False
    # Cells share their phrases only if this is equal. It parts those that have other names for the same values.
    wording: Hashable = None
    # The ways in which `Phrase.holds` may read a view, if there are several. A row's phrases must hold in the same one.
    readings: Callable[[Any], Iterable[Any]] = lambda view: [view]
    # If `where` is not the real decision of anybody: the slices that are, for a row with these phrases. Witnesses are
    # sought in them, and a row is dropped if nothing changes in any. One with a `gap` stands for those left out.
    instances: Callable[[Sequence[Phrase]], Iterable[Slice]] | None = None


class Section(NamedTuple):
    """The cells of one resource. They are made only when they are asked for."""

    resource: str
    cells: Callable[[], Iterable[Cell]]


class Tabulation(Protocol):
    def sections(self) -> Iterator[Section]:
        """Every request that two programs decide differently, or that a single one allows, is in some cell.

        A language whose matrix needs other cells than its table also has `matrix_sections()`.
        """

    def view(self, request: Request) -> Any:
        """A completed request, as `keys`, `Cell.includes` and `Phrase.holds` read it. May raise RequestError."""

    def keys(self, view: Any) -> Iterable[Hashable]:
        """Those of the cells that a request may be in."""

    def all_of(self, sources: Sequence[str]) -> str:
        """One condition, for one or more phrases that must all be true."""

    def any_of(self, conditions: Sequence[str]) -> str:
        """One condition, for two or more results of `all_of` of which one must be true."""

    def choice(self, choice: Choice) -> tuple[str, str]:
        """The source and the words of a choice that is merged from others."""

    def notes(self) -> Sequence[str]:
        """What the rows take for granted. It is asked after the cells have been made."""
