"""Regular expressions, by RE2 in linear time. It is given UTF-8, on which it is fastest."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

from evaluator.expressions.regexes import compile_regex
from evaluator.expressions.values import EvaluationError
from evaluator.languages.cerbos.cel.library.bounds import check_list_length, check_text_length
from evaluator.languages.cerbos.cel.library.conversions import utf8
from evaluator.languages.cerbos.cel.library.optionals import NONE, Optional, some, some_unless_zero
from evaluator.languages.cerbos.cel.library.registry import define, either, function
from evaluator.languages.cerbos.cel.types import BOOL, INT, STRING, list_of, optional_of

_ESCAPE = re.compile(rb"\\(.?)", re.DOTALL)
_PATTERN_ESCAPE = re.compile(r"\\Q.*?(?:\\E|\Z)|\\([pP]\{\^?)([\w -]+)\}|\\.", re.DOTALL)
_CATEGORIES = {
    "Letter": "L", "Uppercase_Letter": "Lu", "Lowercase_Letter": "Ll", "Mark": "M", "Number": "N",
    "Decimal_Number": "Nd", "Digit": "Nd", "Punctuation": "P", "Punct": "P", "Symbol": "S", "Separator": "Z",
}  # fmt: skip


def _as_re2_escape(escape: re.Match[str]) -> str:
    """Go takes a Unicode class by its long name and in any case. It lacks \\C, which could cut a character."""
    if escape[0] == r"\C":
        raise EvaluationError(r"invalid regular expression: invalid escape sequence: \C")
    if not escape[2]:
        return escape[0]
    name = escape[2].title().replace(" ", "_").replace("-", "_")
    return f"\\{escape[1]}{_CATEGORIES.get(name, name)}}}"


@lru_cache(maxsize=512)
def compile_pattern(pattern: str) -> Any:
    return compile_regex(_PATTERN_ESCAPE.sub(_as_re2_escape, pattern), captures=True)


def _all_matches(compiled: Any, data: bytes) -> Iterator[Any]:
    """As Go finds them: never inside a character, and no empty match right after another match."""
    position, previous_end = 0, -1
    while position <= len(data) and (match := compiled.search(data, position)):
        start, end = match.span()
        inside_character = start < len(data) and data[start] & 0xC0 == 0x80
        if start < end or not (start == previous_end or inside_character):
            yield match
        previous_end = end
        position = end if start < end else end + 1


@define("matches", *either(STRING, STRING, returns=BOOL))
def matches(text: str, pattern: str) -> bool:
    if text.isascii():
        return compile_pattern(pattern).search(text.encode()) is not None
    return next(_all_matches(compile_pattern(pattern), utf8(text)), None) is not None


def _compile_extractor(pattern: str) -> Any:
    compiled = compile_pattern(pattern)
    if compiled.groups > 1:
        raise EvaluationError(f"the regular expression {pattern[:80]!r} has more than one capturing group")
    return compiled


@define("regex.extract", function(STRING, STRING, returns=optional_of(STRING)))
def _extract(text: str, pattern: str) -> Optional:
    compiled = _compile_extractor(pattern)
    match = next(_all_matches(compiled, utf8(text)), None)
    if match is None:
        return NONE
    return some_unless_zero((match[1] or b"").decode()) if compiled.groups else some(match[0].decode())


@define("regex.extractAll", function(STRING, STRING, returns=list_of(STRING)))
def _extract_all(text: str, pattern: str) -> list[str]:
    compiled = _compile_extractor(pattern)
    found = []
    for match in _all_matches(compiled, utf8(text)):
        if not compiled.groups or match[1]:
            found.append(match[compiled.groups].decode())
            check_list_length(len(found))
    return found


@define(
    "regex.replace",
    function(STRING, STRING, STRING, returns=STRING),
    function(STRING, STRING, STRING, INT, returns=STRING),
)
def _replace(text: str, pattern: str, replacement: str, limit: int = -1) -> str:
    if limit == 0:
        return text
    compiled, data = compile_pattern(pattern), utf8(text)
    pieces = _ESCAPE.split(utf8(replacement))  # text and escapes by turns
    result = bytearray()
    copied = 0
    for match in islice(_all_matches(compiled, data), None if limit < 0 else limit):
        result += data[copied : match.start()]
        for number, piece in enumerate(pieces):
            result += _expand(piece, match, compiled.groups) if number % 2 else piece
            check_text_length(len(result))
        copied = match.end()
    return (result + data[copied:]).decode()


def _expand(escape: bytes, match: Any, groups: int) -> bytes:
    if escape == b"\\":
        return escape
    if not escape.isdigit():
        raise EvaluationError("in a replacement, a backslash comes before a digit or another backslash")
    if int(escape) > groups:
        raise EvaluationError(f"the replacement uses group {int(escape)}, and the regular expression has {groups}")
    return match[int(escape)] or b""
