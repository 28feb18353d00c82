"""Years in which mortality rose suddenly, as in a pandemic."""

import numpy as np
import xarray as xr

from ..core.arrays import Floats, Ints
from ..core.datasets import labels_of, require
from ..core.datasets.dimensions import members

_SHOCK, _SHOCK_DEVIATIONS, _SHOCK_EXCESS = 0.06, 3, 0.03
_FEWEST_YEARS_BEFORE = 4
# An excess that outlasts this many years is a new level, not a shock.
_LONGEST = 6
_PANDEMIC = (2020, 2021, 2022)


def shock_years(experience: xr.Dataset) -> list[int]:
    """The years of any sudden rise in mortality, in either sex or in both together.

    A shock starts when the age-standardised rate jumps by 6% and three standard deviations more than it usually
    moves. It lasts while the excess over the earlier trend stays above 3%. Cells of weight 0 are left out, and each
    population is judged on its own.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.

    Returns
    -------
    list of int
        The calendar years, in order, over all its members.

    Raises
    ------
    InputError
        If the dataset is not experience.
    """
    require(experience, "experience")
    figures, is_counted = experience[["deaths", "exposure"]], _counted(experience)
    found = _shock_years(figures.where(is_counted))
    weighted = counted_years(experience)
    has_weight = experience.year.isin(weighted)
    if not has_weight.all():
        # A shock's later years show no jump of their own once its first are weighted out.
        whole = figures.where(is_counted | (~has_weight & _counted(figures)))
        found |= _shock_years(whole) & set(weighted)
    return sorted(found)


def _shock_years(counted: xr.Dataset) -> set[int]:
    populations = counted.isel(sex=0, drop=True) if "sex" in counted.dims else counted
    found: set[int] = set()
    for selection, _ in members(populations):
        population = counted.sel(selection)
        together = {year for shock in _shocks_of(population) for year in shock}
        apart = [shock for _, part in members(population) for shock in _shocks_of(part)]
        # All the deaths date a shock best. One sex adds only a shock that they miss.
        found.update(together, *(shock for shock in apart if shock[0] not in together))
    return found


def pandemic_years(experience: xr.Dataset, recent: int = 5) -> list[int]:
    """The years of the COVID-19 pandemic among the last few that have weight, whether or not they look like a shock."""
    return [year for year in counted_years(experience)[-recent:] if year in _PANDEMIC]


def counted_years(experience: xr.Dataset) -> list[int]:
    """The years in which some cell has data and weight."""
    counted = _counted(experience)
    held = counted.any([dim for dim in counted.dims if dim != "year"]).values
    return [int(year) for year in counted.year.values[held]]


def _counted(experience: xr.Dataset) -> xr.DataArray:
    return experience.deaths.notnull() & (experience.exposure > 0) & (experience.get("weight", 1) != 0)


def _shocks_of(group: xr.Dataset) -> list[list[int]]:
    """The years of each shock. A shock is no part of the usual movement against which later years are judged."""
    years, level, noise = _standardised(group)
    shocks, start = [], _FEWEST_YEARS_BEFORE
    while start < years.size:
        length = _length_of_shock(years, level, noise, start)
        if length:
            shocks.append(years[start : start + length].tolist())
            kept = np.r_[:start, start + length : years.size]
            years, level, noise = years[kept], level[kept], noise[kept]
        # The year after a shock is the end of that one, and never the start of another.
        start += 1
    return shocks


def _length_of_shock(years: Ints, level: Floats, noise: Floats, start: int) -> int:
    before = slice(max(start - 31, 0), start)
    gaps, steps = np.diff(years[before]), np.diff(level[before])
    drift = steps.sum() / gaps.sum()
    elapsed = years[start] - years[start - 1]
    jump = level[start] - level[start - 1] - drift * elapsed
    if jump <= _SHOCK:
        return 0
    # A few years can lie in line by chance, but never vary less than their deaths do.
    spread = max(np.std((steps - drift * gaps) / np.sqrt(gaps), ddof=1), np.hypot(*noise[start - 1 : start + 1]))
    if jump <= _SHOCK_DEVIATIONS * spread * np.sqrt(elapsed):
        return 0
    # Standing clear of the trend tells a shock from the return after a mild year.
    last, after = slice(start - 3, start), slice(start, start + _LONGEST)
    trend = level[last].mean() + steps[-10:].sum() / gaps[-10:].sum() * (years[after] - years[last].mean())
    return int(np.logical_and.accumulate(level[after] - trend > _SHOCK_EXCESS).sum())


def _standardised(group: xr.Dataset) -> tuple[Ints, Floats, Floats]:
    """The years with deaths, the log of each one's age-standardised rate, and its Poisson standard error."""
    years = labels_of(group, "year")
    deaths, exposure = (
        np.nan_to_num(group[name].transpose(..., "year").values.reshape(-1, years.size))
        for name in ("deaths", "exposure")
    )
    lived = exposure.sum(axis=1)
    usual = deaths.sum(axis=1) / np.where(lived > 0, lived, 1)
    actual, expected = deaths.sum(axis=0), usual @ exposure
    held = actual > 0
    return years[held], np.log(actual[held] / expected[held]), 1 / np.sqrt(actual[held])
