"""Apcera's policy language: .pol documents of realms, whose rules assert claims that other rules build on."""

from evaluator.languages.apcera.authoring import missing_claims
from evaluator.languages.apcera.compiler import compile_program
from evaluator.languages.apcera.editing import EDITING
from evaluator.languages.apcera.example import EXAMPLE, EXAMPLE_REQUEST
from evaluator.languages.apcera.explorer import explore
from evaluator.languages.apcera.likeness import unaffected
from evaluator.languages.apcera.syntax import recognises
from evaluator.languages.apcera.watch import ApceraWatch
from evaluator.languages.base import Language

LANGUAGE = Language(
    "apcera",
    "Apcera",
    recognises,
    compile_program,
    EXAMPLE,
    EXAMPLE_REQUEST,
    explore=explore,
    missing_claims=missing_claims,
    answer_parts=("claims",),
    editing=EDITING,
    unaffected=unaffected,
    watch=ApceraWatch,
    formula="evaluator.languages.apcera.formula",
)
