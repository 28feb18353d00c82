"""A projection from a table of death probabilities by age and year."""

import numpy as np
import pandas as pd
import xarray as xr

from ...core import datasets
from ...core.datasets import LIBRARY_OLDEST
from ...core.errors import InputError, spans, warn
from ...core.rates import improvements
from ...core.wording import renamed
from ..base_tables.base_table_files import Choice, rates_in_every_year
from ..reading.sheets import Sheet
from ..reading.tables import by_sex, require_complete


def projection_from_q(sheets: list[Sheet], choice: Choice) -> xr.Dataset:
    """The yearly falls in q. Each year's q is that of lives whose ages are exact on its 1 January."""
    with renamed({"base_column": "projection_column", "base_sheet": "sheet"}):
        records, notes = rates_in_every_year(sheets, choice)
    sheet = records["sheet"].iloc[0]
    q = by_sex(records, "age", "year")
    if q.sizes["year"] < 2:
        raise InputError(f"{sheet}: a projection needs two years or more.")
    if "sex" not in q.coords:
        notes.append(warn(f"{sheet} states no sex, so its improvements are used for every life, of either sex."))
    # One year's table may end before another's.
    q = require_complete(q.where(q.notnull() | ((q == 1).cumsum("age") == 0), 1.0), sheet)
    # A q of 1 closes a table, and says nothing of how another table would improve at that age.
    q = q.sel(age=slice(None, q.age.where((q < 1).any(set(q.dims) - {"age"})).max().item()))
    first, last = q.age.values[[0, -1]]
    ages = np.arange(first, max(last, LIBRARY_OLDEST) + 1)
    if last < LIBRARY_OLDEST - 1:
        notes.append(f"{sheet}: ages over {last} take the improvements of age {last}.")
    q = _without_zeros(q, sheet, notes).sel(age=ages.clip(first, last)).assign_coords(age=ages)
    attrs = {
        "timing_date": f"{int(q.year[0])}-01-01",
        "convention": "guide",
        "name": f"{sheet.file if 'sex' in q.dims else sheet.name or sheet.file} (imported)",
        "source": str(sheet),
        "checksum": sheet.checksum,
    }
    conventions = datasets.ProjectionConventions.of(xr.Dataset(attrs=attrs))
    dims = ("sex",) if "sex" in q.dims else ()
    return datasets.build_projection(improvements(q.values), q.coords, conventions, datasets.noted(attrs, notes), dims)


def _without_zeros(q: xr.DataArray, sheet: Sheet, notes: list[str]) -> xr.DataArray:
    """No factor leads to or from 0, so such a year has no improvement."""
    if not (q == 0).any():
        return q
    ages = q.age[(q == 0).any(set(q.dims) - {"age"})].values
    notes.append(warn(f"{sheet}: q is 0 in some years at ages {spans(ages)}, which are given no improvement then."))
    rows = pd.DataFrame(q.where(q > 0).values.reshape(-1, q.sizes["year"]))
    return q.copy(data=rows.ffill(axis=1).bfill(axis=1).fillna(1).to_numpy().reshape(q.shape))
