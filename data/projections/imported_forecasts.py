"""Reading back the table of log mu that `mortlab fit --out` writes, and the levels in any saved forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from ...core import datasets
from ...core.datasets.levels import LEVEL_CHANGES
from ...core.errors import InputError, warn
from ..reading import vocabulary
from ..reading.figures import Notation, notation_of
from ..reading.finding import find_layouts
from ..reading.layouts import Layout
from ..reading.named_columns import NamedColumns
from ..reading.recorded import as_key, recorded_in
from ..reading.sheets import Sheet
from ..reading.tables import by_sex, layouts_in, require_complete
from .projection_tables import measures_in, records_of


def saved_surface(
    sheets: list[Sheet],
    sheet: str | None,
    decimal: str | None,
    dash: str | None,
    columns: str | Mapping[str, str | int] | None,
) -> xr.Dataset | None:
    """The surface, if mortlab wrote these sheets from a fit. A projection's file may have log mu too."""
    recorded = recorded_in(sheets)
    if "age_definition" not in recorded or "timing_date" in recorded:
        return None
    layouts, recorded = layouts_in(sheets, sheet, named=NamedColumns.parse(columns))
    layouts = [_as_matrix(layout) for layout in layouts]
    if not any("log_mu" in measures_in(layout) for layout in layouts):
        return None
    notation = notation_of(sheets, decimal, dash)
    return surface_in(layouts, recorded, notation, levels_in(sheets, recorded, notation))


def _as_matrix(layout: Layout) -> Layout:
    """The sheet of a fit to a single year, whose one column would pass for a long table's."""
    if layout.across or len(layout.columns) != 1 or not vocabulary.year_label(layout.columns[0].title):
        return layout
    (column,) = layout.columns
    return replace(layout, across="year", columns=[replace(column, title="", label=column.title)])


def surface_in(
    layouts: Sequence[Layout], recorded: Mapping[str, Any], notation: Notation, levels: Mapping[str, xr.DataArray]
) -> xr.Dataset:
    """The surface in these tables, with the conventions and the levels that were recorded beside it."""
    first, notes = layouts[0].sheet, list[str]()
    variables = _grids(("log_mu", "se"), layouts, notation, notes)
    require_complete(variables["log_mu"], first)
    variables |= levels_beside(variables["log_mu"], levels, first.file)
    attrs = {**recorded, "source": first.file, "checksum": first.checksum}
    return xr.Dataset(variables, attrs=datasets.noted(attrs, notes))


def levels_in(sheets: list[Sheet], recorded: Mapping[str, Any], notation: Notation) -> dict[str, xr.DataArray]:
    """The changes of level in a file that mortlab wrote, whichever of its sheets the rates are taken from."""
    layouts = [layout for sheet in sheets if _has_levels(sheet) for layout in find_layouts(sheet)]
    if recorded.keys().isdisjoint({"timing_date", "last_data_year"}):
        for name in {name for layout in layouts for name in measures_in(layout)} & set(LEVEL_CHANGES):
            warn(f"{sheets[0].file}: the figures under {name!r} are not used, since mortlab did not write the file.")
        return {}
    return _grids(LEVEL_CHANGES, layouts, notation, [])


def _has_levels(sheet: Sheet) -> bool:
    return any(as_key(cell).partition(",")[0] in LEVEL_CHANGES for row in sheet.rows[:20] for cell in row)


def levels_beside(rates: xr.DataArray, levels: Mapping[str, xr.DataArray], file: str) -> dict[str, xr.DataArray]:
    """The levels in the cells of these rates."""
    found = {}
    for name, level in levels.items():
        if "sex" in level.dims and "sex" in rates.coords:
            level = level.reindex(sex=rates["sex"].values.ravel())
            level = level if "sex" in rates.dims else level.squeeze("sex")
        if level.dims != rates.dims:
            raise InputError(f"{file}: its {name} is not for the same sexes as its rates.")
        found[name] = require_complete(level.reindex_like(rates), f"{file}, {name}")
    return found


def _grids(
    names: Sequence[str], layouts: Sequence[Layout], notation: Notation, notes: list[str]
) -> dict[str, xr.DataArray]:
    holding = {name: [layout for layout in layouts if name in measures_in(layout)] for name in names}
    return {
        name: by_sex(records_of(tables, name, None, notation, notes), "age", "year")
        for name, tables in holding.items()
        if tables
    }
