"""Cutting and weighting experience, with the ranges checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...core.datasets import (
    GRID,
    labels_of,
    member_by_member,
    noted,
    notes_on,
    require,
    source_of,
    weights_of,
    with_weights,
)
from ...core.errors import InputError, spans
from ...core.fitting.cells import weight_grid
from ..reading.vocabulary import parse_sex


class MissingSex(InputError):
    """A dataset does not have the sex that is asked for."""


def select(
    experience: xr.Dataset,
    *,
    sex: str | None = None,
    ages: tuple[int | None, int | None] | None = None,
    years: tuple[int | None, int | None] | None = None,
) -> xr.Dataset:
    """One sex, and inclusive ranges of ages and years. Unlike `.sel`, a range outside the data is an error.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.
    sex : {"male", "female"}, optional
        Keep this sex alone.
    ages : (int, int), optional
        The youngest and the oldest. None, for either, leaves that end as it is.
    years : (int, int), optional
        The first and the last, likewise.

    Returns
    -------
    xarray.Dataset
        That part of the experience.

    Raises
    ------
    InputError
        If the data lacks that sex, or part of a range.

    Examples
    --------
    >>> from mortlab import data
    >>> dict(data.select(data.denmark(), sex="F", ages=(60, 89), years=(1980, None)).sizes)
    {'age': 30, 'year': 33}
    """
    require(experience, "experience")
    source = source_of(experience)
    if sex is not None:
        experience = pick_sex(experience, sex, source)
    for dim, wanted in (("age", ages), ("year", years)):
        if wanted is None:
            continue
        first, last = labels_of(experience, dim)[[0, -1]]
        low, high = (first if wanted[0] is None else wanted[0]), (last if wanted[1] is None else wanted[1])
        if not first <= low <= high <= last:
            cause = "run backwards" if first <= high < low <= last else "are outside the data"
            raise InputError(f"{source}: {dim}s {low}-{high} {cause}; it has {first}-{last}.")
        experience = experience.sel({dim: slice(low, high)})
    return experience


def pick_sex(dataset: xr.Dataset, sex: str, what: str) -> xr.Dataset:
    """One sex of any dataset. A dataset that states none takes the label."""
    sex = parse_sex(sex)
    if "sex" not in dataset.coords:
        return dataset.assign_coords(sex=sex)
    labels = dataset["sex"]
    if sex not in (held := list(dict.fromkeys(np.ravel(labels.values).tolist()))):
        raise MissingSex(f"{what} is for {' and '.join(map(str, held))} lives, not {sex}.")
    if "sex" in dataset.dims:
        chosen = dataset.sel(sex=sex)
        return chosen.assign_attrs(noted({}, notes_on(chosen))) if "notes" in chosen.attrs else chosen
    if labels.ndim > 1:
        raise InputError(f"{what} has its sexes along {' and '.join(map(str, labels.dims))}. Select with .sel().")
    # Stacking a male and a female dataset along another dimension puts the sexes along that.
    return dataset.isel(dict.fromkeys(labels.dims, labels.values == sex))


def weighted(
    experience: xr.Dataset,
    *,
    years: Mapping[int, float] | None = None,
    cohorts: Mapping[int, float] | None = None,
    cells: Mapping[tuple[int, int], float] | None = None,
) -> xr.Dataset:
    """Experience with a `weight` (age, year) that every model honours. Weights multiply; 0 leaves a cell out.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.
    years : dict, optional
        Weights by calendar year.
    cohorts : dict, optional
        Weights by year of birth, which is the year less the age.
    cells : dict, optional
        Weights by (age, year).

    Returns
    -------
    xarray.Dataset
        The experience, with `weight` (age, year).

    Raises
    ------
    InputError
        If a weight is negative or not a number.

    Examples
    --------
    >>> from mortlab import data
    >>> float(data.weighted(data.denmark(), years={2012: 0}).weight.sel(age=65, year=2012))
    0.0
    """
    require(experience, "experience")
    all_ages, all_years = labels_of(experience, "age"), labels_of(experience, "year")
    age, year = all_ages[:, None], all_years[None, :]
    targets = [
        *((f"year {t}", year == t, w) for t, w in _pairs(years, "years")),
        *((f"cohort {c}", year - age == c, w) for c, w in _pairs(cohorts, "cohorts")),
        *((f"age {x} in {t}", (age == x) & (year == t), w) for (x, t), w in _pairs(cells, "cells")),
    ]
    if not targets:
        return experience
    grid = np.ones((age.size, year.size))
    for name, where, weight in targets:
        if not where.any():
            held = f"ages {spans(all_ages)} in {spans(all_years)}"
            raise InputError(f"The weight for {name} is outside the data, which has {held}.")
        grid = grid * np.where(where, weight, 1.0)
    weights = xr.DataArray(weight_grid(grid, all_ages, all_years), {"age": all_ages, "year": all_years})
    listed = "; ".join(f"{name}: {weight:g}" for name, _, weight in targets[:20]) + (
        "; ..." if len(targets) > 20 else ""
    )
    result = _times(experience, weights)
    opening = "Further weights, which multiply the earlier ones" if "weight" in experience else "Weights"
    return result.assign_attrs(noted(result.attrs, [f"{opening}: {listed}."]))


@member_by_member
def _times(experience: xr.Dataset, weights: xr.DataArray) -> xr.Dataset:
    added, earlier = weights.sel({dim: labels_of(experience, dim) for dim in GRID}), weights_of(experience)
    return with_weights(experience, added if earlier is None else added * earlier)


def _pairs(weights: Any, name: str) -> list[tuple[Any, float]]:
    """Weights by label, from a mapping, a Series or a DataArray."""
    if isinstance(weights, xr.DataArray) and weights.ndim:
        weights = (
            weights.transpose(*GRID, missing_dims="ignore").to_series() if weights.ndim > 1 else weights.to_series()
        )
    if weights is not None and not hasattr(weights, "items"):
        raise InputError(f"{name} must give a weight for each label, as in years={{2020: 0}}; got {weights!r}.")
    return [] if weights is None else list(weights.items())
