"""A graduated curve as a base table: dated, closed to 120, and with its extended ages marked."""

import numpy as np
import xarray as xr

from ... import projector, valuation
from ...core.datasets import LIBRARY_OLDEST, BaseTableConventions, named, noted, population_of, provenance
from ...core.errors import InputError, spans
from ...data.base_tables.life_tables import closed
from .curves import SMOOTHERS, Curve
from .pooling import Investigation

# The table that closes it is published from 50.
_LOWEST_TOP = 50
_ANY_DATE = "2010-01-01"


def as_base_table(data: Investigation, curve: Curve, standard: xr.Dataset | None = None) -> xr.Dataset:
    """With `standard`, the curve is a percentage of it, and takes its shape at every age."""
    years, cells = data.years, data.cells
    if standard is not None:
        ages, q = standard["age"].values, standard["q"].values
        q = np.where(q < 1, np.minimum(curve.parameters["percentage"] * q, 1), 1)
    elif data.ages[-1] < _LOWEST_TOP:
        raise InputError(
            f"Ages {spans(data.ages)} are too young to close at 120. Fit a percentage of a standard table."
        )
    else:
        ages, q = (values[data.ages < LIBRARY_OLDEST] for values in (data.ages, curve.q))
    sex = {name: label for name, label in cells.coords.items() if name == "sex"}
    who = population_of(xr.Dataset(attrs=cells.attrs))
    name = f"{who} {spans(years.years)}, graduated by {SMOOTHERS.get(curve.model, curve.model)}"
    attrs = {**provenance(cells.attrs), "name": name, "level": "Advanced"}
    table = closed(xr.Dataset({"q": ("age", q)}, {"age": ages, **sex}, attrs), _LOWEST_TOP, matched=1)
    is_extended = ~np.isin(table["age"], data.ages)
    note = (
        f"The table is graduated at ages {spans(data.ages)}, and extended to {spans(table['age'].values[is_extended])}."
    )
    table = table.assign_coords(extended=("age", is_extended)).assign_attrs(noted(table.attrs, [note]))
    extended_below = None if standard is None else BaseTableConventions.of(standard).extended_below
    return named(BaseTableConventions(years.centre, extended_below, years).onto(table), name)


def period_expectation(table: xr.Dataset, age: int) -> float:
    """With no improvement, so that the date does not matter."""
    undated = BaseTableConventions.of(table, date=_ANY_DATE, pooled_years="unknown").onto(table)
    return float(valuation.expectation(projector.flat(0), undated, ages=age, date=_ANY_DATE).squeeze())
