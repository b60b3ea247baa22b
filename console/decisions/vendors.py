"""Answers calls to the vendors' own decision APIs, apart from HTTP."""

import time
from typing import Any

from console.decisions.live import LiveVersion
from evaluator.core.request import CheckedParts, Conversions, RequestError
from evaluator.decision_log.buffer import LogBuffer
from evaluator.directory import EMPTY
from evaluator.languages import LANGUAGES
from evaluator.languages.interface.vendor_api import Json, Live, VendorApi
from evaluator.plans.operands import FALSE
from evaluator.plans.plan import Plan

_BY_LANGUAGE = {name: (one.api, *one.api.others) for name, one in LANGUAGES.items() if one.api}
APIS = [api for apis in _BY_LANGUAGE.values() for api in apis]


def answer_vendor_call(
    api: VendorApi,
    application: str,
    version: LiveVersion,
    log: LogBuffer,
    body: Any,
    request_id: str = "",
    checked: CheckedParts | None = None,
) -> Json:
    """Answers and logs one call, from one version at one moment. A call that is refused logs nothing."""
    policy_set, time_ns = version.policy_set, time.time_ns()
    if policy_set and not api.is_for_any_language and api not in _BY_LANGUAGE.get(policy_set.language, ()):
        language = LANGUAGES[policy_set.language]
        raise RequestError("request", f"{application} has {language.title} policies, which {api.path} does not answer")
    program = policy_set.program if policy_set and version.directory is not None else None
    checked = {} if checked is None else checked
    conversions: Conversions = {}

    def decide(request: Json) -> Json:
        return version.decide(request, time_ns, checked, conversions)

    def plan(request: Json) -> Plan:
        return policy_set.plan(request, version.directory, time_ns=time_ns) if policy_set and program else Plan(FALSE)

    reply = api.answer(body, Live(program, version.directory or EMPTY, time_ns, decide, checked, conversions, plan))
    requests, answers = [request for request, _ in reply.decisions], [answer for _, answer in reply.decisions]
    log.add_call(application, version.number, requests, answers, time_ns, request_id or reply.request_id)
    return reply.body
