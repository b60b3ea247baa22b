"""AuthZEN's evaluation and batch calls, apart from HTTP."""

import time
from typing import Any

from console.decisions.live import LiveVersion
from evaluator.core.batches import answer_batch
from evaluator.core.request import CheckedParts, Conversions, RequestError
from evaluator.decision_log.buffer import LogBuffer
from evaluator.decision_log.writer import REQUEST_PARTS
from evaluator.languages.common.answers import error_answer
from evaluator.languages.interface.program import Answer


class Call:
    """One HTTP call. All of its answers come from one version, at one moment."""

    __slots__ = ("_application", "_checked", "_log", "_request_id", "_time_ns", "_version")

    def __init__(
        self,
        application: str,
        version: LiveVersion,
        log: LogBuffer,
        request_id: str = "",
        checked: CheckedParts | None = None,
    ) -> None:
        self._checked = checked
        self._application = application
        self._version = version
        self._log = log
        self._request_id = request_id
        self._time_ns = time.time_ns()

    def evaluation(self, body: Any) -> Answer:
        answer = self._version.decide(body, self._time_ns, self._checked)
        self._record([body], [answer])
        return answer

    def evaluations(self, body: Any) -> dict[str, Any]:
        decided, logged = [], []
        version, time_ns, checked = self._version, self._time_ns, {} if self._checked is None else self._checked
        conversions: Conversions = {}

        def decide(request: Any) -> Answer:
            answer = version.decide(request, time_ns, checked, conversions)
            decided.append(request)
            logged.append(answer)
            return answer

        reply = answer_batch(body, REQUEST_PARTS, decide, self._malformed)
        self._record(decided, logged)
        return reply

    def _record(self, requests: list[dict[str, Any]], answers: list[Answer]) -> None:
        self._log.add_call(self._application, self._version.number, requests, answers, self._time_ns, self._request_id)

    def _malformed(self, error: RequestError) -> Answer:
        answer = error_answer(str(error))
        answer["context"].update(error={"status": 400, "message": str(error)}, version=self._version.number)
        return answer
