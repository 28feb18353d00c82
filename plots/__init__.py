"""Charts of mortlab's datasets. Each function draws on `ax`, or on a new figure, and returns the axes.

A chart is of one sex or population: select it first.
"""

from . import startup  # noqa: F401
from .annual import standardised_rates, waterfall
from .choices import study_band, study_effects
from .components import component, components_by_age, period_term, split_terms
from .fitted import bic_surface, fan, parameter, residuals_by, value_fan
from .heat_maps import difference_heatmap, fit_heatmap, improvement_heatmap, reduction_heatmap, residual_heatmap
from .inputs import base_rates, base_ratio, convergence_path, convergence_periods, initial_rates, midpoints
from .outputs import (
    cohort_improvements,
    expectations,
    improvements_by_age,
    improvements_by_cohort,
    improvements_by_year,
    mortality_rates,
    survival,
)
from .studies import backtest, compare, coverage, movement, sensitivity, versions

__all__ = [
    "backtest",
    "base_rates",
    "base_ratio",
    "bic_surface",
    "cohort_improvements",
    "compare",
    "component",
    "components_by_age",
    "convergence_path",
    "convergence_periods",
    "coverage",
    "difference_heatmap",
    "expectations",
    "fan",
    "fit_heatmap",
    "improvement_heatmap",
    "improvements_by_age",
    "improvements_by_cohort",
    "improvements_by_year",
    "initial_rates",
    "midpoints",
    "mortality_rates",
    "movement",
    "parameter",
    "period_term",
    "reduction_heatmap",
    "residual_heatmap",
    "residuals_by",
    "sensitivity",
    "split_terms",
    "standardised_rates",
    "study_band",
    "study_effects",
    "survival",
    "value_fan",
    "versions",
    "waterfall",
]
