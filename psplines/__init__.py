"""Penalised smoothers: Poisson P-splines by age and period (PSAP) or cohort (PSAC), and Whittaker-Henderson."""

from .result import PSplineFit
from .smoothing import fit
from .whittaker import WhittakerFit, whittaker_henderson

__all__ = ["PSplineFit", "WhittakerFit", "fit", "whittaker_henderson"]
