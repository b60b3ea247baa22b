"""Clear Entitlement's policy records: Permit and Deny records in YAML, JSON or a table."""

from evaluator.core.set_layout import YAML_SUFFIXES
from evaluator.languages.interface.files import Files
from evaluator.languages.interface.language import Language
from evaluator.languages.records.builder import BUILDER
from evaluator.languages.records.compiler import compile_program
from evaluator.languages.records.editor import EDITING
from evaluator.languages.records.example import EXAMPLE, EXAMPLE_REQUEST
from evaluator.languages.records.grants import RecordsGrants
from evaluator.languages.records.import_export import EXCHANGE
from evaluator.languages.records.mentions import MENTIONS
from evaluator.languages.records.plans import allowed_resources
from evaluator.languages.records.syntax import TABLE_SUFFIXES, recognises
from evaluator.languages.records.unaffected import unaffected
from evaluator.languages.records.watch import RecordsWatch

LANGUAGE = Language(
    "records",
    "Policy records",
    recognises,
    compile_program,
    EXAMPLE,
    EXAMPLE_REQUEST,
    answer_parts=("obligations",),
    editing=EDITING,
    files=Files(YAML_SUFFIXES + TABLE_SUFFIXES, ("records", "subjects", "actions")),
    builder=BUILDER,
    exchange=EXCHANGE,
    unaffected=unaffected,
    watch=RecordsWatch,
    mentions=MENTIONS,
    plan=allowed_resources,
    grants=RecordsGrants,
    formula=f"{__name__}.formula",
)
