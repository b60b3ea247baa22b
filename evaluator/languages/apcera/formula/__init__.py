"""Apcera's policies for the prover. See evaluator/proof/interface.py."""

from evaluator.languages.apcera.formula.slices import ApceraFormula

FORMULA = ApceraFormula
