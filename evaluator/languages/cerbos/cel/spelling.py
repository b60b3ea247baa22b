"""One spelling for an expression, whatever its author's spacing, comments and quotes."""

import json
import re
from functools import lru_cache

from evaluator.languages.cerbos.cel.literals import read_literal
from evaluator.languages.cerbos.cel.parser import tokens

_OPERATORS = {"||", "&&", "<", "<=", ">", ">=", "==", "!=", "in", "+", "-", "*", "/", "%", "?", ":"}
_OPENERS = {"", "(", "[", "{", ",", ".", "!"}
_STRING_OR_ATTRIBUTE = re.compile(
    r'"(?:\\.|[^"\\])*"|\b((?:[PR]|request\.(?:principal|resource))\.attr(?:\.\w+\b(?!\())+)'
)


@lru_cache(maxsize=16_384)
def spell(text: str) -> str:
    parts, previous = [], ""
    for token in tokens(text):
        word = token
        if token[-1] in "'\"" and isinstance(value := read_literal("TEXT", token, 0), str):
            word = json.dumps(value, ensure_ascii=False)
        is_between = word in _OPERATORS and previous not in _OPERATORS and previous not in _OPENERS
        parts.append(f" {word} " if is_between else ", " if word == "," else word)
        previous = token
    return "".join(parts)


def attributes_in(spelt: str) -> set[str]:
    return set(_STRING_OR_ATTRIBUTE.findall(spelt)) - {""}
