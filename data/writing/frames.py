"""A user's DataFrame or Series as plain columns, with its labels among them."""

from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from ...core.errors import OutputError


class Flat(NamedTuple):
    """A table with one row of headers. Its first `labels` columns were the index."""

    table: pd.DataFrame
    labels: int

    def named(self) -> pd.DataFrame:
        """The table with text for headers, for a format in which a column is known by its name."""
        table = self.table.rename(columns=str)
        if repeated := [name for name, count in Counter(table.columns).items() if count > 1]:
            raise OutputError(f"More than one column is called {repeated[0]!r}. Rename them, or save it as .xlsx.")
        return table

    def dataset(self) -> xr.Dataset:
        """A variable for each column. One label is the dimension; several are coordinates of the rows."""
        table = self.named()
        labels = list(table.columns[: self.labels])
        dimension = labels[0] if len(labels) == 1 else _unused("row", list(table.columns))
        dataset = xr.Dataset({name: (dimension, _array(column)) for name, column in table.items()})
        # netCDF separates the names of coordinates by spaces, so a label that has one stays a variable.
        return dataset.set_coords([name for name in labels if " " not in name])


def flat(frame: pd.DataFrame | pd.Series) -> Flat:
    """Every level of the index becomes a column, unless it is pandas's own numbering of the rows."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    index, headers = frame.index, [_header(name) for name in frame.columns]
    table = frame.reset_index(drop=True).set_axis(pd.Index(headers, dtype=object), axis="columns")
    if index.names == [None] and isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index))):
        return Flat(table, 0)
    for level, name in enumerate(index.names):
        values = pd.Series(index.get_level_values(level))
        header = _header("index" if name is None else name)
        if list(table.columns).count(header) == 1 and header in headers and table[header].equals(values):
            del table[header]
        table.insert(level, _unused(header, list(table.columns)), values)
    return Flat(table, index.nlevels)


def _header(name: Hashable) -> Hashable:
    return ", ".join(str(part) for part in name if part != "") if isinstance(name, tuple) else name


def _unused(name: Hashable, taken: list[Hashable]) -> Hashable:
    options = (name, *(f"{name} {number}" for number in range(2, len(taken) + 2)))
    return next(option for option in options if option not in taken)


def _array(column: pd.Series) -> Any:
    """netCDF holds numbers, dates and text. Anything else, such as a band of ages, goes as the text that a CSV has."""
    values = column.to_numpy()
    if values.dtype.kind != "O":
        return values
    if column.dtype.kind in "biuf" or pd.api.types.infer_dtype(values) in (
        "integer",
        "floating",
        "mixed-integer-float",
    ):
        return pd.to_numeric(column).to_numpy(float, na_value=float("nan"))
    return column.astype(object).map(str).where(column.notna(), "").to_numpy(str)
