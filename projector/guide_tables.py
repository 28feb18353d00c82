"""The Guide's further tables of a projection: factors from the base table's year, and the projected components."""

import json

import numpy as np
import xarray as xr

from ..core import datasets, limits
from ..core.datasets import (
    GRID,
    BaseTableConventions,
    ProjectionConventions,
    check_base_table,
    check_projection,
    labels_of,
    member_by_member,
    name_of,
)
from ..core.datasets.dimensions import extra_coords, extra_dims
from ..core.datasets.levels import levels_of
from ..core.errors import InputError
from .convergence import projected_terms

_TERMS = ("age_period", "cohort")
_BY_AGE = (
    *("initial_age_period", "long_term_rate", "period_age_period", "midpoint_age_period"),
    *("initial_cohort", "long_term_cohort", "period_cohort", "midpoint_cohort"),
)


@member_by_member
def rebase(projection: xr.Dataset, base: xr.Dataset | int) -> xr.Dataset:
    """The projection from a base table's year on, with reduction factors of 1 in that year (Guide, section 5.2.7).

    Parameters
    ----------
    projection : xarray.Dataset
        Any projection.
    base : xarray.Dataset or int
        A base table, or a year. A table gives the projection's year in which its date falls.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year). Values on that base table are the same as before.

    Raises
    ------
    InputError
        If the projection does not cover the year.

    Examples
    --------
    >>> from mortlab import data, projector
    >>> factors = projector.rebase(projector.flat("2%"), data.base_table("S1PMA")).reduction_factor
    >>> factors.sel(age=65, year=[2002, 2003]).values.round(9).tolist()
    [1.0, 0.98]
    """
    years = labels_of(check_projection(projection), "year")
    if isinstance(base, xr.Dataset):
        year = _year_of(check_base_table(base), ProjectionConventions.of(projection))
    else:
        year = limits.whole("The base year", base, *limits.YEARS)
    if not years[0] <= year < years[-1]:
        raise InputError(f"{name_of(projection)} runs from {years[0]} to {years[-1]}, so cannot start in {year}.")
    # A valuation reads the levels in every year that the table pools.
    pooled = BaseTableConventions.of(base).years_held.years if isinstance(base, xr.Dataset) else ()
    later = projection.sel(year=slice(min((year, *pooled)) if levels_of(projection) else year, None))
    factors = later.variables["reduction_factor"]
    rebased = later.assign(reduction_factor=factors / factors.isel(year=year - labels_of(later, "year")[0]))
    return rebased.assign_attrs(datasets.noted(rebased.attrs, [f"Reduction factors are 100% in {year}."]))


def _year_of(base: xr.Dataset, conventions: ProjectionConventions) -> int:
    date, timing = BaseTableConventions.of(base).date, conventions.timing_date
    starts_later = conventions.convention == "guide" and (timing.month, timing.day) > (date.month, date.day)
    return date.year - starts_later


@member_by_member
def components(projection: xr.Dataset) -> xr.Dataset:
    """The projected age/period and cohort components of a convergence projection (Guide, section 5.2.5).

    Parameters
    ----------
    projection : xarray.Dataset
        What `converge` gave, or a CMI name; not adjusted or edited since.

    Returns
    -------
    xarray.Dataset
        `age_period`, `cohort` and `constant` (age, year), as fractions, for the years after the foundation year. They
        add up to `improvement`, or from CMI_2016 on to `fall_in_log_m`. The attribute `rates` says which.

    Raises
    ------
    InputError
        If the projection has no components, or they no longer add up to its rates.

    Examples
    --------
    >>> from mortlab import pipelines, projector
    >>> parts = projector.components(pipelines.project("CMI_2009_M [1.5%]")).sel(age=65, year=2100)
    >>> float(parts.age_period), float(parts.cohort)
    (0.015, 0.0)
    """
    name = datasets.projection_name(check_projection(projection))
    if not all(variable in projection for variable in _BY_AGE) or "foundation_year" not in projection.attrs:
        raise InputError(f"{name} has no components: only an unadjusted convergence projection has, or its .nc file.")
    foundation, dims = int(projection.attrs["foundation_year"]), extra_dims(projection)
    rates = "fall_in_log_m" if "fall_in_log_m" in projection else "improvement"
    future = projection.sel(year=slice(foundation + 1, None))
    elapsed = labels_of(future, "year") - foundation
    if not elapsed.size:
        raise InputError(f"{name} has no years after its foundation year, {foundation}.")
    total = future.variables[rates].transpose(*dims, *GRID).values
    by_age = {variable: projection.variables[variable] for variable in _BY_AGE}
    terms = [term[..., elapsed - 1] for term in projected_terms(by_age, dims, int(elapsed[-1]))]
    constant = json.loads(projection.attrs.get("parameters", "{}")).get("constant", 0.0)
    if not np.abs(sum(terms) + constant - total).max() < 1e-9:
        raise InputError(f"The components of {name} no longer add up to its rates, as after an edit or a cut in ages.")
    parts = zip((*_TERMS, "constant"), (*terms, constant), strict=True)
    variables = {key: ((*dims, *GRID), np.broadcast_to(part, total.shape).copy()) for key, part in parts}
    coords = {**extra_coords(projection), **{dim: labels_of(future, dim) for dim in GRID}}
    described = {"name": f"Components of {name}", "rates": rates.replace("_", " ")}
    note = f"The components add up to the yearly {described['rates']}."
    return xr.Dataset(variables, coords, datasets.noted({**datasets.provenance(projection.attrs), **described}, [note]))
