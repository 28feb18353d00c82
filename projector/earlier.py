"""Flat rates, the "92" Series, and the interim cohort projections that were laid over it."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr

from ..core import limits
from ..core.arrays import Floats, Ints
from ..core.datasets import GRID, LAST_YEAR, SurfaceConventions, labels_of, require
from ..core.datasets.dimensions import extra_dims
from ..core.errors import InputError, one_of, spans
from ..core.parsing import parse_rate, percent
from ..core.rates import improvements, q_from_mu
from .library_sheets import AGES, FIRST_YEAR, sheet

COHORT_ENDS = {"short": 2010, "medium": 2020, "long": 2040}
_CENTRE, _HALF_WIDTH, _FULL_UNTIL = 1926, 16, 2000
BORN = np.arange(_CENTRE - _HALF_WIDTH, _CENTRE + _HALF_WIDTH + 1)
# Working Paper 1, paragraph 33: these years take the smoothed history, and later ones start from the last of them.
HISTORY = np.arange(1993, 2000)
DERIVED_FILE, CALIBRATED = "interim_cohort.csv", "calibrated"
# A bell (peak, year of birth, widths before and after) fitted by least squares to the library's published annuities
# and factors on the three cohort bases, by benchmarks/calibrate_cohort.py.
_BELL = (0.0476, 1927.87, 25.59, 15.19)


def _years(to_year: int) -> Ints:
    last = limits.whole("The projection's last year", to_year, FIRST_YEAR + 1, LAST_YEAR + limits.HORIZON)
    return np.arange(FIRST_YEAR, last + 1)


def flat(rate: float | str, *, to_year: int = LAST_YEAR) -> xr.Dataset:
    """The same improvement at every age and in every year.

    Parameters
    ----------
    rate : float or str
        As 0.01 or "1%".
    to_year : int, default 2130
        The projection's last year.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year), from 1992.

    Raises
    ------
    InputError
        If the rate is too large to be a yearly improvement.
    """
    fraction = parse_rate(rate, "The rate of improvement")
    return sheet(f"{percent(fraction)} p.a. improvement", np.array(fraction), _years(to_year), {"rate": fraction})


def series_92(*, to_year: int = LAST_YEAR) -> xr.Dataset:
    """The projection of the "92" Series tables, exactly (CMI Report 17).

    Parameters
    ----------
    to_year : int, default 2130
        The projection's last year.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year), from 1992.

    Raises
    ------
    InputError
        If `to_year` is out of range.
    """
    years = _years(to_year)
    return sheet('"92" Series', _rates_92(years), years, {})


def _rates_92(years: Ints) -> Floats:
    limit, fall = (np.interp(AGES, [60, 110], ends)[:, None] for ends in ([0.13, 1], [0.55, 0.29]))
    return improvements(limit + (1 - limit) * (1 - fall) ** ((years - FIRST_YEAR) / 20))


def bell(peak: float, centre: float, before: float, after: float) -> Floats:
    """A smooth, single-peaked profile over the years of birth 1910-1942."""
    return peak * np.exp(-0.5 * ((BORN - centre) / np.where(centre > BORN, before, after)) ** 2)


def interim_cohort(
    length: str,
    *,
    profile: xr.DataArray | pd.Series | Mapping[int, float] | str | None = None,
    to_year: int = LAST_YEAR,
) -> xr.Dataset:
    """A reconstruction of an interim cohort projection (CMI Working Paper 1).

    Parameters
    ----------
    length : {"short", "medium", "long"}
        Whether the cohort effect ends in 2010, 2020 or 2040.
    profile : xarray.DataArray, pandas.Series, dict or "calibrated", optional
        Smoothed improvements, as fractions, of the years of birth 1910-1942: those of 1999, such as `cohort_profile`
        gives, or a DataArray (birth_year, year) for 1993-1999. The CMI's are unpublished. By default they are
        mortlab's, derived from the CMI's male pensioners. "calibrated" is a curve that was fitted to the CMI library's
        annuities, so its agreement with those proves nothing.
    to_year : int, default 2130
        The projection's last year.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year), from 1992.

    Raises
    ------
    InputError
        If the profile lacks a year of birth or a year, or a figure in it is not a rate.

    Examples
    --------
    >>> from mortlab import projector
    >>> round(float(projector.interim_cohort("medium").improvement.sel(age=73, year=1999)), 3)
    0.043
    """
    end = COHORT_ENDS[one_of("length", str(length).lower(), COHORT_ENDS)]
    name = f"{str(length).capitalize()} Cohort"
    if profile is None:
        smoothed, source = _derived(), "derived from the CMI's male pensioners of 1983-1999"
    elif isinstance(profile, str):
        name += f" [{one_of('profile', profile, (CALIBRATED,))}]"
        smoothed, source = _every_year(bell(*_BELL)), "calibrated to the CMI's published annuities"
    else:
        name += " [own profile]"
        smoothed, source = _given(profile), "the user's"
    years = _years(to_year)
    strength = np.interp(years, [_FULL_UNTIL, end], [1, 0])
    born = years - AGES[:, None]
    within = np.abs(born - _CENTRE) <= _HALF_WIDTH * strength + 1e-9
    observed = smoothed[born.clip(BORN[0], BORN[-1]) - BORN[0], years.clip(HISTORY[0], HISTORY[-1]) - HISTORY[0]]
    rates = _rates_92(years)
    rates += within * strength * np.maximum(observed - rates, 0)
    parameters = {"end": end, "profile": dict(zip(BORN.tolist(), smoothed[:, -1].tolist(), strict=True))}
    note = f"{name} is a reconstruction: its profile is {source}."
    return sheet(f"{name} (reconstruction)", rates, years, parameters, [note])


@cache
def _derived() -> Floats:
    """What benchmarks/derive_cohort.py wrote."""
    with (files(__package__) / "bundled" / DERIVED_FILE).open() as file:
        return np.loadtxt(file, delimiter=",", skiprows=1)[:, 1:]


def _every_year(rates: Floats) -> Floats:
    return np.repeat(rates[:, None], HISTORY.size, axis=1)


def _given(profile: xr.DataArray | pd.Series | Mapping[int, float]) -> Floats:
    """A user's profile (year of birth, year)."""
    if isinstance(profile, xr.DataArray) and profile.ndim > 1:
        if set(profile.dims) != {"birth_year", "year"}:
            raise InputError(f"A cohort profile is by birth_year, or by birth_year and year; got {profile.dims}.")
        if absent := set(HISTORY) - set(profile["year"].values):
            raise InputError(f"The cohort profile lacks the years {spans(absent)}.")
        return np.stack([_given(profile.sel(year=year))[:, 0] for year in HISTORY], axis=1)
    series = profile.to_series() if isinstance(profile, xr.DataArray) else pd.Series(profile)
    if absent := set(BORN) - set(series.dropna().index):
        raise InputError(f"The cohort profile lacks the years of birth {spans(absent)}.")
    return _every_year(np.array([parse_rate(series[born], f"The profile's rate for {born}") for born in BORN]))


def cohort_profile(surface: xr.Dataset, year: int = 1999) -> xr.DataArray:
    """A fitted surface's improvements in one year, as a profile for `interim_cohort`.

    Parameters
    ----------
    surface : xarray.Dataset
        `log_mu` (age, year): a fit's `surface`, or its forecast.
    year : int, default 1999
        The calendar year.

    Returns
    -------
    xarray.DataArray
        Improvements (birth_year), as fractions.

    Raises
    ------
    InputError
        If the surface lacks that year or the one before.
    """
    years = labels_of(require(surface, "surface"), "year")
    if extra_dims(surface) or not years[0] < year <= years[-1]:
        raise InputError(f"A profile needs one population's surface that covers {year - 1} and {year}.")
    mu = np.exp(surface.log_mu.sel(year=[year - 1, year]).transpose(*GRID).values)
    conventions = SurfaceConventions.of(surface)
    conventions.disclose("age_definition")
    rates = improvements(q_from_mu(mu, conventions.age_definition))[::-1, 1]
    return xr.DataArray(rates, {"birth_year": year - labels_of(surface, "age")[::-1]}, name="improvement")
