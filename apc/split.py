"""The Guide's split of smoothed improvements into age, period and cohort terms (appendix A.1.2)."""

import numpy as np
from scipy.linalg import null_space

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.fitting.splines import b_splines


def split(
    rates: Floats, ages: Ints, years: Ints, spacing: float, zero_to_age: int, zero_oldest: int
) -> tuple[Floats, Floats, Floats]:
    """Least squares of rates (..., age, year) on B-splines: the terms by age, by year and by year of birth.

    The age terms sum to zero, and the cohort terms sum to zero over the grid. That leaves a linear trend free,
    which is fixed by holding the youngest cohorts at zero.
    """
    born = np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)
    age_at, year_at = (index.ravel() for index in np.indices((ages.size, years.size)))
    born_at = years[year_at] - ages[age_at] - born[0]
    first_zero = years[-1] - zero_to_age

    age, period = _basis(ages, ages[-1], spacing), _basis(years, years[-1], spacing)
    cohort = _basis(born, first_zero, spacing)
    held = (born >= first_zero) | (born < born[0] + zero_oldest)
    cohort = cohort[:, ~(np.abs(cohort[held]) > 1e-12).any(axis=0)]
    if cohort.shape[1] < 2:
        raise InputError("Too few cohorts are left free for the split. Use more ages or years.")
    age = age @ null_space(age.sum(axis=0)[None])
    cohort = cohort @ null_space((np.bincount(born_at) @ cohort)[None])

    design = np.hstack([age[age_at], period[year_at], cohort[born_at]])
    values, vectors = np.linalg.eigh(design.T @ design)
    if values[0] < 1e-11 * values[-1]:
        raise InputError(
            f"The age-period-cohort split has no unique solution with cohorts held at zero to age {zero_to_age}, "
            f"on ages {ages[0]}-{ages[-1]}. Hold more of them at zero, or widen the knot spacing."
        )
    terms = (rates.reshape(*rates.shape[:-2], -1) @ design @ vectors / values) @ vectors.T
    by_age, by_year, by_birth = np.split(terms, np.cumsum([age.shape[1], period.shape[1]]), axis=-1)
    return by_age @ age.T, by_year @ period.T, by_birth @ cohort.T


def _basis(points: Ints, anchor: int, spacing: float) -> Floats:
    knots = anchor + spacing * np.arange(np.floor((points[0] - anchor) / spacing), (points[-1] - anchor) / spacing + 1)
    inner = knots[(knots > points[0]) & (knots < points[-1])]
    return b_splines(points, np.r_[[points[0]] * 4, inner, [points[-1]] * 4], degree=3)
