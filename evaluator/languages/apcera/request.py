"""Extracts Apcera's claims from an AuthZEN request."""

from collections.abc import Container
from typing import Any

from evaluator.core.request import Request
from evaluator.languages.apcera.claims import SUBJECT_NAME, TARGET, is_issued
from evaluator.languages.apcera.many_values import MANY, ManyValues
from evaluator.languages.apcera.names import Name

Claims = dict[str, list[str]]
_ONLY_TEXT = frozenset({str})


def given_claims(request: Request, reserved: Container[str] = ("permit",), target: Name | None = None) -> Claims:
    """The claims that the request brings, with `target` as `query->target`.

    A subject's properties cannot pose as the engine's claims, nor a resource's as issued or `reserved` ones.
    """
    given: Claims = {}
    if request.subject_properties:
        given |= request.once(_issued_claims, request.subject_properties, TARGET)
    if request.resource_properties:
        given |= request.once(_input_claims, request.resource_properties, reserved)
    if request.subject_id:
        given[SUBJECT_NAME] = [request.subject_id]
    if target:
        given[TARGET] = [str(target)]
    return given


def _issued_claims(properties: dict[str, Any], reserved: str) -> Claims:
    claims: Claims = {}
    for claim, value in properties.items():
        if is_issued(claim) and claim != reserved and (values := _texts(value)):
            claims[claim] = values
    return claims


def _input_claims(properties: dict[str, Any], reserved: Container[str]) -> Claims:
    claims: Claims = {}
    for claim, value in properties.items():
        if claim and claim not in reserved and not is_issued(claim) and (values := _texts(value)):
            claims[claim] = values
    return claims


def _texts(value: Any) -> list[str]:
    if type(value) is str:
        return [value]
    if type(value) is list and len(value) <= MANY and _ONLY_TEXT.issuperset(map(type, value)):
        return value.copy()
    items = value if isinstance(value, list) else [value]
    texts = [item if type(item) is str else _text(item) for item in items if isinstance(item, (str, int, float))]
    return ManyValues(texts) if len(texts) > MANY else texts


def _text(value: str | float) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
