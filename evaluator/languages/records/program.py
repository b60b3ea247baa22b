"""A compiled set of records: takes a request and gives the answer."""

from dataclasses import dataclass
from typing import Any

from evaluator.core.request import Request
from evaluator.directory import Directory
from evaluator.expressions.values import LimitExceeded
from evaluator.languages.common.answers import listed_errors
from evaluator.languages.interface.outline import Outline
from evaluator.languages.interface.program import Answer
from evaluator.languages.records.decision import Decision
from evaluator.languages.records.index import RecordIndex
from evaluator.languages.records.outline import outline_of
from evaluator.languages.records.request import Question
from evaluator.languages.records.rules import Record
from evaluator.languages.records.settings import Settings
from evaluator.languages.records.trace import trace_of


@dataclass(frozen=True, slots=True)
class RecordsProgram:
    records: list[Record]
    index: RecordIndex
    settings: Settings

    def decide(self, request: Request, directory: Directory, explain: bool) -> Answer:
        decision = Decision(Question(request, directory, self.settings.zone), self.index)
        stop = ""
        try:
            reason, deciding = decision.reach()
        except LimitExceeded as error:
            reason, deciding, stop = "error", [], str(error)
        context: dict[str, Any] = {"reason": reason, "rules": list(map(Record.cite, deciding))}
        if decision.failures or stop:
            context["errors"] = listed_errors(((one.error, one.record.place) for one in decision.failures), stop)
        if reason == "allowed" and decision.obligations:
            context["obligations"] = decision.distinct_obligations()
        if explain:
            context["trace"] = trace_of(decision, reason, stop)
        return {"decision": reason == "allowed", "context": context}

    def outline(self) -> Outline:
        return outline_of(self.records, self.settings)
