"""Membership tests that Cerbos answers without evaluating them, so that they succeed where a part would fail."""

from evaluator.expressions import tree
from evaluator.languages.cerbos.cel import library
from evaluator.languages.cerbos.cel.parser import Syntax


def reads_clock(syntax: Syntax) -> bool:
    function = library.FUNCTIONS.get(syntax.name) if syntax.kind in ("call", "method") else None
    return (function is not None and function.needs_clock) or any(map(reads_clock, syntax.parts))


def known_membership(wanted: tree.Node, container: tree.Node, uses_clock: bool) -> bool | None:
    """Cerbos simplifies less in an expression that reads the clock anywhere."""
    match wanted, container:
        case _, tree.List(items=()):
            return False
        case tree.Literal(value=value), tree.List(items=items):
            literals = [item.value for item in items if isinstance(item, tree.Literal)]
            if any(library.equals(literal, value) for literal in literals) and not uses_clock:
                return True
    return None
