"""The tests of a graduation's adherence to its data.

Fitting ties the deviations together: they add up to nothing, and neighbours pull apart. The textbook distributions
ignore that and would seldom reject anything, so all but the chi-square's are simulated, with the fit's own ties.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.stattools import durbin_watson

from ...core.arrays import Floats
from .curves import Curve
from .pooling import Investigation, groups_of

_DRAWS, _FEWEST_GROUPS = 4000, 5
_EDGES = np.array([-np.inf, -2, -1, 0, 1, 2, np.inf])


@dataclass(frozen=True)
class Dispersion:
    """The variance of deaths over their mean. One that is taken as known has infinite `freedom`."""

    ratio: float = 1.0
    freedom: float = np.inf
    source: str = ""

    def normal_bound(self, level: float) -> float:
        """How many Poisson standard errors an interval reaches each way."""
        return float(stats.t.ppf((1 + level) / 2, self.freedom) * np.sqrt(self.ratio))


def deviations(data: Investigation, curve: Curve, dispersion: Dispersion) -> pd.DataFrame:
    """By group of ages: its `first` and `last`, `actual` and `expected` deaths, and the standardised `deviation`."""
    starts = groups_of(data.exposure * curve.force)
    actual, expected = (np.add.reduceat(deaths, starts) for deaths in (data.deaths, data.exposure * curve.force))
    ages = {"first": data.ages[starts], "last": np.append(data.ages[starts[1:]] - 1, data.ages[-1])}
    deviation = (actual - expected) / np.sqrt(dispersion.ratio * expected)
    return pd.DataFrame({**ages, "actual": actual, "expected": expected, "deviation": deviation})


def tests_of(data: Investigation, curve: Curve, dispersion: Dispersion) -> pd.DataFrame:
    """A row for each `test`, with its `statistic`, what that `measures`, and `p`: missing with too few groups."""
    groups = deviations(data, curve, dispersion)
    z, expected = groups["deviation"].to_numpy(), groups["expected"].to_numpy()
    freedom, chi_square = len(z) - curve.dimension(data), float(z @ z)
    if freedom < 1:
        p = np.nan
    elif np.isinf(dispersion.freedom):
        p = stats.chi2.sf(chi_square, freedom)
    else:
        p = stats.f.sf(chi_square / freedom, freedom, dispersion.freedom)
    rows = [("chi-square", chi_square, f"on {round(max(freedom, 0), 1):g} degrees of freedom", p)]

    # The first row is the data's, and the rest are what a true model would give.
    z = np.vstack([z, _simulated(data, curve, dispersion)])
    counts = np.diff((z[..., None] <= _EDGES).sum(axis=1))
    normal = len(groups) * np.diff(stats.norm.cdf(_EDGES))
    positive = z > 0
    running = np.abs(np.cumsum(z * np.sqrt(expected), axis=1)).max(axis=1) / np.sqrt(expected.sum())
    with np.errstate(invalid="ignore"):
        serial = 1 - durbin_watson(z, axis=1) / 2
    simulated = {
        "standardised deviations": (
            ((counts - normal) ** 2 / normal).sum(axis=1),
            "their counts against normal",
            "high",
        ),
        "signs": (positive.sum(axis=1), f"positive, of {len(groups)}", "either"),
        "runs": (1 + np.diff(positive, axis=1).sum(axis=1), "runs of one sign", "low"),
        "serial correlation": (serial, "between neighbours", "high"),
        "cumulative deviations": (running, "the largest running total", "high"),
    }
    for name, (statistic, measures, tail) in simulated.items():
        # Ties count half, or a test of counts would reject too seldom.
        below = stats.percentileofscore(statistic.round(9), statistic[0].round(9), kind="mean") / 100
        p = {"low": below, "high": 1 - below, "either": 2 * min(below, 1 - below)}[tail]
        rows.append(
            (name, float(statistic[0]), measures, p if min(len(groups), freedom + 3) >= _FEWEST_GROUPS else np.nan)
        )
    return pd.DataFrame(rows, columns=["test", "statistic", "measures", "p"])


def _simulated(data: Investigation, curve: Curve, dispersion: Dispersion) -> Floats:
    """Standardised deviations of deaths drawn from the curve, which is fitted to them again to first order."""
    random, expected, ratio = np.random.default_rng(0), data.exposure * curve.force, dispersion.ratio
    noise = ratio * random.poisson(expected / ratio, (_DRAWS, expected.size)) - expected
    left = noise - expected * (noise @ curve.covariance)
    starts = groups_of(expected)
    z = np.add.reduceat(left, starts, axis=1) / np.sqrt(ratio * np.add.reduceat(expected, starts))
    if np.isinf(dispersion.freedom):
        return z
    return z / np.sqrt(random.chisquare(dispersion.freedom, (_DRAWS, 1)) / dispersion.freedom)
