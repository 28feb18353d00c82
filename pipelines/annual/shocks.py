"""Shock years in a refresh, which judges a population's sexes together, and can weight those years out."""

from collections.abc import Collection
from typing import Any

import xarray as xr

from ... import data
from ...core.datasets import GRID, labels_of
from ...core.datasets.dimensions import combine, label, population_at, populations
from ...core.fitting.cells import Weights, weight_grid
from ...core.fitting.shock_warning import NO_ALLOWANCE, Allowance, Shocks
from ...data.experience.shock_detection import counted_years, shock_years


def shocks_of(
    experience: xr.Dataset, selection: dict[str, Any], weights: Weights, allowance: Allowance = NO_ALLOWANCE
) -> Shocks:
    """One member's shocks. `weights` are those given to the model, apart from the experience's own."""
    member = experience.sel(selection)
    given = weight_grid(weights, labels_of(member, "age"), labels_of(member, "year"))
    weighted = member.assign(weight=member.get("weight", 1) * xr.DataArray(given, dims=GRID))
    return Shocks.of(population_at(experience, selection), counted_years(weighted), allowance)


def without_shocks(experience: xr.Dataset, kept: Collection[int]) -> tuple[xr.Dataset, dict[str, list[int]]]:
    """The experience with weight 0 on each population's shocks, but for those `kept`; and those years by population."""
    parts, found = [], {}
    for selection, population in populations(experience):
        found[label(selection)] = years = [year for year in shock_years(population) if year not in kept]
        parts.append((selection, data.weighted(population, years=dict.fromkeys(years, 0))))
    return (combine(parts) if any(found.values()) else experience), found
