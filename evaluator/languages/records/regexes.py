"""Regular expressions that must match a whole string, by RE2 in linear time."""

from functools import lru_cache
from typing import Any

import re2

from evaluator.expressions.values import EvaluationError


@lru_cache(maxsize=1024)
def compile_regex(pattern: str) -> Any:
    options = re2.Options()
    options.log_errors = False
    options.never_capture = True  # but for named groups; many groups cost memory by their square
    try:
        return re2.compile(utf8(pattern), options)
    except re2.error as error:
        raise EvaluationError(f"invalid regular expression: {error.args[0].decode(errors='replace')[:200]}") from None


def utf8(text: str) -> bytes:
    """RE2 is fastest on bytes."""
    return text.encode(errors="replace")
