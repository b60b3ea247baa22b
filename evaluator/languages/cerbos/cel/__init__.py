"""The Common Expression Language, as Cerbos sets it up."""

from evaluator.languages.cerbos.cel.environment import Activation, Declarations
from evaluator.languages.cerbos.cel.errors import ExpressionError
from evaluator.languages.cerbos.cel.expression import Expression, parse_expression

__all__ = ["Activation", "Declarations", "Expression", "ExpressionError", "parse_expression"]
