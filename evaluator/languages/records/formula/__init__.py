"""Policy records for the prover. See evaluator/proof/interface.py."""

from evaluator.languages.records.formula.slices import RecordsFormula

FORMULA = RecordsFormula
