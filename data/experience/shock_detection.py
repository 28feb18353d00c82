"""Years in which mortality rose suddenly, as in a pandemic."""

import xarray as xr

from ...core.datasets import require
from ...core.datasets.dimensions import populations
from ...core.fitting.shock_search import shock_years_in, standardised_rates


def shock_years(experience: xr.Dataset) -> list[int]:
    """The years of any sudden rise in mortality, in either sex or in both together.

    A shock starts when the age-standardised rate jumps by 6% and three standard deviations more than it usually
    moves. It lasts while the rate stays both 3% above the earlier trend and above that of the year before the shock.
    Weights play no part, and each population is judged on its own.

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
    parts = populations(require(experience, "experience"))
    return sorted({year for _, population in parts for year in shock_years_in(standardised_rates(population))})


def counted_years(experience: xr.Dataset) -> list[int]:
    """The years in which some cell has data and weight."""
    counted = experience.deaths.notnull() & (experience.exposure > 0) & (experience.get("weight", 1) != 0)
    held = counted.any([dim for dim in counted.dims if dim != "year"]).values
    return [int(year) for year in counted.year.values[held]]
