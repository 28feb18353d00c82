"""Reconstructions of the ONS 2004- and 2006-based national projections, from the library guide's summary tables."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from .. import data
from ..core import limits
from ..core.arrays import Floats, Ints
from ..core.datasets import LAST_YEAR, check_base_table
from ..core.errors import InputError, one_of
from ..core.parsing import parse_rate
from ..core.rates import improvements
from .library_sheets import AGES, sheet

GROUPS = ("Male_EWNI", "Male_S", "Female_UK")
VARIANTS = {"Principal": 0.0, "HLE": 0.01, "LLE": -0.01}

# Percentage falls in m (user guide to the CMI library v1.1, section 3): in the first year at ages 22, 32, ... 92,
# and in 2011-12 at ages 52, 62, ... 92.
_PUBLISHED = {
    (2004, "Male_EWNI"): ([3.31, 1.86, 1.48, 0.80, 1.87, 5.01, 3.22, 1.47], [0.75, 2.19, 2.31, 2.86, 2.25]),
    (2004, "Male_S"): ([2.61, 1.12, 0.87, 0.80, 1.53, 5.01, 3.22, 1.47], [0.75, 2.19, 2.24, 2.86, 2.25]),
    (2004, "Female_UK"): ([2.47, 0.58, 1.97, 1.42, 1.30, 4.37, 2.01, 0.30], [0.83, 1.81, 2.07, 2.61, 1.56]),
    (2006, "Male_EWNI"): ([5.12, 3.04, 1.64, 0.58, 2.61, 5.40, 3.32, 1.93], [1.00, 3.03, 2.79, 3.90, 2.78]),
    (2006, "Male_S"): ([5.12, 2.05, 1.37, 0.58, 2.34, 5.19, 3.32, 1.93], [0.82, 3.03, 2.66, 3.78, 2.78]),
    (2006, "Female_UK"): ([2.62, 1.41, 2.62, 1.48, 2.07, 4.95, 2.34, 0.99], [1.20, 2.27, 2.11, 3.16, 2.14]),
}
# The 2006-based targets by year of birth. The guide states them; 1929, 1938 and 1939 follow from its table.
_TARGETS_2006 = {1902: 0.1, 1911: 1.0, 1922: 1.0, 1929: 2.4, 1931: 2.5, 1938: 1.2, 1939: 1.1, 1941: 1.0}
_LAST_BY_COHORT = 1959
_YEARS_TO_TARGET = 24

Rates: TypeAlias = xr.DataArray | pd.Series | Mapping[int, float]


def ons_projection(
    base_year: int,
    group: str,
    variant: str = "Principal",
    *,
    first_year_rates: Rates | None = None,
    targets: Rates | float | None = None,
    power: float | None = None,
    base: xr.Dataset | None = None,
    to_year: int = LAST_YEAR,
) -> xr.Dataset:
    """A reconstruction of an ONS national projection's improvements, each of whose inputs can be replaced.

    Parameters
    ----------
    base_year : {2004, 2006}
        The year on which it is based.
    group : {"Male_EWNI", "Male_S", "Female_UK"}
        The sex and the countries.
    variant : {"Principal", "HLE", "LLE"}, default "Principal"
        The principal projection, or that of high or low life expectancy.
    first_year_rates : xarray.DataArray, pandas.Series or dict, optional
        Falls in m in the first year, as fractions by age. Ages between those given are interpolated.
    targets : float or table, optional
        The principal long-term fall in m: one rate, or rates by year of birth. HLE adds 1% and LLE takes it off.
    power : float, optional
        The first year's rate has weight (1 - k/24)^power after k years: 1.5 for males and 0.7 for females.
    base : xarray.Dataset, optional
        The level of mortality at which falls in m become falls in q; PCxA00 by default.
    to_year : int, default 2130
        The projection's last year.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year), from the base year.

    Raises
    ------
    InputError
        If there is no such projection, or an input is out of range.
    """
    if (base_year, one_of("group", group, GROUPS)) not in _PUBLISHED:
        raise InputError(f"The ONS projections in the library are 2004- and 2006-based; got {base_year!r}.")
    shift = VARIANTS[one_of("variant", variant, VARIANTS)]
    sex = group.partition("_")[0].lower()
    power = (1.5 if sex == "male" else 0.7) if power is None else power
    if not 0 < power < 100:
        raise InputError(f"power must be above 0; got {power}.")
    if targets is None:
        targets = {born: rate / 100 for born, rate in _TARGETS_2006.items()} if base_year == 2006 else 0.01
    target = _points({base_year: targets} if isinstance(targets, int | float | str) else targets, "targets")

    def remaining(elapsed: Ints) -> Floats:
        return np.maximum(1 - elapsed / _YEARS_TO_TARGET, 0) ** power

    if first_year_rates is None:
        first, later = (np.array(rates) / 100 for rates in _PUBLISHED[base_year, group])
        later_ages, elapsed = np.arange(52, 93, 10), np.array(2011 - base_year)
        aim = _curve(target, 2011 - later_ages)
        implied = aim + (later - aim) / remaining(elapsed)
        first_year_rates = pd.Series([*first, *implied], [*range(22, 93, 10), *(later_ages - elapsed)])
    start = _points(first_year_rates, "first_year_rates")

    last = limits.whole("The projection's last year", to_year, base_year + 1, base_year + limits.HORIZON)
    elapsed, age = np.arange(last - base_year), AGES[:, None]
    # Older cohorts carry their first-year rate with them. Later ones keep each age's rate, and at the ages that
    # the older cohorts have left they take that of the youngest of those.
    origin = np.maximum(age - elapsed, np.minimum(age, base_year - _LAST_BY_COHORT))
    aim = _curve(target, base_year + elapsed - age) + shift
    falls = aim + (_curve(start, origin) - aim) * remaining(elapsed)

    level = check_base_table(data.base_table("PCxA00" if base is None else base, sex=sex)).q
    if level.ndim > 1:
        raise InputError(f"base must be one table. Select one {' and '.join(map(str, level.dims[:-1]))} with .sel().")
    q = np.interp(AGES, level.age, level).clip(1e-9, 1)[:, None]
    m = 2 * q / (2 - q) * np.cumprod(np.pad(1 - falls, ((0, 0), (1, 0)), constant_values=1), axis=1)
    name = f"ONS_{base_year}_{group}_{variant}"
    notes = [f"{name} is a reconstruction from the summary rates in the CMI library's guide."]
    if shift:
        notes.append("The ONS also moved the variants' first-year rates, by amounts that the guide does not give.")
    parameters = {"first_year_rates": start.to_dict(), "targets": target.to_dict(), "shift": shift, "power": power}
    years = np.arange(base_year, last + 1)
    return sheet(f"{name} (reconstruction)", improvements(2 * m / (2 + m)), years, parameters, notes, sex=sex)


def _points(rates: Rates, what: str) -> pd.Series:
    series = rates.to_series() if isinstance(rates, xr.DataArray) else pd.Series(rates)
    if series.empty or series.index.dtype.kind not in "iu" or not series.index.is_unique:
        raise InputError(f"{what} must be labelled once each by whole ages or years.")
    return series.sort_index().map(lambda rate: parse_rate(rate, f"A rate in {what}"))


def _curve(points: pd.Series, at: Ints) -> Floats:
    """Through the points without overshooting, and level beyond them."""
    if len(points) == 1:
        return np.full(at.shape, points.iloc[0])
    return np.asarray(
        scipy.interpolate.PchipInterpolator(points.index, points)(np.clip(at, points.index[0], points.index[-1]))
    )
