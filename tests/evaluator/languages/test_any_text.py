"""Spoils each language's own example, which reaches further into a compiler than random text does."""

import re

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluator import PolicyError, compile_set
from evaluator.languages import LANGUAGES

REGO = """\
package pomerium.policy
default allow := false
user := get_databroker_record("type.googleapis.com/user.User", input.session.id)
allow := [true, {"staff"}, {"by": user.id}] if { some word in ["GET", "PUT"]; word == input.http.method }
allow := [false, "café"] if startswith(input.http.path, "/private")
deny if { not input.http.hostname }
"""
SETS = {name: (language, dict(language.example)) for name, language in LANGUAGES.items()}
SETS["rego"] = LANGUAGES["ppl"], {"policy.rego": REGO}
WORDS = [*"\t\r\n\0\u2028\ufeff\\\"'`()[]{},:#$*|%é😀٣", "", "null", "[]", "{}", "true", ".nan", "1e999", "9" * 30]
WORDS += ["*a", "&a ", "<<: ", "- ", "//", "->", "\\ud800", "!!binary ", " if ", " else "]
EDITS = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 3), st.sampled_from(WORDS)), min_size=1, max_size=3)


@pytest.mark.parametrize("name", SETS)
@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(EDITS)
def test_a_spoilt_example_gives_a_program_that_answers_or_errors_with_places(name, edits):
    language, documents = SETS[name]
    path, text = next(iter(documents.items()))
    tokens = re.findall(r"\w+|\s+|.", text)
    for position, removed, word in edits:
        start = position % len(tokens)
        tokens[start : start + removed] = [word]
    documents = documents | {path: "".join(tokens)}
    try:
        policies = compile_set(documents, language.name)
    except PolicyError as error:
        assert any(problem.severity == "error" for problem in error.problems)
        for document, line, column in (problem.place for problem in error.problems):
            assert 1 <= line <= len(documents[document].splitlines()) + 1 and column >= 1
    else:
        assert b"evaluator failed" not in orjson.dumps(policies.decide(language.example_request, explain=True))
        assert all(rule.place.document in documents for rule in policies.outline.rules)
