"""A compiled Cerbos set: takes a request and gives the answer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from evaluator.core.problems import Place
from evaluator.core.request import Request
from evaluator.directory import Directory
from evaluator.expressions.values import LimitExceeded
from evaluator.languages.cerbos.checklist import Checklists
from evaluator.languages.cerbos.conditions import Conditions
from evaluator.languages.cerbos.decision import Decision, Verdict
from evaluator.languages.cerbos.index import Route, RuleIndex
from evaluator.languages.cerbos.request import Question, read_question
from evaluator.languages.cerbos.schemas import Schemas
from evaluator.languages.cerbos.settings import Settings
from evaluator.languages.cerbos.syntax import SCHEMAS_FOLDER, is_policy
from evaluator.languages.cerbos.trace import cite, trace_of
from evaluator.languages.cerbos.unaffected import Origins
from evaluator.languages.common.answers import listed_errors
from evaluator.languages.interface.outline import Outline
from evaluator.languages.interface.program import Answer

SCHEMA_REJECTION = "The attributes break their schema, and schemaEnforcement is reject."


@dataclass(frozen=True, slots=True)
class CerbosProgram:
    index: RuleIndex
    schemas: Schemas
    settings: Settings
    outline: Callable[[], Outline]
    origins: Callable[[], Origins]
    checklists: Checklists | None = None

    def decide(self, request: Request, directory: Directory, explain: bool) -> Answer:
        question = read_question(request, directory, self.settings)
        route = self.index.route(question, self.settings.lenient_scopes)
        is_validated = self.settings.schema_enforcement != "none"
        failures = self.schema_failures(question, route, [question.action]) if is_validated else ()
        if self.checklists and not (explain or failures) and (answer := self.checklists.answer(question, route)):
            return answer
        return self._decide_in_full(question, route, failures, explain)

    def _decide_in_full(
        self, question: Question, route: Route, failures: Iterable[tuple[str, Any, Place]], explain: bool
    ) -> Answer:
        conditions = Conditions(question, route, self.index, self.settings.strict)
        decision = Decision(conditions)
        for party, failure, place in failures:
            message = f"{party}.attr{failure.json_path[1:]} breaks its schema: {failure.message[:300]}"
            conditions.errors.append((message, place))
        stop = ""
        if conditions.errors and self.settings.schema_enforcement == "reject":
            verdict, stop = Verdict("error", []), SCHEMA_REJECTION
        else:
            try:
                verdict = decision.reach()
            except LimitExceeded as error:
                verdict, stop = Verdict("error", []), str(error)
        reason, rows = verdict.reason, verdict.rows
        if len(rows) > 1:
            rows = list({row.rule or row.policy: row for row in rows}.values())
        context: dict[str, Any] = {
            "reason": reason,
            "rules": [cite(row.policy, row.rule) for row in rows] if rows else [],
        }
        if conditions.errors or stop:
            context["errors"] = listed_errors(conditions.errors, stop)
        if decision.outputs:
            context["outputs"] = decision.outputs
        if explain:
            context["trace"] = trace_of(decision, verdict, stop)
        conditions.release()
        return {"decision": reason == "allowed", "context": context}

    def engine_needs(self, path: str) -> bool:
        """Whether a Cerbos server is given this document.

        Cerbos would take a file of token keys for a broken policy, and refuse the whole folder.
        """
        is_read = is_policy(path) or path.startswith(f"{SCHEMAS_FOLDER}/")
        return is_read and path not in self.settings.key_sets.documents

    def schema_failures(self, question: Question, route: Route, actions: list[str]) -> list[tuple[str, Any, Place]]:
        # Cerbos finds schemas through the policy of the first scope; if that has none for the kind, it checks nothing.
        if not any(route.resource_policies[:1]):
            return []
        activation = question.activation
        attributes = {"principal": activation.principal["attr"], "resource": activation.resource["attr"]}
        return list(self.schemas.failures(route.kind, question.resource_version, actions, attributes))
