"""Years that may not be part of the trend: what a run says of them, and weighting them out."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import xarray as xr

from ... import data
from ...core.datasets import GRID, labels_of
from ...core.datasets.dimensions import combine, label, members
from ...core.errors import spans, warn
from ...core.fitting.cells import Weights, weight_grid
from ...core.wording import either
from ...data.shock_detection import counted_years, pandemic_years, shock_years


@dataclass(frozen=True)
class Shocks:
    """The years that look like a shock, and the pandemic's other years among the last few."""

    found: list[int]
    pandemic: list[int]

    def warn(self) -> list[str]:
        """Issue the warnings, and return them as notes."""
        notes = []
        if self.found:
            message = f"Some years look like a shock ({spans(self.found)}), which the fit reads as a trend."
            notes.append(warn(f"{message} {_remedy(self.found)} A refresh does so itself with --shock-years auto."))
        if self.pandemic:
            message = (
                f"The last years include {spans(self.pandemic)}, in the COVID-19 pandemic. The data does not single "
                "them out as a shock, but the fit reads any excess as a trend."
            )
            notes.append(warn(f"{message} {_remedy(sorted(self.found + self.pandemic))}"))
        return notes


def shocks_of(
    experience: xr.Dataset, selection: dict[str, Any], weights: Weights, allowed_for: Collection[int] = ()
) -> Shocks:
    """One member's shocks. A population's sexes share one list of years, less any to which the member gives no weight.

    `weights` are those given to the model, apart from the experience's own. The recipe has dealt with the years
    `allowed_for`, and says so itself.
    """
    population = experience.sel({dim: label for dim, label in selection.items() if dim != "sex"})
    given = weight_grid(weights, labels_of(population, "age"), labels_of(population, "year"))
    population = population.assign(weight=population.get("weight", 1) * xr.DataArray(given, dims=GRID))
    member = population.sel({dim: label for dim, label in selection.items() if dim == "sex"})
    fitted = counted_years(member)
    found = [year for year in shock_years(population) if year in fitted and year not in allowed_for]
    return Shocks(found, [year for year in pandemic_years(member) if year not in (*found, *allowed_for)])


def without_shocks(experience: xr.Dataset) -> tuple[xr.Dataset, dict[str, list[int]]]:
    """The experience with weight 0 on each population's shocks, and those years by population."""
    populations = experience.isel(sex=0, drop=True) if "sex" in experience.dims else experience
    parts, found = [], {}
    for selection, _ in members(populations):
        own = experience.sel(selection)
        found[label(selection)] = years = shock_years(own)
        parts.append((selection, data.weighted(own, years=dict.fromkeys(years, 0))))
    return (combine(parts) if any(found.values()) else experience), found


def _remedy(years: list[int]) -> str:
    return "To weight them out, " + either(
        f"give --year-weight {spans(years).replace(' ', '')}=0 to refresh or fit.",
        f"use data.weighted(experience, years={dict.fromkeys(years, 0)}).",
    )
