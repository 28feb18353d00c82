"""Saving a dataset as netCDF, CSV or xlsx."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...core.datasets import (
    CONTRACTS,
    GRID,
    InitialRatesConventions,
    check_initial_rates,
    check_projection,
    described,
    kind_of,
    noted,
    notes_of,
    open_age_of,
    rates_by_age,
    settled,
    without_conventions,
)
from ...core.datasets.dimensions import extra_dims, label, members
from ...core.datasets.estimates import marks_in
from ...core.datasets.initial_rates import IN_Q, LEVELS
from ...core.datasets.levels import JUMP_OFF, OVERLAY, levels_of
from ...core.datasets.projection import ERROR
from ...core.datasets.surface import WITHOUT_DATA
from ...core.errors import InputError, OutputError
from ..format_version import FORMAT_VERSION
from ..reading.recorded import CARRIED, CARRIED_BY_FORECASTS, of_sheet
from . import netcdf
from .atomic import write_files
from .frames import flat
from .spreadsheets import Worksheet, about, csv_text, workbook

Table: TypeAlias = xr.Dataset | pd.DataFrame | pd.Series

SUFFIXES = (".nc", ".csv", ".xlsx")
# Each grid's sheet name and number format. Reduction factors lead, as in the CMI library's sheets.
_GRIDS = {
    "reduction_factor": ("Reduction factors", "0.0000%"),
    "improvement": ("Improvements", "0.0000%"),
    "aggregate": ("Aggregate improvements", "0.000%"),
    "age_period": ("Age-period component", "0.0000%"),
    "cohort": ("Cohort component", "0.0000%"),
    "log_mu": ("Log mu", "0.000000"),
    "se": ("Standard errors", "0.000000"),
    OVERLAY: ("Overlay", "0.000000"),
    JUMP_OFF: ("Jump off", "0.000000"),
    "deaths": ("Deaths", "#,##0.00"),
    "exposure": ("Exposure", "#,##0.00"),
}


def save(dataset: Table | Mapping[str, Table], path: str | PathLike[str], *, force: bool = False) -> None:
    """Write any of mortlab's datasets, or a table of your own, atomically, in the format that the suffix names.

    Parameters
    ----------
    dataset : xarray.Dataset, pandas.DataFrame, pandas.Series or dict
        What to write. A dict of these, by name, makes one .xlsx workbook to read by eye. A DataFrame's index is
        written as its first columns, unless it is the unnamed `RangeIndex` from 0 with which pandas numbers rows.
        Several rows of headers are joined into one, as in "male, 2020".
    path : path
        `.nc` keeps everything, and `load` reopens it. `.csv` is long and unrounded. `.xlsx` has a sheet of ages by
        years for each variable, and its last sheet names any that it leaves out. Both keep all that changes a
        projection's values, but not the parameters from which it was made.
    force : bool, default False
        Replace a file that exists.

    Raises
    ------
    InputError
        If the suffix is not one of those.
    OutputError
        If the file exists or cannot be written, or that format would lose part of the dataset.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from mortlab import data, projector
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     data.save(projector.flat("1%"), pathlib.Path(folder, "flat.nc"))
    ...     list(data.load(pathlib.Path(folder, "flat.nc")))
    ['improvement', 'reduction_factor']
    """
    suffix = check_suffix(path)
    if isinstance(dataset, pd.DataFrame | pd.Series):
        content = _frame_content(dataset, suffix)
    elif isinstance(dataset, xr.Dataset) or not isinstance(dataset, Mapping):
        content = file_content(dataset, suffix)
    elif suffix == ".xlsx":
        content = _several(dataset)
    else:
        raise InputError(f"{path}: several tables can be saved together only as .xlsx.")
    write_files({Path(path): content}, force)


def _frame_content(frame: pd.DataFrame | pd.Series, suffix: str) -> bytes:
    if suffix == ".xlsx":
        return _several({"Table": frame})
    if suffix == ".csv":
        return csv_text(flat(frame).named()).encode()
    return netcdf.to_bytes(flat(frame).dataset().assign_attrs(frame.attrs))


def _several(tables: Mapping[Any, Table]) -> bytes:
    """One workbook of tables by name, with each one's description and notes on the last sheet."""
    sheets = []
    attrs: dict[str, object] = {}
    notes: list[str] = []
    for name, table in tables.items():
        its_sheets = _sheets_of(table)
        for sheet in its_sheets:
            label = str(name) if len(its_sheets) == 1 else f"{name}, {sheet.name}"
            sheets.append(replace(sheet, name=label, title=sheet.title or label))
        attrs |= {f"{name}: {key}": value for key, value in _description(table).items()}
        notes += [f"{name}: {note}" for note in notes_of(table.attrs)]
    return workbook([*sheets, about(noted(attrs, notes))])


