"""What a file of format 2 or earlier did not record, wherever it can be worked out from what it did."""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..core import pandemic
from ..core.datasets import GRID, PooledYears, kind_of, labels_of
from ..core.datasets.levels import OVERLAY
from ..core.datasets.notes import AS_BUILT
from ..core.rates import shift_in_log_q

_OVERLAY_TERMS = ("fall_in_log_m", "initial_log_m", "initial_overlay", "initial_overlay_half_life")


def from_version_2(dataset: xr.Dataset) -> xr.Dataset:
    """A base table gains its years, and a projection its overlay."""
    if kind_of(dataset) == "base table" and "date" in dataset.coords:
        years = str(years_in_name(dataset.attrs))
        dated = dataset.assign_coords(pooled_years=xr.Variable((), years, {AS_BUILT: years}))
        return dated.assign_attrs(pooled_years=years)
    foundation = dataset.attrs.get("foundation_year")
    if all(name in dataset for name in _OVERLAY_TERMS) and foundation in dataset["year"].values:
        falls, log_m, size, half_life = (dataset[name].reset_coords(drop=True) for name in _OVERLAY_TERMS)
        fallen = falls.cumsum("year")
        years_of = xr.DataArray(labels_of(dataset, "year"), dims="year")
        overlay = size * xr.apply_ufunc(pandemic.remaining, years_of, half_life)
        level = xr.apply_ufunc(shift_in_log_q, log_m + fallen.sel(year=foundation, drop=True) - fallen, overlay)
        return dataset.assign({OVERLAY: level.variable.transpose(..., *GRID)})
    return dataset


def years_in_name(attrs: Mapping[Any, Any]) -> PooledYears:
    """Those formats kept a life table's years only at the end of its name. Their weights are taken as equal."""
    found = re.search(r" ([12]\d{3}(?:-[12]\d{3})?)$", str(attrs.get("name")))
    years = [int(year) for year in found[1].split("-")] if found else []
    pooled = PooledYears.span(min(years), max(years)) if years and min(years) >= 1500 else PooledYears()
    return pooled if pooled and pooled.centre.isoformat() == attrs.get("date") else PooledYears()
