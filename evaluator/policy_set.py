"""Compiles documents into a policy set, which decides requests."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from evaluator.core.problems import Place, PolicyError, Problem, has_errors, suggestion
from evaluator.core.request import Request, RequestError, parse_request
from evaluator.core.set_layout import SETTINGS_DOCUMENT, holds_policy
from evaluator.directory import EMPTY, Directory
from evaluator.formats.documents import is_hidden, read_path
from evaluator.formats.mark_lists import mark_warnings
from evaluator.formats.yaml_nodes import Node, one_set, read_yaml
from evaluator.languages import LANGUAGES
from evaluator.languages.common.answers import deactivated_answer, error_answer
from evaluator.languages.common.stray_files import configuration_errors, with_strays_summarised
from evaluator.languages.common.unread_files import unread_warnings
from evaluator.languages.interface.grants import Grants
from evaluator.languages.interface.language import Language
from evaluator.languages.interface.outline import Outline
from evaluator.languages.interface.program import Answer, Program
from evaluator.plans.operands import FALSE, PlanError
from evaluator.plans.plan import Plan

logger = logging.getLogger(__name__)
_ROOT_SETTINGS_ONLY = f"settings are read only from {SETTINGS_DOCUMENT} at the set's root"


@dataclass(frozen=True)
class PolicySet:
    """A compiled set of policies in one language."""

    language: str
    program: Program
    # Warnings, and errors with `still_loads`. A set with any other error does not compile.
    problems: list[Problem]

    @cached_property
    def outline(self) -> Outline:
        return self.program.outline()

    @cached_property
    def grants(self) -> Grants:
        """Tells which parts of the rules only grant access, and takes them out of the text."""
        return LANGUAGES[self.language].grants(self.outline)

    def decide(
        self, request: object, directory: Directory | None = None, *, explain: bool = False, time_ns: int | None = None
    ) -> Answer:
        """Answer an AuthZEN request. Raises RequestError if it is malformed; any other failure is a deny."""
        directory = directory or EMPTY
        return self.answer(directory.complete(parse_request(request, time_ns)), directory, explain)

    def answer(self, request: Request, directory: Directory, explain: bool = False) -> Answer:
        """As `decide`, for a request that is parsed and completed already, and so can be put to several sets."""
        if directory.is_deactivated(request.subject_id):
            return deactivated_answer(request.subject_id, explain)
        try:
            return self.program.decide(request, directory, explain)
        except RequestError:
            raise
        except Exception as error:
            logger.error("The evaluator failed: %r", error, exc_info=logger.isEnabledFor(logging.DEBUG))
            return error_answer(f"the evaluator failed: {error!r}")

    def plan(self, request: object, directory: Directory | None = None, *, time_ns: int | None = None) -> Plan:
        """The resources for which an AuthZEN request would be allowed. Its resource needs no id.

        Raises RequestError if it is malformed, and PlanError if no plan can select exactly those resources.
        """
        language, directory = LANGUAGES[self.language], directory or EMPTY
        if language.plan is None:
            raise PlanError(f"cannot be planned: {language.title} policies have no query plans")
        parsed = parse_plan_request(request, time_ns)
        if directory.is_deactivated(parsed.subject_id):
            return Plan(FALSE)
        try:
            return Plan(language.plan(self.program, directory.complete(parsed), directory))
        except RecursionError:
            raise PlanError("cannot be planned: its conditions and variables are nested too deeply") from None


def lacks_resource_id(request: object) -> bool:
    """Whether a request names a resource without an id, and so can be planned but not decided."""
    resource = request.get("resource") if isinstance(request, dict) else None
    return isinstance(resource, dict) and resource.get("id") in (None, "")


def parse_plan_request(request: object, time_ns: int | None = None) -> Request:
    """As `parse_request`, but the resource needs no id."""
    if not isinstance(request, dict) or not lacks_resource_id(request):
        return parse_request(request, time_ns)
    named = request | {"resource": request["resource"] | {"id": "-"}}
    return replace(parse_request(named, time_ns), resource_id="")


def load(path: str | Path) -> PolicySet:
    """Compile a folder, a zip or one file. Raises SetError if it cannot be read, PolicyError if it is wrong."""
    return compile_set(read_path(Path(path)))


def load_baseline(path: str | Path, language: str) -> PolicySet | None:
    """As `load`, for the old side of a comparison with a set in `language`. None if it holds no policy yet."""
    return compile_baseline(read_path(Path(path)), language)


def compile_baseline(documents: Mapping[str, str], language: str) -> PolicySet | None:
    """As `load_baseline`, for documents that are read already."""
    visible = {name: text for name, text in documents.items() if name != SETTINGS_DOCUMENT}
    suffixes = LANGUAGES[language].files.suffixes
    if any(holds_policy(name, suffixes) and text.strip() for name, text in visible.items()):
        return compile_set(documents)
    return compile_set(documents) if any(one.recognises(visible) for one in LANGUAGES.values()) else None


def compile_set(documents: Mapping[str, str], language: str | None = None) -> PolicySet:
    """Compiles documents by path, and detects their language unless it is given. Raises PolicyError."""
    problems: list[Problem] = []
    visible = {path: text for path, text in sorted(documents.items()) if not is_hidden(path)}
    with one_set():
        settings = _read_settings(visible.pop(SETTINGS_DOCUMENT, ""), problems)
        chosen = _choose_language(language, settings.pop("language", None), visible, problems)
        program = chosen.compile(visible, settings, problems) if chosen else None
    problems = _with_misplaced_files(visible, chosen, problems)
    problems += mark_warnings(visible)
    listed = sorted(set(problems))
    if chosen is None or program is None or has_errors(problems):
        raise PolicyError(listed)
    return PolicySet(chosen.name, program, listed)


def check_set(documents: Mapping[str, str], language: str | None = None) -> list[Problem]:
    """The errors and warnings that compiling the documents gives."""
    try:
        return compile_set(documents, language).problems
    except PolicyError as error:
        return error.problems


def _read_settings(text: str, problems: list[Problem]) -> dict[str, Node]:
    roots = read_yaml(SETTINGS_DOCUMENT, text, problems)
    if len(roots) > 1 or (roots and not isinstance(roots[0].value, dict)):
        problems.append(Problem(roots[-1].place, "the settings must be one mapping of names to values"))
        return {}
    return dict(roots[0].value) if roots else {}


def _with_misplaced_files(documents: Mapping[str, str], chosen: Language | None, found: list[Problem]) -> list[Problem]:
    """The problems, with one line for each file that is read but should not be, or should be but is not."""
    if chosen is None:
        problems = [*found, *configuration_errors(documents, LANGUAGES.values())]
    else:
        problems = with_strays_summarised(documents, chosen, found) if has_errors(found) else found
    settings = {path for path in documents if path.rpartition("/")[2] in (SETTINGS_DOCUMENT, "countersign.yml")}
    problems = [problem for problem in problems if problem.place.document not in settings]
    problems += [Problem(Place(path), _ROOT_SETTINGS_ONLY) for path in settings]
    # The language may have said more of a file than that it is not read.
    explained = {problem.place.document for problem in problems if "not read" in problem.message}
    unread = unread_warnings(documents, chosen, LANGUAGES.values())
    return problems + [warning for warning in unread if warning.place.document not in explained]


def _choose_language(
    required: str | None, named: Node | None, documents: Mapping[str, str], problems: list[Problem]
) -> Language | None:
    if named is not None:
        name = str(named.plain())
        if name not in LANGUAGES:
            hint = suggestion(name, LANGUAGES) or f"; the languages are {', '.join(LANGUAGES)}"
            problems.append(Problem(named.place, f"unknown language '{name}'{hint}"))
        elif required not in (None, name):
            problems.append(Problem(named.place, f"the application's language is {required}, not {name}"))
        return LANGUAGES.get(required or name)
    if required:
        return LANGUAGES[required]
    recognised = [language for language in LANGUAGES.values() if language.recognises(documents)]
    if len(recognised) == 1:
        return recognised[0]
    cause = "cannot tell the set's language" if documents else "the set has no documents"
    fix = f"name it in {SETTINGS_DOCUMENT} as `language: {' | '.join(LANGUAGES)}`" if documents else "add a policy"
    problems.append(Problem(Place(next(iter(documents), SETTINGS_DOCUMENT)), f"{cause}; {fix}"))
    return None
