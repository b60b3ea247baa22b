"""AuthZEN's subject, resource and action search, apart from HTTP."""

import base64
import hashlib
import time
from bisect import bisect_left
from typing import Any, Literal

import orjson

from console.decisions.live import LiveVersion
from evaluator.analysis.access_search import Known
from evaluator.core.request import RequestError, parse_request
from evaluator.decision_log.writer import REQUEST_PARTS

Sought = Literal["subject", "resource", "action"]

PAGE_RESULTS = 1_000
# A page ends here even if it is not full, so that no search holds a server process for long.
PAGE_CANDIDATES = 20_000


def search(sought: Sought, version: LiveVersion, body: Any) -> dict[str, Any]:
    """One page of the known subjects, resources or actions for which the request is allowed."""
    if not isinstance(body, dict):
        raise RequestError("request", "must be a JSON object")
    key = "name" if sought == "action" else "id"
    time_ns = time.time_ns()
    entity = {} if sought == "action" else body.get(sought)
    template = {part: body[part] for part in REQUEST_PARTS if part in body}
    template[sought] = entity | {key: "?"} if isinstance(entity, dict) else entity
    asked = parse_request(template, time_ns)
    fingerprint = hashlib.sha256(orjson.dumps([sought, template], option=orjson.OPT_SORT_KEYS)).hexdigest()[:16]
    start, limit = _position(body.get("page"), fingerprint)

    candidates: list[str] = []
    if version.policy_set and version.directory:
        known = Known(version.policy_set, version.directory)
        lists = {"subject": known.subjects, "resource": known.resources, "action": known.actions}
        candidates = lists[sought](asked.subject_type if sought == "subject" else asked.resource_type)
    position = bisect_left(candidates, start)
    end = min(position + PAGE_CANDIDATES, len(candidates))
    found: list[str] = []
    while position < end:
        name = candidates[position]
        if version.decide(template | {sought: template[sought] | {key: name}}, time_ns)["decision"]:
            # Stopping at the first result that does not fit means that the last page is known to be the last.
            if limit and len(found) == min(limit, PAGE_RESULTS):
                break
            found.append(name)
        position += 1
    token = _token(fingerprint, candidates[position], limit) if position < len(candidates) else ""
    page: dict[str, Any] = {"next_token": token, "count": len(found)}
    if limit == 0:
        # No result fits, so the page only counts. One that stopped at the first result would never move on.
        page |= {"count": 0} | ({} if start or token else {"total": len(found)})
        found = []
    label = {} if sought == "action" else {"type": template[sought]["type"]}
    return {
        "page": page,
        "context": {"version": version.number},
        "results": [label | {key: name} for name in found],
    }


def _token(fingerprint: str, start: str, limit: int) -> str:
    return base64.urlsafe_b64encode(orjson.dumps([fingerprint, start, limit])).decode()


def _position(page: object, fingerprint: str) -> tuple[str, int]:
    """The name to go on from, and the limit. A name, unlike an offset, holds while the directory changes."""
    if page is not None and not isinstance(page, dict):
        raise RequestError("page", "must be an object")
    token, limit = (page or {}).get("token"), (page or {}).get("limit")
    if limit is not None and (type(limit) is not int or limit < 0):
        raise RequestError("page.limit", "must be a whole number, 0 or more")
    if token in (None, ""):
        return "", PAGE_RESULTS if limit is None else limit
    try:
        content = orjson.loads(base64.urlsafe_b64decode(token))
    except (ValueError, TypeError):
        content = None
    match content:
        case [str(made_for), str(start), int(first_limit)] if first_limit >= 0:
            if made_for != fingerprint or limit not in (None, first_limit):
                raise RequestError("page.token", "is from another search; all else in the request must stay the same")
            return start, first_limit
    raise RequestError("page.token", "is not a next_token from this server")
