"""Functions that OPA has and Regorus lacks, each with its number of arguments. The child process loads this file."""

import base64
import hashlib
import hmac
import json
from collections.abc import Callable
from functools import partial
from typing import Any


def _digest(algorithm: str, text: str) -> str:
    return hashlib.new(algorithm, text.encode()).hexdigest()


def _hmac(algorithm: str, text: str, key: str) -> str:
    return hmac.new(key.encode(), text.encode(), algorithm).hexdigest()


def _token_parts(token: str) -> list[bytes]:
    parts = token.split(".")
    if len(parts) != 3:
        raise ValueError("a JWT has three parts")
    return [base64.b64decode(part + "=" * (-len(part) % 4), b"-_", validate=True) for part in parts]


def _decode_token(token: str) -> list[Any]:
    header, payload, signature = _token_parts(token)
    return [json.loads(header), json.loads(payload), signature.hex()]


def _verify_token(algorithm: str, token: str, secret: str) -> bool:
    return hmac.compare_digest(_token_parts(token)[2].hex(), _hmac(algorithm, token.rpartition(".")[0], secret))


FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{f"crypto.{name}": (1, partial(_digest, name)) for name in ("md5", "sha1", "sha256")},
    **{f"crypto.hmac.{name}": (2, partial(_hmac, name)) for name in ("md5", "sha1", "sha256", "sha512")},
    **{f"io.jwt.verify_hs{bits}": (2, partial(_verify_token, f"sha{bits}")) for bits in (256, 384, 512)},
    "crypto.hmac.equal": (2, lambda left, right: hmac.compare_digest(left.encode(), right.encode())),
    "io.jwt.decode": (1, _decode_token),
}
