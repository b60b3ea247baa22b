"""Base64 and JSON encoding."""

import base64
import json
import math
import re
from decimal import Decimal
from typing import Any

from evaluator.expressions.values import EvaluationError
from evaluator.languages.cerbos.cel.library.bounds import check_text_length
from evaluator.languages.cerbos.cel.library.conversions import plain_decimal
from evaluator.languages.cerbos.cel.library.outputs import to_protobuf
from evaluator.languages.cerbos.cel.library.registry import define, function
from evaluator.languages.cerbos.cel.types import BYTES, DYN, STRING

_BASE64 = re.compile(r"([A-Za-z0-9+/]*)(={0,2})")
_HTML_SAFE = {ord(character): f"\\u{ord(character):04x}" for character in "<>&\u2028\u2029"}


@define("base64.encode", function(BYTES, returns=STRING))
def _encode(data: bytes) -> str:
    check_text_length(len(data) * 4 // 3)
    return base64.b64encode(data).decode()


@define("base64.decode", function(STRING, returns=BYTES))
def _decode(text: str) -> bytes:
    """Line breaks are skipped. The padding is either whole or left out."""
    match = _BASE64.fullmatch(text.replace("\r", "").replace("\n", ""))
    if match:
        padding = "=" * (-len(match[1]) % 4)
        if len(padding) < 3 and match[2] in ("", padding):
            return base64.b64decode(match[1] + padding)
    raise EvaluationError(f"{text[:80]!r} is not base64")


@define("json.encode", function(DYN, returns=STRING))
def _encode_json(value: Any) -> str:
    text = _write_json(to_protobuf(value))
    check_text_length(len(text))
    return text


def _write_json(value: Any) -> str:
    """As Go writes it: keys sorted, no spaces, and numbers in JavaScript's form."""
    if type(value) is list:
        return f"[{','.join(map(_write_json, value))}]"
    if type(value) is dict:
        return "{" + ",".join(f"{_write_json(key)}:{_write_json(value[key])}" for key in sorted(value)) + "}"
    if type(value) is not float:
        return json.dumps(value, ensure_ascii=False).translate(_HTML_SAFE)
    if not math.isfinite(value):
        raise EvaluationError("JSON has no NaN or infinity")
    return plain_decimal(value) if value == 0 or 1e-6 <= abs(value) < 1e21 else format(Decimal(repr(value)), "e")
