"""Counts in bands of ages, split into single ages by the penalised composite link model (Eilers, 2007)."""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ..core.arrays import Floats, Ints
from ..core.errors import ConvergenceError
from ..core.fitting.poisson import unit_deviance
from ..core.fitting.splines import b_splines
from .bsplines import anchored_knots

KNOT_SPACING, PENALTY = 2.5, 100.0
_DEGREE = 3
_MOST_STEPS, _MOST_HALVINGS = 500, 30
# In the log of any age's count.
_TOLERANCE, _LONGEST_STEP = 1e-6, 5.0
# Rounding hides a smaller gain in the deviance of counts that run to millions.
_LEAST_GAIN = 1e-6
# Lets a band that has deaths and no exposure keep its total.
_LEAST_OFFSET = 1e-9
_TINY = np.finfo(float).tiny


def split(totals: Floats, widths: Ints, offset: Floats | None = None, skip: int = 0) -> Floats:
    """Counts by single age that add up to each band's total. The bands adjoin, and a total of NaN is not known.

    The counts are a smooth multiple of `offset`, as deaths are of the exposure. The first `skip` bands keep their
    totals, but do not shape the curve.
    """
    band = np.repeat(np.arange(widths.size), widths)
    seen = ~np.isnan(totals)
    if not totals[seen].any():
        return np.zeros(band.size)
    offset = np.ones(band.size) if offset is None else np.maximum(offset, _LEAST_OFFSET)
    composition = (band == np.arange(widths.size)[:, None]).astype(float)
    # A band with nobody in it says nothing of the rate.
    telling = seen & (composition @ offset > 2 * _LEAST_OFFSET * widths)
    telling[:skip] = False
    curve = _fitted(totals[telling], composition[telling], offset)
    curve = np.maximum(curve, _TINY)
    shares = curve / (composition @ curve)[band]
    return np.where(seen[band], totals[band] * shares, curve)


@lru_cache(maxsize=16)
def _basis_and_penalty(size: int) -> tuple[Floats, Floats]:
    ages = np.arange(size)
    basis = b_splines(ages, anchored_knots(ages, 0, KNOT_SPACING, _DEGREE), _DEGREE)
    differences = np.diff(np.eye(basis.shape[1]), 2, axis=0)
    return basis, PENALTY * differences.T @ differences


def _fitted(totals: Floats, composition: Floats, offset: Floats) -> Floats:
    """The expected counts that minimise the penalised deviance of their sums, by Newton's method with halved steps."""
    basis, penalty = _basis_and_penalty(offset.size)

    def counts_of(theta: Floats) -> Floats:
        return offset * np.exp(basis @ theta)

    def sums_of(theta: Floats) -> Floats:
        return np.maximum(composition @ counts_of(theta), _TINY)

    def objective(theta: Floats) -> float:
        return float(unit_deviance(totals, sums_of(theta)).sum() + PENALTY * np.square(np.diff(theta, 2)).sum())

    if np.count_nonzero(totals) < 2:
        raise ConvergenceError("a curve needs figures in two bands or more")
    theta = _start(totals, composition, offset, basis, penalty)
    lowest = objective(theta)
    for _ in range(_MOST_STEPS):
        counts, expected = counts_of(theta), sums_of(theta)
        design = (composition * counts) @ basis / expected[:, None]
        score = design.T @ (totals - expected) - penalty @ theta
        information = design.T @ (expected[:, None] * design) + penalty
        surplus = counts * ((totals / expected - 1) @ composition)
        curvature = design.T @ (totals[:, None] * design) - basis.T @ (surplus[:, None] * basis) + penalty
        if (factor := _cholesky(curvature, information)) is None:
            break
        step = dpotrs(factor, score)[0]
        length, gain = np.abs(step).max(), score @ step
        if length < _TOLERANCE:
            return counts
        step *= min(1, _LONGEST_STEP / length)
        for _ in range(_MOST_HALVINGS):
            # A wide band of millions holds the fit to a narrow curved valley, which a straight step soon leaves.
            drift = np.log(sums_of(theta + step) / expected) - design @ step
            back = dpotrs(factor, design.T @ (expected * drift))[0]
            moved = theta + step - back if np.abs(back).max() < np.abs(step).max() else theta + step
            if (tried := objective(moved)) < lowest:
                break
            step /= 2
        else:
            if gain < _LEAST_GAIN:
                return counts
            break
        theta, lowest = moved, tried
    raise ConvergenceError("the composite link model did not converge")


def _cholesky(*matrices: Floats) -> Floats | None:
    """The factor of the first that is positive definite."""
    return next((factor for factor, failed in map(dpotrf, matrices) if not failed), None)


def _start(totals: Floats, composition: Floats, offset: Floats, basis: Floats, penalty: Floats) -> Floats:
    """A smooth curve through each band's mean level."""
    levels = np.log((totals + 0.5) / (composition @ offset))
    means = composition / composition.sum(axis=1, keepdims=True) @ basis
    return np.linalg.solve(means.T @ means + penalty / PENALTY, means.T @ levels)
