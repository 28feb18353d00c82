"""A refresh as a notebook shows it."""

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from ...core.datasets import InitialRatesConventions, notes_of, rates_by_age, sex_of
from ...core.datasets.dimensions import members
from ...core.datasets.initial_rates import IN_Q
from ...core.notebook import html_summary
from ...core.parsing import percent
from .recipes import RECIPES

if TYPE_CHECKING:
    from .refreshing import Refresh

_AGES, _VALUED_AGE = (45, 65, 85), 65


def all_notes(result: "Refresh") -> list[str]:
    """The rates' notes, then those that the base table and the valuation add, and the run's own."""
    parts = (result.initial, result.base, result.samples)
    return [*(note for part in parts if part is not None for note in notes_of(part.attrs)), *result.notes]


def refresh_html(result: "Refresh") -> str:
    initial, samples = result.initial, result.samples
    conventions = InitialRatesConventions.of(next(members(initial))[1])
    facts = {name: initial.attrs[name] for name in ("recipe", "model") if name in initial.attrs}
    if (recipe := RECIPES.get(facts.get("recipe", ""))) and recipe.is_reconstruction:
        facts["recipe"] += " (reconstruction)"
    facts["data"] = f"{int(result.experience.year[0])}-{int(result.experience.year[-1])}"
    measure = "yearly improvement" if conventions.convergence == IN_Q else "yearly fall in log m"
    tables = {f"Initial rates in {conventions.foundation_year} ({measure})": _rates(initial)}
    if samples is not None and _VALUED_AGE in samples.age:
        facts["base table"] = samples.attrs.get("base_table", "each member's own")
        facts["values"] = ", ".join(
            str(samples.attrs[key]) for key in ("date", "basis", "terms") if key in samples.attrs
        )
        tables[f"Sample values at age {_VALUED_AGE}"] = _values(samples)
    formats = {f"age {age}": "z.2%" for age in _AGES}
    who = ", ".join(filter(None, (initial.attrs.get("population"), sex_of(initial))))
    return html_summary(f"Refresh: {who}" if who else "Refresh", facts, tables, all_notes(result), formats)


def _rates(initial: xr.Dataset) -> pd.DataFrame:
    rows = []
    for labels, part in members(initial):
        rates = rates_by_age(part)["aggregate"]
        rows.append(labels | {f"age {age}": float(rates.sel(age=age)) for age in _AGES if age in rates.age})
    return pd.DataFrame(rows)


def _values(samples: xr.Dataset) -> pd.DataFrame:
    values = samples[["expectation", "annuity"]].sel(age=_VALUED_AGE).reset_coords(drop=True)
    table = values.to_dataframe([str(dim) for dim in values.annuity.dims]).reset_index()
    table["long_term_rate"] = ["by table" if pd.isna(rate) else percent(rate) for rate in table["long_term_rate"]]
    return table.rename(columns={"long_term_rate": "long-term rate"})
