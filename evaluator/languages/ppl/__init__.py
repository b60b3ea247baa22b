"""Pomerium's policies: PPL, route configurations and Rego, decided as Pomerium decides them."""

from evaluator.core.set_layout import YAML_SUFFIXES
from evaluator.languages.interface.files import Files
from evaluator.languages.interface.language import Language
from evaluator.languages.ppl.builder import BUILDER
from evaluator.languages.ppl.compiler import compile_program, recognises
from evaluator.languages.ppl.editor import EDITING
from evaluator.languages.ppl.example import EXAMPLE, EXAMPLE_REQUEST
from evaluator.languages.ppl.grants import PplGrants
from evaluator.languages.ppl.mentions import MENTIONS
from evaluator.languages.ppl.unaffected import unaffected
from evaluator.languages.ppl.vendor.authorize_log import READ_AS, read_log
from evaluator.languages.ppl.watch import PplWatch

LANGUAGE = Language(
    "ppl",
    "Pomerium",
    recognises,
    compile_program,
    EXAMPLE,
    EXAMPLE_REQUEST,
    editing=EDITING,
    files=Files((*YAML_SUFFIXES, ".toml", ".rego")),
    builder=BUILDER,
    answer_parts=("reasons", "outputs"),
    read_log=read_log,
    read_as=READ_AS,
    unaffected=unaffected,
    watch=PplWatch,
    mentions=MENTIONS,
    grants=PplGrants,
    formula="evaluator.languages.ppl.formula",
)
