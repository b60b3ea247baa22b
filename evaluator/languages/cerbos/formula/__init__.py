"""Cerbos for the prover. See evaluator/proof/interface.py."""

from evaluator.languages.cerbos.formula.slices import CerbosFormula

FORMULA = CerbosFormula
