"""Pomerium's policies for the prover. See evaluator/proof/interface.py."""

from evaluator.languages.ppl.formula.slices import PplFormula

FORMULA = PplFormula
