"""The England & Wales defaults of CMI_2009 to CMI_2015 that ship with mortlab, and recognising them.

Each version has a file of initial rates, under its name.
"""

import datetime as dt
from functools import cache
from importlib.resources import as_file, files

import numpy as np
import xarray as xr

from ..core.datasets import CONTRACTS, SEXES, InitialRatesConventions
from ..core.datasets.dimensions import extra_dims
from ..data.experience.selection import pick_sex
from ..data.writing import netcdf

# Each version by its foundation year, which is three years before its own.
VERSIONS_IN_Q = {year - 3: f"CMI_{year}" for year in range(2009, 2016)}
# Far below any change that a user would make, and above what the optimiser varies by between machines.
SAME_RATE = 2e-6


@cache
def _shipped(version: str) -> xr.Dataset:
    with as_file(files(__package__) / "bundled" / f"{version}.nc") as path:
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
    return defaults_in_q("CMI_2009", sex)


def defaults_in_q(version: str, sex: str | None) -> xr.Dataset:
    rates = _shipped(version).copy(deep=True)
    return rates if sex is None else pick_sex(rates, sex, version)


def are_cmi_2009(initial: xr.Dataset) -> bool:
    return version_in_q(initial) == "CMI_2009"


def version_in_q(initial: xr.Dataset) -> str:
    """The version whose defaults these are, or "". It is judged on the figures, since attributes survive edits."""
    conventions = InitialRatesConventions.of(initial)
    year = conventions.foundation_year
    if year not in VERSIONS_IN_Q or conventions != InitialRatesConventions(year, dt.date(year, 1, 1)):
        return ""
    return VERSIONS_IN_Q[year] if _same(initial, _shipped(VERSIONS_IN_Q[year])) else ""


def _same(initial: xr.Dataset, shipped: xr.Dataset) -> bool:
    if "sex" not in initial.coords or set(extra_dims(initial)) - {"sex"}:
        return False
    sexes = initial.variables["sex"].values
    if not set(np.atleast_1d(sexes)) <= set(SEXES):
        return False
    rows = np.vectorize(SEXES.index)(sexes)
    for name, dims in CONTRACTS["initial rates"].items():
        ours, theirs = shipped.variables[name].values[rows], initial.variables[name].transpose(..., *dims).values
        if ours.shape != theirs.shape or not np.abs(ours - theirs).max() < SAME_RATE:
            return False
    return True
