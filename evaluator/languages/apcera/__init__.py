"""Apcera's policy language: .pol documents of realms, whose rules assert claims that other rules build on."""

from evaluator.languages.apcera.compiler import compile_program
from evaluator.languages.apcera.delegation import missing_claims
from evaluator.languages.apcera.editor import EDITING
from evaluator.languages.apcera.example import EXAMPLE, EXAMPLE_REQUEST
from evaluator.languages.apcera.explorer import explore
from evaluator.languages.apcera.grants import ApceraGrants
from evaluator.languages.apcera.mentions import MENTIONS
from evaluator.languages.apcera.syntax import SUFFIX, recognises, resembles
from evaluator.languages.apcera.unaffected import unaffected
from evaluator.languages.apcera.watch import ApceraWatch
from evaluator.languages.interface.files import Files
from evaluator.languages.interface.language import Language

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
    files=Files((SUFFIX,), resembles=resembles),
    unaffected=unaffected,
    watch=ApceraWatch,
    mentions=MENTIONS,
    grants=ApceraGrants,
    formula="evaluator.languages.apcera.formula",
)
