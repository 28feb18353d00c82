"""An assembly as a file that `data.read` takes back, with each cell's origin beside its figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.datasets import described, noted, notes_of
from ...core.datasets.estimates import DEATHS_BAND, MARKS, PROVISIONAL, PROVISIONAL_IN
from ...data.format_version import FORMAT_VERSION
from ...data.writing import netcdf
from ...data.writing.spreadsheets import Worksheet, about, csv_text, workbook

ORIGINS = ["deaths_file", "deaths_edition", "exposure_file", "exposure_edition", "estimated"]
_COLUMNS = ["sex", "year", "age", "deaths", "exposure", *ORIGINS, *MARKS]


def content(experience: xr.Dataset, cells: pd.DataFrame, suffix: str) -> bytes:
    """The bytes of a .nc, .xlsx or .csv file."""
    if suffix == ".nc":
        dims = [str(dim) for dim in experience["deaths"].dims]
        origins = cells.set_index(dims)[ORIGINS].to_xarray().reindex_like(experience)
        return netcdf.to_bytes(experience.assign_coords({name: origins[name].variable for name in ORIGINS}))
    attrs = experience.attrs
    if suffix == ".xlsx":
        figures = _without_blank_sex(cells).astype({"estimated": str})
        sheet = Worksheet("Cells", str(attrs["population"]), figures, {"*": "#,##0.00"}, frozen_columns=3)
        listed = {key: value for key, value in described(attrs).items() if key not in _assumed(attrs)}
        return workbook([sheet, about(listed | noted({}, notes_of(attrs)))])
    notes = pd.Series(notes_of(attrs), dtype=object).reindex(cells.index, fill_value="")
    return csv_text(as_table(cells, attrs).assign(notes=notes)).encode()


def as_table(cells: pd.DataFrame, attrs: Mapping[Any, Any]) -> pd.DataFrame:
    """The cells, with a column for each thing that is needed to read them rightly."""
    names = ("population", "age_definition", "exposure_type", "open_age")
    carried = {name: attrs[name] for name in names if name in attrs and name not in _assumed(attrs)}
    return _without_blank_sex(cells).assign(**carried, format_version=FORMAT_VERSION)


def cells_of(experience: xr.Dataset) -> pd.DataFrame:
    """Saved experience as one row a cell, with its origins if it has them."""
    table = experience.to_dataframe().reset_index()
    return table[[name for name in _COLUMNS if name in table]]


def how_estimated(cells: pd.DataFrame, measure: str) -> pd.Series:
    """For each cell's deaths or exposure: "provisional", "split", "estimated" by Kannisto-Thatcher, or blank."""
    marks = cells.reindex(columns=MARKS, fill_value="")
    is_provisional = marks[PROVISIONAL].isin(PROVISIONAL_IN[measure])
    # `estimated` is true of a cell if it is of either measure.
    is_rebuilt = cells["estimated"] & (measure == "exposure") & (marks[[DEATHS_BAND, PROVISIONAL]] == "").all(axis=1)
    kinds = [is_provisional, marks[f"{measure}_band"] != "", is_rebuilt]
    return pd.Series(np.select(kinds, ["provisional", "split", "estimated"], ""), cells.index)


def _assumed(attrs: Mapping[Any, Any]) -> list[str]:
    """What no file stated must not come back as stated."""
    return str(attrs.get("assumed", "")).split()


def _without_blank_sex(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.drop(columns="sex") if "sex" in cells and (cells["sex"] == "").all() else cells
