"""One basis under each version of the CMI's model."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from ... import projector, valuation
from ...core.datasets import noted, notes_of, sex_of, table_name
from ...core.dates import DateLike, parse_date
from ...core.many_fits import each_fit
from ...core.parsing import parse_rate, percent
from ..annual.recipes import Recipe, cmi_versions

_LABEL = "CMI_2009 is rebuilt. The other versions are reconstructions, and some of their settings are unconfirmed."
# In years from the date. Projecting this far leaves no value missing for want of rates.
_LONGEST_LIFE = 150


def by_version(
    base: xr.Dataset, date: DateLike, long_term_rate: float | str, *, ages: int | Sequence[int] = 65
) -> xr.Dataset:
    """The cohort expectation of life under each version of the CMI's model, on one basis.

    Each version has its Core settings and its shipped defaults. All but CMI_2009 are reconstructions.

    Parameters
    ----------
    base : xarray.Dataset
        The base table, for one sex or both.
    date : str or datetime.date
        The calculation date.
    long_term_rate : float or str
        As 0.015 or "1.5%".
    ages : int or sequence of int, default 65
        The ages on that date.

    Returns
    -------
    xarray.Dataset
        `expectation` (version, age), by `sex` too if the table is not for one. The coordinate `reconstruction` says
        which versions are, and the attribute `basis` states the basis.

    Raises
    ------
    InputError
        If some version cannot be valued on this table and date.

    Examples
    --------
    >>> from mortlab import data, pipelines
    >>> values = pipelines.by_version(data.base_table("S1PMA"), "2009-07-01", "1.5%")
    >>> round(values.expectation.sel(version="CMI_2009").item(), 1)
    22.0
    """
    rate, day = parse_rate(long_term_rate, "The long-term rate"), parse_date(date, "The date")

    def expectation(recipe: Recipe) -> xr.DataArray:
        initial = projector.default_rates(recipe.name, sex_of(base))
        projection = projector.converge(initial, rate, to_year=day.year + _LONGEST_LIFE)
        return valuation.expectation(projection, base, ages=np.atleast_1d(ages).tolist(), date=day)

    recipes = cmi_versions()
    found = each_fit((recipe.name, partial(expectation, recipe)) for recipe in recipes)
    labels = {
        "version": [recipe.name for recipe in recipes],
        "reconstruction": ("version", [recipe.is_reconstruction for recipe in recipes]),
    }
    # The versions differ in their own conventions, which are not the basis's.
    bare = [values.drop_vars(set(values.coords) - {*values.dims, "sex"}).drop_attrs() for values in found]
    basis = f"{table_name(base)}, valued on {day.day} {day:%B %Y}, at a long-term rate of {percent(rate)}"
    attrs = noted({"basis": basis}, [_LABEL, *notes_of(base.attrs)])
    return xr.concat(bare, "version").assign_coords(labels).to_dataset(name="expectation").assign_attrs(attrs)
