"""Cerbos policies: YAML or JSON documents with CEL conditions, decided as Cerbos 0.55 decides them."""

from evaluator.languages.cerbos.compiler import compile_program
from evaluator.languages.cerbos.editor import EDITING
from evaluator.languages.cerbos.example import EXAMPLE, EXAMPLE_REQUEST
from evaluator.languages.cerbos.grants import CerbosGrants
from evaluator.languages.cerbos.mentions import MENTIONS
from evaluator.languages.cerbos.plans.combining import allowed_resources
from evaluator.languages.cerbos.program import CerbosProgram
from evaluator.languages.cerbos.suites import Suites
from evaluator.languages.cerbos.syntax import POLICY, recognises
from evaluator.languages.cerbos.unaffected import unaffected
from evaluator.languages.cerbos.vendor.api import API
from evaluator.languages.cerbos.vendor.audit_log import read_log
from evaluator.languages.cerbos.vendor.server_configuration import settings_for
from evaluator.languages.interface.files import Files
from evaluator.languages.interface.language import Language

LANGUAGE = Language(
    "cerbos",
    "Cerbos",
    recognises,
    compile_program,
    EXAMPLE,
    EXAMPLE_REQUEST,
    answer_parts=("outputs",),
    suites=Suites,
    editing=EDITING,
    files=Files(top_keys=POLICY.one_of, settings_for=settings_for),
    read_log=read_log,
    api=API,
    engine_advice=(
        "For Cerbos, call the Admin API's /admin/store/reload?wait=true and leave watchForChanges off: "
        "its watcher does not follow the swap."
    ),
    engine_needs=CerbosProgram.engine_needs,
    unaffected=unaffected,
    mentions=MENTIONS,
    plan=allowed_resources,
    grants=CerbosGrants,
    formula=f"{__name__}.formula",
)
