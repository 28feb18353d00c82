"""Age-period-cohort models, and the split of improvements that gives the projector its initial rates."""

from .apci import APCIFit, fit_apci
from .formula import FORMULAS, FormulaFit, fit
from .initial import initial_rates

__all__ = ["FORMULAS", "APCIFit", "FormulaFit", "fit", "fit_apci", "initial_rates"]
