"""The table of CEL functions: each has its signatures for the checker and one callable."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from evaluator.expressions.values import Duration, EvaluationError, Timestamp, Uint
from evaluator.languages.cerbos.cel import types
from evaluator.languages.cerbos.cel.types import Type

Implementation = TypeVar("Implementation", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

A = types.parameter("A")
B = types.parameter("B")


class Overload(NamedTuple):
    """One signature. When `member` is set, the first parameter is the receiver."""

    parameters: tuple[Type, ...]
    result: Type
    member: bool = False


@dataclass(frozen=True, slots=True)
class CelFunction:
    """A library function with all its overloads.

    `call` takes the receiver first, after the request's time if it `needs_clock`.
    """

    name: str
    overloads: tuple[Overload, ...]
    call: Callable[..., Any]
    needs_clock: bool = False


FUNCTIONS: dict[str, CelFunction] = {}

RUNTIME_TYPES: dict[type, Type] = {
    type(None): types.NULL,
    bool: types.BOOL,
    int: types.INT,
    Uint: types.UINT,
    float: types.DOUBLE,
    str: types.STRING,
    bytes: types.BYTES,
    list: Type("list"),
    dict: Type("map"),
    Type: Type("type"),
    Timestamp: types.TIMESTAMP,
    Duration: types.DURATION,
}

# Function name -> the Python classes of the arguments -> what to call. `object` is any class.
_IMPLEMENTATIONS: dict[str, dict[tuple[type, ...], Callable[..., Any]]] = {}


def function(*parameters: Type, returns: Type) -> Overload:
    """A signature that is written `f(x, y)`."""
    return Overload(parameters, returns)


def method(*parameters: Type, returns: Type) -> Overload:
    """A signature that is written `x.f(y)`."""
    return Overload(parameters, returns, member=True)


def either(*parameters: Type, returns: Type) -> tuple[Overload, Overload]:
    """A signature that may be written `f(x, y)` or `x.f(y)`."""
    return function(*parameters, returns=returns), method(*parameters, returns=returns)


def value_class(cel_type: Type) -> Callable[[Class], Class]:
    """Declare the Python class whose instances are the values of a CEL type."""

    def register(python_class: Class) -> Class:
        RUNTIME_TYPES[python_class] = Type(cel_type.name)
        return python_class

    return register


def define(name: str, *overloads: Overload) -> Callable[[Implementation], Implementation]:
    """Add overloads to a function. The implementation is only given arguments that fit them."""

    def register(implementation: Implementation) -> Implementation:
        table = _IMPLEMENTATIONS.setdefault(name, {})
        for overload in overloads:
            table[tuple(map(_python_class, overload.parameters))] = implementation
        earlier = FUNCTIONS[name].overloads if name in FUNCTIONS else ()
        FUNCTIONS[name] = CelFunction(name, earlier + overloads, _dispatcher(name, table))
        return implementation

    return register


def define_direct(
    name: str, *overloads: Overload, needs_clock: bool = False
) -> Callable[[Implementation], Implementation]:
    """Declare a whole function that checks its own arguments, which saves the dispatch."""

    def register(implementation: Implementation) -> Implementation:
        FUNCTIONS[name] = CelFunction(name, overloads, implementation, needs_clock)
        return implementation

    return register


def type_name(value: object) -> str:
    return RUNTIME_TYPES[type(value)].name


def no_overload(name: str, *arguments: object) -> EvaluationError:
    """The error for a call whose arguments fit no signature."""
    spelling = name.strip("_@")
    return EvaluationError(f"no such overload: '{spelling}' does not apply to ({', '.join(map(type_name, arguments))})")


def _python_class(cel_type: Type) -> type:
    if cel_type.is_parameter or cel_type == types.DYN:
        return object
    return next(kind for kind, known in RUNTIME_TYPES.items() if known.name == cel_type.name)


def _dispatcher(name: str, table: dict[tuple[type, ...], Callable[..., Any]]) -> Callable[..., Any]:
    def dispatch(*arguments: Any) -> Any:
        # Written out for two arguments, the usual number, since that takes half the time.
        classes = (type(arguments[0]), type(arguments[1])) if len(arguments) == 2 else tuple(map(type, arguments))
        implementation = table.get(classes) or _find_generic(table, classes)
        if implementation is None:
            raise no_overload(name, *arguments)
        return implementation(*arguments)

    return dispatch


def _find_generic(
    table: dict[tuple[type, ...], Callable[..., Any]], classes: tuple[type, ...]
) -> Callable[..., Any] | None:
    for wanted, implementation in table.items():
        if len(wanted) == len(classes) and all(
            one is object or one is given for one, given in zip(wanted, classes, strict=True)
        ):
            return implementation
    return None
