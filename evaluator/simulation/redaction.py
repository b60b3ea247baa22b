"""Takes credentials out of a request before it is stored."""

import re
from typing import Any

REDACTED = "[redacted]"

# The look-behind and the possessive repeats keep this linear on hostile text.
_TOKEN = re.compile(r"(?<![\w-])(?:eyJ[\w-]++(?:\.[\w-]*+){2,4}|(?i:bearer) ++[\w.~+/=-]{12,})", re.ASCII)
_SECRET_NAME = re.compile(r"(?:authorization|cookie|password|secret|api[-_]?key|token|jwt)$", re.IGNORECASE)
# Shorter text under such a name is data that a policy may read, as in `"token": "EUR"`.
_SHORTEST_SECRET = 8


def redact(value: Any, secret: bool = False) -> Any:
    if isinstance(value, str):
        return REDACTED if secret and len(value) >= _SHORTEST_SECRET else _without_tokens(value)
    if isinstance(value, dict):
        return {_without_tokens(key): redact(item, bool(_SECRET_NAME.search(key))) for key, item in value.items()}
    if isinstance(value, list):
        return [redact(item, secret) for item in value]
    return value


def _without_tokens(text: str) -> str:
    return _TOKEN.sub(REDACTED, text) if "eyJ" in text or " " in text else text
