"""Reading the columns in which a table says that a cell was split from a band of ages, or is provisional."""

import pandas as pd
import xarray as xr

from ...core.datasets import with_estimates
from ...core.datasets.estimates import DEATHS_BAND, EXPOSURE_BAND, MARKS, PROVISIONAL, is_mark
from ..reading.layouts import cell_at, text_of
from ..reading.recorded import as_key
from .discovery import Found

_CELL = ["sex", "age", "year"]
# The figures that each mark is about. Deaths and exposure may come from different files.
_ABOUT = {DEATHS_BAND: ["deaths", "m"], EXPOSURE_BAND: ["exposure"], PROVISIONAL: ["deaths", "m", "exposure"]}


def marked(experience: xr.Dataset, records: pd.DataFrame, found: Found) -> xr.Dataset:
    """The experience, with the marks that stand in the same rows as its figures."""
    parts = []
    for table in found.tables:
        sheet = table.layout.sheet
        for column in table.layout.columns:
            if (name := as_key(column.title)) in MARKS:
                is_its = (records["sheet"] == sheet) & records["column"].isin([c.index for c in table.columns])
                figures = records[is_its & records["measure"].isin(_ABOUT[name])]
                text = [text_of(cell_at(sheet.rows[row], column.index)).strip() for row in figures["row"]]
                parts.append(figures[_CELL].assign(name=name, text=text))
    if not parts:
        return experience
    marks = pd.concat(parts)
    marks = marks.loc[list(map(is_mark, marks["name"], marks["text"]))].drop_duplicates([*_CELL, "name"])
    return with_estimates(experience, marks.pivot(index=_CELL, columns="name", values="text").reset_index())
