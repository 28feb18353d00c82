"""The England & Wales defaults that ship with mortlab, and recognising them."""

import datetime as dt
from functools import cache
from importlib.resources import as_file, files

import numpy as np
import xarray as xr

from ..core.datasets import CONTRACTS, SEXES, InitialRatesConventions
from ..core.datasets.dimensions import extra_dims
from ..data.experience.selection import pick_sex
from ..data.writing import netcdf

TIMING_DATE = dt.date(2006, 1, 1)
# Far below any change that a user would make, and above what the optimiser varies by between machines.
SAME_RATE = 2e-6


@cache
def _shipped() -> xr.Dataset:
    with as_file(files(__package__) / "bundled" / "CMI_2009.nc") as path:
        return netcdf.load(path)


def cmi_2009_defaults(sex: str | None = None) -> xr.Dataset:
    """The CMI_2009 initial rates as mortlab rebuilds them from ONS data to 2008. They are not the official ones.

    Parameters
    ----------
    sex : {"male", "female"}, optional
        Keep this sex alone.

    Returns
    -------
    xarray.Dataset
        `aggregate` (age, year), `age_period` (age) and `cohort` (birth_year), as fractions; by `sex` unless one is
        given.

    Raises
    ------
    InputError
        If the sex is not recognised.

    Examples
    --------
    >>> from mortlab import projector
    >>> projector.cmi_2009_defaults("male").attrs["foundation_year"]
    2006
    """
    rates = _shipped().copy(deep=True)
    return rates if sex is None else pick_sex(rates, sex, "CMI_2009")


def are_cmi_2009(initial: xr.Dataset) -> bool:
    """Judged on the figures, since attributes survive edits."""
    conventions = InitialRatesConventions.of(initial)
    if (
        conventions != InitialRatesConventions(TIMING_DATE.year, TIMING_DATE)
        or "sex" not in initial.coords
        or set(extra_dims(initial)) - {"sex"}
    ):
        return False
    sexes = initial.variables["sex"].values
    if not set(np.atleast_1d(sexes)) <= set(SEXES):
        return False
    rows = np.vectorize(SEXES.index)(sexes)
    for name, dims in CONTRACTS["initial rates"].items():
        ours, theirs = _shipped().variables[name].values[rows], initial.variables[name].transpose(..., *dims).values
        if ours.shape != theirs.shape or not np.abs(ours - theirs).max() < SAME_RATE:
            return False
    return True
