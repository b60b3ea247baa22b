"""Writes an expression tree, such as a residual one, as CEL."""

import json
import math
import re
from typing import Any

from evaluator.expressions import tree
from evaluator.expressions.partial import Computed, Failure, is_json
from evaluator.expressions.values import Uint, whole_numbers
from evaluator.languages.cerbos.cel.library import FUNCTIONS, TYPE_NAMES
from evaluator.languages.cerbos.cel.types import Type

CONDITIONAL, OR, AND, RELATION, SUM, PRODUCT, UNARY, MEMBER = range(8)
_BINARY = {
    **{f"_{sign}_": (sign, RELATION) for sign in ("==", "!=", "<", "<=", ">", ">=")},
    **{f"_{sign}_": (sign, SUM) for sign in "+-"},
    **{f"_{sign}_": (sign, PRODUCT) for sign in "*/%"},
    "@in": ("in", RELATION),
}
_INPUTS = {"principal": "P", "resource": "R", "aux_data": "request.auxData"}
_SHORT_INPUTS = {"principal": "principal", "resource": "resource", "aux_data": "auxData"}
_NAMES = {"math.@min": "math.least", "math.@max": "math.greatest"}
_TESTS = {tree.Fold.ALL: "all", tree.Fold.ANY: "exists", tree.Fold.EXACTLY_ONE: "exists_one"}
_IDENTIFIER = re.compile(r"[A-Za-z_]\w*", re.ASCII)
# Variables that read variables can make a residual tree far longer than the policy.
_LONGEST = 20_000

Printed = tuple[str, int]


class Unprintable(Exception):
    """The tree reads something that only its own policy has, such as `runtime`, or it is too long."""


def as_cel(node: tree.Node, precedence: int = CONDITIONAL) -> str:
    """In brackets if it binds less tightly than `precedence`. Raises Unprintable."""
    return _Printer(is_short=False).show(node, precedence)


def in_short(node: tree.Node, precedence: int = CONDITIONAL) -> str:
    """For a reader, not a parser: `amount` for `R.attr.amount`, and `principal.team` for `P.attr.team`."""
    return _Printer(is_short=True).show(node, precedence)


def literal(value: Any) -> str:
    """Raises Unprintable for a value that CEL has no literal for."""
    if type(value) is list:
        return f"[{', '.join(map(literal, value))}]"
    if type(value) is dict and all(type(key) is str for key in value):
        return f"{{{', '.join(f'{literal(key)}: {literal(held)}' for key, held in value.items())}}}"
    if type(value) is Uint:
        return f"{int(value)}u"
    if type(value) is bytes:
        return 'b"' + "".join(f"\\x{byte:02x}" for byte in value) + '"'
    if type(value) is Type and value.name in TYPE_NAMES:
        return value.name
    if type(value) is float and not math.isfinite(value):
        return f'double("{json.dumps(value)}")'
    if not is_json(value):
        raise Unprintable(f"CEL has no literal for {value!r}")
    return json.dumps(value, ensure_ascii=False)


def is_attribute(node: tree.Node) -> bool:
    """Whether it reads a value that the caller sends, whose presence and type nothing vouches for."""
    match node:
        case tree.Field(operand=tree.Input()):
            return False
        case tree.Field(operand=holder) | tree.Call(function=tree.Function(name="_[_]"), arguments=(holder, _)):
            return is_attributes(holder) or is_attribute(holder)
    return isinstance(node, tree.Name)


def is_attributes(node: tree.Node) -> bool:
    """Whether it is one of the maps that always exist: `P.attr`, `R.attr` or a token's claims."""
    return (
        isinstance(node, tree.Field) and isinstance(node.operand, tree.Input) and node.name in ("attr", "jwt", "jwts")
    )


