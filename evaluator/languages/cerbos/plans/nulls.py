"""Plans the rows that have NULL in an attribute, which CEL may see as missing or as null.

NULL means that checks leave the attribute out, unless the setting `nullAttributes` lists it: checks then send null.
A condition that compares an unlisted attribute with null suggests that they do. It is refused where that would matter.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import reduce

from evaluator.core.problems import Place
from evaluator.expressions import tree
from evaluator.languages.cerbos.cel.printer import is_attributes
from evaluator.plans.operands import (
    ATTRIBUTES,
    FALSE,
    NULL,
    TRUE,
    Expression,
    Operand,
    Variable,
    all_of,
    any_of,
    at,
    is_missing,
    member,
    negated,
    refused,
)

# The names that lead from the resource's attributes to a value.
Path = tuple[str, ...]
_ALL: Operand = Variable(ATTRIBUTES)
# Each one doubles the work.
_MOST_ATTRIBUTES = 7
# With these, a NULL operand need not make the result unknown.
_LENIENT = ("and", "or", "if", "lambda", "list", "struct")


@dataclass(slots=True)
class Nulls:
    """The attributes that one translation takes as null, and what it notes of the others."""

    taken: frozenset[Path] = frozenset()
    read: set[Path] = field(default_factory=set)
    # Those that a condition compares with null, and where.
    compared: dict[Path, Place] = field(default_factory=dict)


def path_of(node: tree.Node) -> Path | None:
    """None unless the node reads the resource's attributes by known names."""
    if is_attributes(node):
        return ()
    match node:
        case tree.Field(operand=holder, name=name):
            pass
        case tree.Call(function=tree.Function(name="_[_]"), arguments=(holder, tree.Literal(value=str(name)))):
            pass
        case _:
            return None
    return None if (above := path_of(holder)) is None else (*above, name)


def with_nulls(translate: Callable[[Nulls], Operand], listed: Collection[str]) -> Operand:
    """`translate` gives the condition for checks that leave out each NULL attribute but those that it takes as null."""
    noted = Nulls()
    without_any = translate(noted)
    sent = {path for path in noted.read if len(path) == 1 and path[0] in listed}
    if len(paths := sorted(sent | noted.compared.keys())) > _MOST_ATTRIBUTES:
        return refused(f"its conditions read more than the limit of {_MOST_ATTRIBUTES} attributes that may be null")

    def planned(taken: frozenset[Path], rest: list[Path]) -> Operand:
        if not rest:
            return translate(Nulls(taken)) if taken else without_any
        path, read = rest[0], reduce(member, rest[0], _ALL)
        usual, if_null = planned(taken, rest[1:]), planned(taken | {path}, rest[1:])
        if usual.refusal or _given_null(usual, read) == _given_null(if_null, read):
            return usual
        return _by_cases(read, usual, if_null) if path in sent else _ambiguous(path, noted.compared[path])

    return planned(frozenset(), paths)


def _by_cases(read: Operand, usual: Operand, if_null: Operand) -> Operand:
    is_null = is_missing(read)
    if if_null != TRUE and _given_null(usual, read) != FALSE:
        usual = all_of(negated(is_null), usual)
    return any_of(usual, all_of(is_null, if_null))


def _ambiguous(path: Path, place: Place) -> Operand:
    remedy = "list it under nullAttributes in countersign.yaml if checks send it as null, or else test it with has()"
    return refused(
        f"the condition {at(place)} compares '{'.'.join(path)}' with null, which a filter cannot tell from missing; "
        + (remedy if len(path) == 1 else "leave it out of checks where it is null, and test it with has()")
    )


def _given_null(condition: Operand, read: Operand, wanted: bool = True) -> Operand:
    """Of the rows with NULL in one attribute, those for which a condition has the wanted value."""
    match condition:
        case Expression(operator="not", operands=(inner,)):
            return _given_null(inner, read, not wanted)
        case Expression(operator="and" | "or"):
            join = all_of if (condition.operator == "and") is wanted else any_of
            return join(*(_given_null(one, read, wanted) for one in condition.operands))
        case Expression(operator="eq" | "ne", operands=(tested, other)) if other == NULL and _is_unknown(tested, read):
            return TRUE if (condition.operator == "eq") is wanted else FALSE
    return FALSE if _is_unknown(condition, read) else condition if wanted else negated(condition)


def _is_unknown(operand: Operand, null: Operand) -> bool:
    if operand == null or (isinstance(operand, Variable) and operand.text.startswith(f"{null.text}.")):
        return True
    if not isinstance(operand, Expression) or operand.operator in _LENIENT or NULL in operand.operands:
        return False
    return any(_is_unknown(one, null) for one in operand.operands)