def factor_sheet(projection: xr.Dataset) -> Worksheet:
    """One projection's reduction factors, for a workbook of many that ends with `about_each`."""
    return worksheets(_for_a_table(projection))[0]


def about_each(projections: Mapping[str, xr.Dataset]) -> Worksheet:
    """The last sheet of a workbook of many projections, by their sheets' names: what each needs to be read back."""
    rows = []
    for sheet, projection in projections.items():
        attrs = _for_a_table(projection).attrs
        keys = (*CARRIED, *CARRIED_BY_FORECASTS, "source", "checksum")
        rows += [(of_sheet(sheet, key), attrs[key]) for key in keys if key in attrs]
        rows += [(of_sheet(sheet, "note"), note) for note in notes_of(attrs)]
    stamped = about({})
    return replace(stamped, table=pd.DataFrame([*stamped.table.to_numpy().tolist(), *rows], columns=["item", "value"]))


def _description(table: Table) -> dict[str, object]:
    """Its attributes, and whatever its sheets do not show."""
    items = described(table.attrs)
    if isinstance(table, pd.DataFrame) and any(table.columns.names):
        items["columns"] = ", ".join(str(name) for name in table.columns.names if name is not None)
    if isinstance(table, xr.Dataset) and (kind := kind_of(table)):
        grids = [name for name in _GRIDS if name in table and set(GRID) <= set(table[name].dims)]
        written = {*CONTRACTS[kind], *grids, *(LEVELS if kind == "initial rates" else ())}
        if others := [str(name) for name in table.data_vars if name not in written]:
            items["left out, but kept by .nc"] = ", ".join(others)
    return items


def _sheets_of(table: Table) -> list[Worksheet]:
    if isinstance(table, pd.DataFrame | pd.Series):
        flattened = flat(table)
        formats = {"*": "0.0000"} | dict.fromkeys(flattened.table.columns[: flattened.labels], "General")
        return [Worksheet("", "", flattened.table, formats, frozen_columns=max(flattened.labels, 1))]
    if not isinstance(table, xr.Dataset) or ERROR in table.variables:
        raise InputError("Each table must be a DataFrame, a Series, or a Dataset that has no paths of forecast error.")
    if kind_of(table):
        return worksheets(_for_a_table(table))
    title = str(table.attrs.get("name", ""))
    if set(table.dims) != set(GRID):
        return [Worksheet("", title, long_table(table), {"*": "0.0000"})]
    grids = {
        str(name): pd.DataFrame(values.transpose(*GRID).to_pandas()) for name, values in xr.broadcast(table)[0].items()
    }
    return [Worksheet(name, title, grid.reset_index(), {"*": "0.000000"}) for name, grid in grids.items()]


def check_suffix(path: str | PathLike[str]) -> str:
    """The format that an output's name asks for."""
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f"{path}: the name must end in {', '.join(SUFFIXES)}, to say which format to write.")
    return suffix


