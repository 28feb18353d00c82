"""Years in which mortality rose suddenly, as in a pandemic."""

import numpy as np
import xarray as xr

from ..core.arrays import Floats, Ints
from ..core.datasets import labels_of
from ..core.datasets.dimensions import members

_SHOCK, _SHOCK_DEVIATIONS, _SHOCK_EXCESS = 0.06, 3, 0.03
_FEWEST_YEARS_BEFORE = 4
_PANDEMIC = (2020, 2021, 2022)


def shock_years(experience: xr.Dataset, recent: int = 5) -> list[int]:
    """The years of a sudden rise in mortality that began in the last few, in either sex or in both together.

    A shock starts when the age-standardised rate jumps by 6% and three standard deviations more than it usually
    moves. It lasts while the excess over the earlier trend stays above half of that jump. Cells of weight 0 are
    left out, and each population is judged on its own.
    """
    counted = experience[["deaths", "exposure"]].where(_counted(experience))
    populations = counted.isel(sex=0, drop=True) if "sex" in counted.dims else counted
    found: set[int] = set()
    for selection, _ in members(populations):
        population = counted.sel(selection)
        together = _shock_of(population, recent)
        apart = [_shock_of(part, recent) for _, part in members(population)]
        # All the deaths date a shock best. One sex adds only a shock that they miss.
        found.update(together, *(years for years in apart if years and years[0] not in together))
    return sorted(found)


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


def _shock_of(group: xr.Dataset, recent: int) -> list[int]:
    years, level, noise = _standardised(group)
    for start in range(max(years.size - recent, _FEWEST_YEARS_BEFORE), years.size):
        before = slice(max(start - 31, 0), start)
        gaps, steps = np.diff(years[before]), np.diff(level[before])
        drift = steps.sum() / gaps.sum()
        # A few years can lie in line by chance, but never vary less than their deaths do.
        spread = max(np.std((steps - drift * gaps) / np.sqrt(gaps), ddof=1), np.hypot(*noise[start - 1 : start + 1]))
        elapsed = years[start] - years[start - 1]
        jump = level[start] - level[start - 1] - drift * elapsed
        last = slice(start - 3, start)
        trend = level[last].mean() + steps[-10:].sum() / gaps[-10:].sum() * (years[start:] - years[last].mean())
        excess = level[start:] - trend
        # Standing clear of the trend tells a shock from the return after a mild year.
        if jump > max(_SHOCK, _SHOCK_DEVIATIONS * spread * np.sqrt(elapsed)) and excess[0] > _SHOCK_EXCESS:
            return years[start:][np.logical_and.accumulate(excess > excess[0] / 2)].tolist()
    return []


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
