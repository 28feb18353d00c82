"""Two-dimensional Poisson P-splines, in the age-period (PSAP) and age-cohort (PSAC) layouts."""

from .model import fit
from .result import PSplineFit

__all__ = ["PSplineFit", "fit"]
