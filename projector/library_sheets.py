"""Projections in the shape of the CMI library's sheets: ages 20 to 120, with nobody surviving 120."""

import datetime as dt
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr

from ..core import datasets
from ..core.arrays import Floats, Ints
from ..core.datasets import (
    GRID,
    LAST_YEAR,
    LIBRARY_OLDEST,
    YOUNGEST,
    ProjectionConventions,
    SurfaceConventions,
    labels_of,
    member_by_member,
)
from ..core.datasets.dimensions import extra_coords
from ..core.datasets.levels import JUMP_OFF, jump_off_as_observed, levels_of
from ..core.datasets.notes import METHOD, SPLIT_CELLS
from ..core.errors import InputError, MortlabWarning, warn
from ..core.fitting.estimated_cells import warn_of_split_intervals
from ..core.fitting.simulation import check_percentiles
from ..core.rates import improvements, q_from_mu

AGES = np.arange(YOUNGEST, LIBRARY_OLDEST + 1)
FIRST_YEAR = 1992


def sheet(
    name: str,
    improvement: Floats,
    years: Ints,
    parameters: Mapping[str, Any],
    notes: Iterable[str] = (),
    **coords: Any,
) -> xr.Dataset:
    """A library-style projection from improvements (age, year)."""
    rates = np.array(np.broadcast_to(improvement, (AGES.size, years.size)))
    rates[-1] = 0
    attrs = datasets.noted({"name": name, "parameters": datasets.to_json(parameters)}, notes)
    conventions = ProjectionConventions(dt.date(years[0], 7, 1), top_fitted_age=None, convention="library")
    return datasets.build_projection(rates, {**coords, "age": AGES, "year": years}, conventions, attrs)


@member_by_member
def from_surface(
    surface: xr.Dataset,
    *,
    percentile: float | Sequence[float] | None = None,
    name: str | None = None,
    first_year: int = FIRST_YEAR,
    to_year: int = LAST_YEAR,
) -> xr.Dataset:
    """A fitted and forecast surface as a projection, as the CMI library makes its sheets.

    Ages above the fitted range take the top age's improvements, and those below take the lowest's. A jump-off
    step is placed in the year whose rates were observed, since a base table for that year holds it.

    Parameters
    ----------
    surface : xarray.Dataset
        `log_mu` (age, year): a fit's `surface`, or its forecast.
    percentile : float or sequence of float, optional
        Shift log mu to this percentile, out of 100, of its normal distribution; 2.5 is light mortality. Needs `se`.
    name : str, optional
        The projection's name. By default it gives the model and the data.
    first_year : int, default 1992
        The first year wanted. The projection has those that the surface covers.
    to_year : int, default 2130
        The last year wanted.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year), with `log_mu` and `se` beside them if the surface has `se`.

    Raises
    ------
    InputError
        If the surface has too few of those years, or no `se` for a percentile.

    Examples
    --------
    >>> from mortlab import data, leecarter, projector
    >>> fit = leecarter.fit(data.denmark().sel(sex="male", age=slice(55, 89)))
    >>> int(projector.from_surface(fit.forecast(60)).year[-1])
    2072
    """
    datasets.require(surface, "surface")
    ages, all_years = labels_of(surface, "age"), labels_of(surface, "year")
    years = all_years[(all_years >= first_year) & (all_years <= to_year)]
    if years.size < 2:
        raise InputError(f"The surface has {all_years[0]}-{all_years[-1]}: under two years of {first_year}-{to_year}.")
    # One year earlier, where there is one, gives the first year its improvement.
    lead = int(years[0] > all_years[0])
    span = slice(years[0] - all_years[0] - lead, years[-1] - all_years[0] + 1)
    cut = surface.isel(year=span)
    log_mu, coords = cut.variables["log_mu"], dict[str, Any](extra_coords(surface))
    if percentile is not None:
        if "se" not in surface:
            raise InputError("A percentile needs standard errors. For other models, use simulate().percentiles().")
        levels = check_percentiles(percentile).reshape(np.shape(percentile))
        coords["percentile"] = xr.Variable(("percentile",) * levels.ndim, levels)
        log_mu = log_mu + cut.variables["se"] * coords["percentile"].copy(data=scipy.special.ndtri(levels / 100))
    dims = tuple(str(dim) for dim in log_mu.dims if dim not in GRID)
    fitted_on = SurfaceConventions.of(surface)
    rows = np.clip(AGES, ages[0], ages[-1]) - ages[0]

    def q_of(values: xr.Variable) -> Floats:
        mu = np.exp(np.clip(values.transpose(*dims, *GRID).values, -600, 600))
        return q_from_mu(mu, fitted_on.age_definition)

    def on_the_sheet(values: Floats) -> Floats:
        values = values[..., rows, lead:]
        values[..., -1, :] = 0
        return values

    shifts = levels_of(cut)
    if JUMP_OFF in shifts:
        log_mu = log_mu - shifts[JUMP_OFF]
        shifts[JUMP_OFF] = jump_off_as_observed(surface).isel(year=span)
        log_mu = log_mu + shifts[JUMP_OFF]
    q = q_of(log_mu)
    rates, changes = on_the_sheet(improvements(q)), {}
    for change, shift in shifts.items():
        log_mu, with_it = log_mu - shift, q
        q = q_of(log_mu)
        changes[change] = on_the_sheet(np.log(with_it / q))

    notes = fitted_on.disclose("age_definition")
    if percentile is not None and surface.attrs.get(SPLIT_CELLS):
        notes.append(warn_of_split_intervals())
    has_jumped_off = "jump_off" in json.loads(surface.attrs.get("settings", "{}"))
    if has_jumped_off and JUMP_OFF not in shifts and years[-1] > fitted_on.last_data_year:
        lost = "The forecast does not record its jump-off step, which will count twice on a base table that holds it."
        notes.append(warn(f"{lost} Make the forecast again.", MortlabWarning))
    if ages[0] > YOUNGEST:
        notes.append(f"Ages under {ages[0]} take the improvements of age {ages[0]}.")
    model = surface.attrs.get("model", "Surface")
    attrs = {
        **datasets.noted(datasets.provenance(surface.attrs), notes),
        "name": name or f"{model}, {surface.attrs.get('population', 'data')} to {fitted_on.last_data_year}",
        "parameters": surface.attrs.get("settings", "{}"),
        **({} if "last_data_year" in fitted_on.unstated else {"last_data_year": fitted_on.last_data_year}),
        # A percentile, or a random path, is no central forecast.
        **({METHOD: model} if "percentile" not in coords and "seed" not in surface.attrs else {}),
        **({"seed": surface.attrs["seed"]} if "seed" in surface.attrs else {}),
    }
    # A calendar year's deaths at age last birthday are those of lives of exact age on 1 January.
    conventions = ProjectionConventions(dt.date(years[0], 1, 1), int(min(ages[-1], LIBRARY_OLDEST - 2)), "library")
    projection = datasets.build_projection(
        rates, {**coords, "age": AGES, "year": years}, conventions, attrs, dims, changes
    )
    if "se" in surface:
        fitted = (ages[rows] == AGES)[:, None]
        for variable in ("log_mu", "se"):
            values = cut.variables[variable].transpose(..., *GRID)
            projection[variable] = values.dims, np.where(fitted, values.values[..., rows, lead:], np.nan)
    return projection