class _Printer:
    def __init__(self, is_short: bool) -> None:
        self._is_short = is_short

    def show(self, node: tree.Node, precedence: int = CONDITIONAL) -> str:
        text, own = self._printed(node)
        if len(text) > _LONGEST:
            raise Unprintable("the condition is too long to write out")
        return text if own >= precedence else f"({text})"

    def _boolean(self, node: tree.Node, precedence: int = CONDITIONAL) -> str:
        """Where a boolean is demanded anyway, an And or Or of one operand adds nothing."""
        while isinstance(node, tree.And | tree.Or) and len(node.operands) == 1:
            node = node.operands[0]
        return self.show(node, precedence)

    def _printed(self, node: tree.Node) -> Printed:
        match node:
            case Failure():
                return "dyn({}).undefined", MEMBER
            case Computed() if not is_json(node.value):
                return self._printed(node.source)
            case tree.Literal():
                text = literal(node.value)
                return text, UNARY if text.startswith("-") else MEMBER
            case tree.Input(name=name) if name in _INPUTS:
                return (_SHORT_INPUTS if self._is_short else _INPUTS)[name], MEMBER
            case tree.Name():
                return node.name, MEMBER
            case tree.Field():
                return self._field(node.operand, node.name), MEMBER
            case tree.And() | tree.Or():
                sign, own, neutral = (" && ", AND, "true") if isinstance(node, tree.And) else (" || ", OR, "false")
                parts = [self._boolean(one, own) for one in node.operands]
                return sign.join(parts if len(parts) > 1 else [*parts, neutral]), own
            case tree.Not():
                return f"!{self._boolean(node.operand, MEMBER)}", UNARY
            case tree.Conditional():
                return self._conditional(node)
            case tree.List():
                return f"[{self._listed(node.items)}]", MEMBER
            case tree.Map():
                mark = "?" if node.build.name == "present entries" else ""
                entries = (f"{mark}{self.show(key)}: {self.show(value)}" for key, value in node.entries)
                return f"{{{', '.join(entries)}}}", MEMBER
            case tree.Comprehension():
                return self._loop(node), MEMBER
            case tree.Call():
                return self._call(node)
        raise Unprintable("the condition reads something that only its own policy has")

    def _field(self, holder: tree.Node, name: str, mark: str = "") -> str:
        name = name if _IDENTIFIER.fullmatch(name) else f"`{name}`"
        match holder:
            case tree.Field(operand=tree.Input(name=party), name="attr") if self._is_short and not mark:
                return name if party == "resource" else f"principal.{name}"
        return f"{self.show(holder, MEMBER)}.{mark}{name}"

    def _listed(self, nodes: tuple[tree.Node, ...]) -> str:
        return ", ".join(map(self.show, nodes))

    def _conditional(self, node: tree.Conditional) -> Printed:
        match node.condition, node.then:
            case (
                tree.Call(function=tree.Function(name="hasValue"), arguments=(optional,)),
                tree.Call(function=tree.Function(name="value"), arguments=(same,)),
            ) if optional is same:
                return f"{self.show(optional, MEMBER)}.orValue({self.show(node.otherwise)})", MEMBER
        return (
            f"{self._boolean(node.condition, OR)} ? {self.show(node.then, OR)} : {self.show(node.otherwise)}",
            CONDITIONAL,
        )

    def _loop(self, loop: tree.Comprehension, macro: str = "", body: tree.Node | None = None) -> str:
        source = loop.source.source if isinstance(loop.source, Computed) else loop.source
        if not isinstance(source, tree.Call):
            raise Unprintable("a loop has no list to go through")
        parts = [*loop.variables, *([self._boolean(loop.keep)] if loop.keep else [])]
        if loop.fold in _TESTS:
            macro, last = _TESTS[loop.fold], self._boolean(loop.body)
        else:
            last = self.show(body or loop.body)
            if not macro and loop.keep and loop.variables == (last,):
                return f"{self.show(source.arguments[0], MEMBER)}.filter({', '.join(parts)})"
            macro = macro or ("map" if len(loop.variables) == 1 else "transformList")
        return f"{self.show(source.arguments[0], MEMBER)}.{macro}({', '.join([*parts, last])})"

    def _call(self, call: tree.Call) -> Printed:
        name, arguments = call.function.name, call.arguments
        if name in _BINARY:
            return self._binary(name, *arguments)
        match name, arguments:
            case "-_", (operand,):
                return f"-{self.show(operand, MEMBER)}", UNARY
            case "_[_]" | "_[?_]", (holder, key):
                return f"{self.show(holder, MEMBER)}[{'?' if '?' in name else ''}{self.show(key)}]", MEMBER
            case "has" | "is set", (holder, tree.Literal(value=field)):
                return f"has({self._field(holder, field)})", MEMBER
            case "_?._" | "if set", (holder, tree.Literal(value=field)):
                return self._field(holder, field, "?"), MEMBER
            case "request", _:
                return "request", MEMBER
            case _, (held,) if name.startswith("whole "):
                return self._printed(held)
            case "present items", (tree.List(items=items),):
                return f"[{', '.join(f'?{self.show(item)}' for item in items)}]", MEMBER
            case "make map", (tree.Comprehension(body=tree.List(items=(_, value))) as loop,):
                return self._loop(loop, "transformMap", value), MEMBER
            case "merge maps", (tree.Comprehension() as loop,):
                return self._loop(loop, "transformMapEntry"), MEMBER
            case "@sortByAssociatedKeys", (_, tree.Comprehension() as loop):
                return self._loop(loop, "sortBy"), MEMBER
        return self._function(name, arguments), MEMBER

    def _binary(self, name: str, left: tree.Node, right: tree.Node) -> Printed:
        sign, own = _BINARY[name]
        if own == RELATION:
            left, right = _as_written(left, right), _as_written(right, left)
        return f"{self.show(left, own + (own == RELATION))} {sign} {self.show(right, own + 1)}", own

    def _function(self, name: str, arguments: tuple[tree.Node, ...]) -> str:
        if name not in FUNCTIONS:
            raise Unprintable("the condition reads something that only its own policy has")
        function = FUNCTIONS[name]
        arguments = arguments[1:] if function.needs_clock else arguments
        styles = {one.member for one in function.overloads if len(one.parameters) == len(arguments)}
        # `size(x)` is the usual way, but a hierarchy's size can only be a method.
        if True in styles and not (name == "size" and is_attribute(arguments[0])):
            return f"{self.show(arguments[0], MEMBER)}.{name}({self._listed(arguments[1:])})"
        return f"{_NAMES.get(name, name)}({self._listed(arguments)})"


def _as_written(side: tree.Node, other: tree.Node) -> tree.Node:
    """A constant's 2000.0 is written 2000 beside an attribute or a size, where the two mean the same."""
    is_size = isinstance(other, tree.Call) and other.function.name == "size"
    if isinstance(side, tree.Literal) and is_json(side.value) and (is_attribute(other) or is_size):
        return tree.Literal(side.span, whole_numbers(side.value))
    return side
