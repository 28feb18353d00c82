"""A P-spline or Whittaker-Henderson curve along age alone, by the solver and the search that fit surfaces."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.fitting.splines import b_splines
from .bsplines import Tensor, anchored_knots
from .choice import choose, fixed_penalties
from .penalty import Roughness
from .solver import Problem

KNOT_SPACING, ORDER = 5, 2
_DEGREE = 3


def smoothed(
    ages: Ints, deaths: Floats, exposure: Floats, is_spline: bool, penalty: float | None = None
) -> tuple[Floats, Floats, float]:
    """log mu, its covariance for Poisson deaths, and the penalty: that given, or else the one of lowest BIC."""
    if is_spline:
        basis = b_splines(ages, anchored_knots(ages, int(ages[-1]), KNOT_SPACING, _DEGREE), _DEGREE)
    else:
        basis = np.eye(ages.size)
    tensor = Tensor(np.eye(1), basis, _DEGREE if is_spline else 0, 1)
    roughness = Roughness(tensor, 0, ORDER, 1)
    problem = Problem(tensor, roughness, deaths[None], exposure[None])
    fixed = fixed_penalties(penalty, "bic", "local")
    solution = choose(problem, "bic", "local", False, look_further=False)[0] if fixed is None else problem.solve(fixed)
    strength, log_mu = float(solution.penalty.strengths[0]), basis @ solution.coefficients[0]
    differences, expected = roughness.age_differences, exposure * np.exp(log_mu)
    precision = basis.T @ (expected[:, None] * basis) + strength * differences.T @ differences
    return log_mu, basis @ np.linalg.solve(precision, basis.T), strength
