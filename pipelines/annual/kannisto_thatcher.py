"""Kannisto-Thatcher: the population at single old ages, rebuilt from deaths and scaled to an open group's total."""

import numpy as np
import scipy

from ...core.arrays import Floats
from ...core.errors import InputError

# A survivor ratio takes this many years of each cohort's deaths (k), and this many earlier cohorts (m).
YEARS_OF_DEATHS, COHORTS = 5, 5
_FURTHER_AGES = 10
_LARGEST_FACTOR = 10.0


def split_open_group(deaths: Floats, totals: Floats, start: int, k: int = YEARS_OF_DEATHS, m: int = COHORTS) -> Floats:
    """Mid-year populations (age, year) for the rows of `deaths` from `start` up, adding up to each year's total.

    `deaths` (age, year) ends in an open group, and so does the result. It needs `k` ages below `start`, and `k + m`
    years. A year before the last may have NaN for its total, and then gets NaN.
    """
    by_cohort = cohort_deaths(deaths)

    def mid_year(factor: float) -> Floats:
        january = january_populations(by_cohort, start, factor, k, m)
        return (january[:, :-1] + january[:, 1:]) / 2

    def excess(factor: float) -> float:
        return float(mid_year(factor)[:, -1].sum() - totals[-1])

    if not excess(0) < 0 < excess(_LARGEST_FACTOR):
        raise InputError(f"no survivor ratios lead from the deaths to the last year's total of {totals[-1]:,.0f}")
    population = mid_year(scipy.optimize.brentq(excess, 0, _LARGEST_FACTOR, xtol=1e-13))
    top = len(deaths) - 1 - start
    closed = np.vstack([population[:top], population[top:].sum(axis=0)])
    rebuilt = closed.sum(axis=0)
    if ((rebuilt == 0) & (totals > 0)).any():
        raise InputError("in some years the group has members, but no later deaths to place them by")
    return np.asarray(closed * totals / np.where(rebuilt > 0, rebuilt, 1))


def cohort_deaths(deaths: Floats) -> Floats:
    """Each year's deaths by age on 1 January. The open group's are first spread upwards, halving at each age."""
    shares = 0.5 ** np.arange(_FURTHER_AGES + 1)
    spread = np.vstack([deaths[:-1], np.outer(shares / shares.sum(), deaths[-1]), np.zeros(deaths.shape[1])])
    return (spread[:-1] + spread[1:]) / 2


def january_populations(by_cohort: Floats, start: int, factor: float, k: int, m: int) -> Floats:
    """Populations from row `start` up, on 1 January of each year and of the year after the last."""
    ages, years = by_cohort.shape
    population = np.zeros((ages + 1, years + 1))
    back = np.arange(1, k + 1)
    earlier = np.arange(years - m, years)
    for age in reversed(range(start, ages)):
        population[age, :-1] = population[age + 1, 1:] + by_cohort[age]
        their_deaths = by_cohort[age - back, earlier[:, None] - back].sum()
        ratio = population[age, earlier].sum() / their_deaths if their_deaths else 0.0
        population[age, -1] = factor * ratio * by_cohort[age - back, years - back].sum()
    return population[start:-1]
