"""Values on a basis, with any forecast intervals."""

from collections.abc import Callable

import pandas as pd
import xarray as xr

from ...core.datasets import noted, notes_of
from ...core.datasets.notes import HELD_AFTER
from ...core.fitting.forecast_error import ForecastError
from ...core.parsing import parse_share
from ...core.requests import but, given, rows_of
from ...core.unused import mark_used, warn_unused
from ...core.wording import Option
from ...valuation.assumptions import Assumptions
from ...valuation.pension_terms import PensionTerms
from ...valuation.schemes import liabilities_on
from ..research.forecast_intervals import with_bounds
from .basis_request import BasisRequest

Level = float | str | None


def measured(
    basis: BasisRequest, assumptions: Assumptions, measure: Callable[[Assumptions], xr.Dataset], level: Level
) -> xr.Dataset:
    """`measure(assumptions)`; and given a level, each variable's `_lower` and `_upper`."""
    if level is None:
        _warn_of_interval_options(basis)
        values = measure(assumptions)
    else:
        values = with_bounds(
            lambda projection: measure(assumptions.on(projection=projection)),
            assumptions.lives.projection,
            parse_share(level, "The level", most=1),
            None if basis.error is None else ForecastError(*basis.error),
            basis.last_data_year,
        )
    _count_holding(values.attrs)
    return values.assign_attrs(waiting(assumptions.terms))


def valued_members(basis: BasisRequest, assumptions: Assumptions, members: pd.DataFrame, level: Level) -> pd.DataFrame:
    """Each member's liability; and given a level, the bounds of their total among the attributes."""
    valued = liabilities_on(assumptions, members)
    # Where members have vesting ages of their own, the terms already say what became of the basis's.
    has_ages = "vesting_age" in members and members["vesting_age"].notna().any()
    valued.attrs |= waiting(but(assumptions.terms, vesting_age=0) if has_ages else assumptions.terms)
    _count_holding(valued.attrs)
    if level is None:
        _warn_of_interval_options(basis)
        return valued
    total = measured(basis, assumptions, lambda varied: total_liability(varied, members), level)
    bounds = {f"total_{side}": float(total[f"liability_{side}"]) for side in ("lower", "upper")}
    valued.attrs = noted({**valued.attrs, **bounds, "level": total.attrs["level"]}, notes_of(total.attrs))
    return valued


def total_liability(assumptions: Assumptions, members: pd.DataFrame) -> xr.Dataset:
    """A scheme's total `liability`, by path if the projection has paths."""
    projection = assumptions.lives.projection
    if "path" not in projection.dims:
        attrs = liabilities_on(assumptions, members).attrs
        return xr.Dataset({"liability": attrs["total"]}, attrs=attrs)
    paths = (assumptions.on(projection=projection.isel(path=path)) for path in range(projection.sizes["path"]))
    return xr.concat([total_liability(path, members) for path in paths], projection["path"].to_index())


def waiting(terms: PensionTerms) -> dict[str, str]:
    waits = [f"deferred {terms.deferred} years"] * bool(terms.deferred)
    waits += [f"from age {terms.vesting_age}"] * bool(terms.vesting_age)
    return {"waiting": ", ".join(waits)} if waits else {}


def _warn_of_interval_options(basis: BasisRequest) -> None:
    for name, value in given(basis).items():
        if reason := rows_of(basis)[name].unless:
            warn_unused(reason, **{name: value})


def _count_holding(attrs: dict[object, object]) -> None:
    """Holding the last year of a projection that runs to 2130 has an effect only if a value runs on past that."""
    if HELD_AFTER in attrs:
        mark_used(Option("hold_last_year"))
