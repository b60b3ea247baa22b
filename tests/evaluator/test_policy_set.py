import subprocess
import sys

import pytest

from evaluator import PolicySet, check_set, compile_set
from evaluator.languages import LANGUAGES

CERBOS = LANGUAGES["cerbos"]


@pytest.mark.parametrize("language", LANGUAGES.values(), ids=LANGUAGES)
def test_each_language_recognises_its_example_and_allows_its_example_request(language):
    policies = compile_set(language.example)
    assert (policies.language, policies.problems) == (language.name, [])
    assert policies.decide(language.example_request)["decision"] is True


@pytest.mark.parametrize(
    ("documents", "message"),
    [
        ({}, "the set has no documents"),
        ({"notes.txt": "hello"}, "cannot tell the set's language"),
        ({"countersign.yaml": "language: cerbus"}, "did you mean 'cerbos'"),
        ({**CERBOS.example, "countersign.yaml": "- a"}, "must be one mapping"),
        ({**CERBOS.example, "sub/countersign.yaml": ""}, "at the set's root"),
    ],
)
def test_a_set_that_cannot_be_placed_says_why(documents, message):
    assert any(message in problem.message for problem in check_set(documents))


def test_an_internal_failure_is_a_deny():
    class Failing:
        def decide(self, request, directory, explain):
            raise ZeroDivisionError

    answer = PolicySet("cerbos", Failing(), []).decide(CERBOS.example_request)
    assert (answer["decision"], answer["context"]["reason"]) == (False, "error")


def test_the_library_loads_without_django():
    code = "import sys, evaluator; print('django' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
