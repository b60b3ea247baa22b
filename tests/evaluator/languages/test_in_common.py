"""What must not differ from one language to the next."""

import pytest

from evaluator import check_set, compile_set
from evaluator.languages import LANGUAGES
from evaluator.testing import read_tests

pytestmark = pytest.mark.parametrize("language", LANGUAGES.values(), ids=LANGUAGES)


@pytest.mark.parametrize("ending", ["_test.yaml", "_Test.YAML", "_test.yml"])
def test_a_test_document_is_never_read_as_a_policy(language, ending):
    documents = {path.replace("_test.yaml", ending): text for path, text in language.example.items()}
    assert check_set(documents) == []
    assert len(read_tests(documents, language.name)[0]) >= 2


def test_fixtures_are_never_read_as_policies(language):
    fixtures = {f"{folder}testdata/{path}": "}{" for path in language.example for folder in ("", "team/")}
    assert check_set({**language.example, **fixtures}) == []


def test_an_unknown_setting_is_an_error_that_lists_the_known_ones(language):
    (problem,) = check_set({**language.example, "countersign.yaml": "\nzzz: 1"})
    assert (problem.place, problem.severity) == (("countersign.yaml", 2, 1), "error")
    assert "'zzz'; the " in problem.message


def test_a_trace_cites_the_deciding_rule_as_the_answer_does(language):
    context = compile_set(language.example).decide(language.example_request, explain=True)["context"]
    rest = {"effect", "outcome", "note", "conditions"}
    first = context["trace"]["rules"][0]
    assert {key: first[key] for key in first.keys() - rest} == context["rules"][0]
    assert first["outcome"] == "applied" and first.keys() >= rest