def file_content(dataset: xr.Dataset, suffix: str) -> bytes:
    if not isinstance(dataset, xr.Dataset):
        raise InputError(
            f"Only a Dataset, a DataFrame, a Series or a dict of them can be saved; got {type(dataset).__name__}."
        )
    if suffix == ".nc":
        return netcdf.to_bytes(dataset)
    if kind_of(dataset) == "experience" and "weight" in dataset:
        raise OutputError("Experience with weights can be saved only as .nc, since a table would lose them.")
    if ERROR in dataset.variables:
        raise OutputError("Paths of a projection can be saved only as .nc, since a table would lose their errors.")
    dataset = _for_a_table(dataset)
    if suffix == ".xlsx":
        return workbook([*worksheets(dataset), about(_description(dataset) | noted({}, notes_of(dataset.attrs)))])
    keys = (*CARRIED, *CARRIED_BY_FORECASTS) if kind_of(dataset) in ("surface", "projection") else CARRIED
    carried = {key: dataset.attrs[key] for key in keys if key in dataset.attrs}
    if carried.get("convergence") == IN_Q:
        del carried["convergence"]
    table = long_table(dataset).assign(**carried, format_version=FORMAT_VERSION)
    if notes := notes_of(dataset.attrs):
        # One a row, so that each keeps its kind. The last row takes any that are left.
        cells = [*notes[: len(table) - 1], "\n".join(notes[len(table) - 1 :])]
        table["notes"] = cells + [""] * (len(table) - len(cells))
    return csv_text(table).encode()


def _for_a_table(dataset: xr.Dataset) -> xr.Dataset:
    """A table has one set of conventions, which it takes from the attributes."""
    try:
        if kind_of(dataset) == "projection":
            check_projection(dataset)
        return settled(dataset.assign(levels_of(dataset)))
    except InputError as error:
        raise OutputError(f"This dataset can be saved only as .nc. {error}") from None


def long_table(dataset: xr.Dataset) -> pd.DataFrame:
    """One row a cell. Initial rates give their foundation year alone, with each cohort at its age then."""
    kind = kind_of(dataset)
    open_age = open_age_of(dataset) if kind == "experience" else None
    if kind == "initial rates":
        levels = {name: dataset.variables[name] for name in LEVELS if name in dataset.variables}
        dataset = rates_by_age(check_initial_rates(dataset)).assign(levels)
    elif kind in ("projection", "base table"):
        dataset = dataset[[*CONTRACTS[kind], *levels_of(dataset)]]
    order = [*extra_dims(dataset), *(dim for dim in (*GRID, "birth_year") if dim in dataset.dims)]
    table = without_conventions(dataset).drop_vars(WITHOUT_DATA, errors="ignore").to_dataframe(order).reset_index()
    if "sex" in table and kind != "projection":
        table.insert(0, "sex", table.pop("sex"))
    return _open_age_marked(table, open_age)


def _open_age_marked(table: pd.DataFrame, open_age: int | None) -> pd.DataFrame:
    if open_age is None or open_age not in table["age"].to_numpy():
        return table
    return table.assign(age=[f"{age}+" if age == open_age else age for age in table["age"]])


def worksheets(dataset: xr.Dataset) -> list[Worksheet]:
    """A sheet of ages by years for each variable and member, after a long sheet of whatever is not a grid."""
    title = str(dataset.attrs.get("name") or dataset.attrs.get("population", "mortlab"))
    kind, sheets = kind_of(dataset), []
    if kind == "experience" and marks_in(dataset):
        # A grid has no place for a cell's marks.
        return [Worksheet("Cells", title, long_table(dataset), {"*": "#,##0.00"}, frozen_columns=3)]
    if kind in ("initial rates", "base table", None):
        form = "0.000%" if kind == "initial rates" else "0.000000"
        name = (kind or "table").capitalize()
        year = f" in {InitialRatesConventions.of(dataset).foundation_year}" if kind == "initial rates" else ""
        formats = {"*": form} | dict.fromkeys(LEVELS, "0.000000")
        sheets.append(Worksheet(name, f"{name}{year}, {title}", long_table(dataset), formats))
    parts = list(members(dataset))
    for k, (selection, part) in enumerate(parts, 1):
        who = label(selection) or (str(part.sex.item()) if "sex" in part.coords else "")
        tag = f" {who if set(selection) == {'sex'} else k}" if selection else ""
        for variable, (name, form) in _GRIDS.items():
            if variable in part and part[variable].ndim == 2:
                table = part[variable].transpose(*GRID).to_pandas()
                table = table[np.isfinite(table).any(axis=1)].rename_axis(columns=None).reset_index()
                table = _open_age_marked(table, open_age_of(part) if kind == "experience" else None)
                sheets.append(Worksheet(name + tag, ", ".join(filter(None, [name, title, who])), table, {"*": form}))
    return sheets
