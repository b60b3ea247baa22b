"""What unquoted text in a policy stands for. Cerbos' YAML parser, which reads JSON too, has numbers of its own."""

import math
import re

from evaluator.yaml_nodes import NUMBER_STARTS, WORDS

_NUMBER = re.compile(
    r"(?P<double>(\d+\.\d*|\.\d+)([eE][-+]?\d+)?)"
    r"|0x0*(?P<hex>[\da-fA-F]{1,16})|0o?0*(?P<octal>[0-7]{1,22})|0b0*(?P<binary>[01]{1,64})|(?P<decimal>0|[1-9]\d{0,19})",
    re.ASCII,
)
_BASES = {"hex": 16, "octal": 8, "binary": 2, "decimal": 10}
_WORDS = {
    **WORDS,
    **dict.fromkeys((".inf", ".Inf", ".INF"), math.inf),
    **dict.fromkeys(("-.inf", "-.Inf", "-.INF"), -math.inf),
    **dict.fromkeys((".nan", ".NaN", ".NAN"), math.nan),
}


def scalar_value(text: str, tag: str | None = None) -> object:
    """`10_000` is a number and `010` is eight, but `1e6` is text. A tag changes nothing."""
    if text in _WORDS:
        return _WORDS[text]
    if text[0] not in NUMBER_STARTS:
        return text
    found = _NUMBER.fullmatch(text.removeprefix("+").removeprefix("-").replace("_", ""))
    if not found or not (kind := found.lastgroup):
        return text
    sign = -1 if text[0] == "-" else 1
    if kind == "double":
        return double if math.isfinite(double := sign * float(found[kind])) else text
    return whole if -(2**63) <= (whole := sign * int(found[kind], _BASES[kind])) < 2**64 else text
