"""The projector's parameters as users' tables: a figure by age or cohort, past improvements, initial rates."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from ...core import datasets
from ...core.datasets.initial_rates import IN_LOG_M, LEVELS
from ...core.dates import DateLike, parse_date
from ...core.errors import InputError
from ...core.pandemic import check_half_life
from ...core.unused import warn_unused
from ...core.wording import Option
from ..reading import vocabulary
from ..reading.candidates import Candidate, one_group, require_no_overlap
from ..reading.figures import Notation, notation_of
from ..reading.layouts import Column, Layout
from ..reading.named_columns import NamedColumns
from ..reading.records import read_records
from ..reading.sheets import Source, is_netcdf
from ..reading.tables import by_sex, layouts_in, refuse_percentages, require_complete, require_one_sheet, value_columns
from ..sources.publishers import open_source
from ..writing import netcdf
from .redating import redated

_SHEET = 'sheet = "NAME"'


def read_parameter(
    source: Source, *, rate: bool = True, sheet: str | None = None, decimal: str | None = None
) -> xr.DataArray:
    """A parameter by `age` or `birth_year`, for one sex or both, from a two- or three-column table.

    Parameters
    ----------
    source : path or pandas.DataFrame
        The file or table.
    rate : bool, default True
        Whether it is a yearly rate. If so, a figure too large to be an improvement is refused.
    sheet : str, optional
        Which sheet of a workbook.
    decimal : {"point", "comma"}, optional
        What marks decimals, where the figures leave it open.

    Returns
    -------
    xarray.DataArray
        By `age` or `birth_year`, and by `sex` if it has both. Rates are fractions.

    Raises
    ------
    InputError
        If the table cannot be read.
    """
    layouts, records = _one_table(source, sheet, None, Notation(decimal))
    if rate:
        refuse_percentages(records)
    table = by_sex(records, "birth_year" if "birth_year" in records else "age")
    return require_complete(table, layouts[0].sheet).assign_attrs(checksum=layouts[0].sheet.checksum)


def read_improvements(source: Source, *, sheet: str | None = None, decimal: str | None = None) -> xr.DataArray:
    """Yearly improvements (age, year), for one sex or both."""
    layouts, records = _one_table(source, sheet, "aggregate", Notation(decimal))
    refuse_percentages(records)
    return require_complete(by_sex(records, "age", "year"), layouts[0].sheet)


def _one_table(
    source: Source, sheet: str | None, measure: str | None, notation: Notation
) -> tuple[list[Layout], pd.DataFrame]:
    layouts, _ = layouts_in(open_source(source), sheet, _SHEET)
    require_one_sheet(layouts, _SHEET)
    parts = []
    for layout in layouts:
        columns = value_columns(layout, measure)
        candidate = Candidate(layout, columns[0])
        parts.append((candidate, one_group(candidate, read_records(layout, columns, notation), [], None)))
    require_no_overlap(parts, "the table", None)
    return layouts, pd.concat([records for _, records in parts])


def read_initial_rates(
    source: Source,
    *,
    date: DateLike | None = None,
    decimal: str | None = None,
    dash: str | None = None,
    columns: str | Mapping[str, str | int] | None = None,
) -> xr.Dataset:
    """Initial rates from a refresh's `defaults.nc`, or from a table laid out as its `initial_rates.csv`.

    A table holds the foundation year alone, so cannot bridge from an earlier base table.

    Parameters
    ----------
    source : path or pandas.DataFrame
        The file or table.
    date : str or datetime.date, optional
        A table's timing date, needed unless it has a `timing_date` column. For `defaults.nc` it moves the date within
        the foundation year.
    decimal : {"point", "comma"}, optional
        What marks decimals, where the figures leave it open.
    dash : {"zero", "missing"}, optional
        What a dash in place of a figure means.
    columns : str or dict, optional
        Which column is which, by header or number, as "age=Alter".
        Any other column picks rows, as "scenario=low".

    Returns
    -------
    xarray.Dataset
        `aggregate` (age, year), `age_period` (age) and `cohort` (birth_year), as fractions; by `sex` too if it has
        both.

    Raises
    ------
    InputError
        If the rates cannot be read, or have no date.
    """
    if is_netcdf(source):
        warn_unused("the initial rates are in a netCDF file, not a table", decimal=decimal, dash=dash, columns=columns)
        return redated(netcdf.load_as(source, "initial rates"), date)
    sheets = open_source(source)
    named, notation = NamedColumns.parse(columns), notation_of(sheets, decimal, dash)
    found, recorded = layouts_in(sheets, option=Option("columns", "sheet=NAME"), named=named)
    components = datasets.CONTRACTS["initial rates"]
    layouts = [layout for layout in found if set(components) <= {column.measure for column in layout.columns}]
    if not layouts:
        raise InputError(f"{found[0].sheet}: initial rates need columns age, aggregate, age_period and cohort.")
    require_one_sheet(layouts, Option("columns", "sheet=NAME"))
    layout, parts = layouts[0], {}
    for name in components:
        figures = [(table, value_columns(table, name, list(_level_columns(table).values()))) for table in layouts]
        records = pd.concat([read_records(table, under, notation) for table, under in figures])
        refuse_percentages(records)
        parts[name] = require_complete(by_sex(records, "age"), layout.sheet)
    if recorded.get("convergence", "").upper() == IN_LOG_M and "log_m" not in _level_columns(layout):
        raise InputError(f"{layout.sheet}: these rates are falls in log m, and have lost their column log_m.")
    if date is None and "timing_date" not in recorded:
        raise InputError(
            f"{layout.sheet}: the rates have no date. Give the foundation year's with {Option('timing_date')}."
        )
    timing = parse_date(date or recorded["timing_date"], "The timing date")
    file = layout.sheet.file
    attrs = {"population": recorded.get("population", file), "source": file, "checksum": layout.sheet.checksum}
    attrs["notes"] = recorded.get("notes", "")
    aggregate = parts["aggregate"].expand_dims(year=[timing.year], axis=-1)
    initial = datasets.build_initial_rates(aggregate, parts["age_period"], parts["cohort"], timing, attrs)
    return _with_levels(initial, layout, notation)


def _level_columns(layout: Layout) -> dict[str, Column]:
    by_name = {vocabulary.words(column.title).replace(" ", "_"): column for column in layout.columns}
    return {name: column for name, column in by_name.items() if name in LEVELS}


def _with_levels(initial: xr.Dataset, layout: Layout, notation: Notation) -> xr.Dataset:
    """A table that gives the level of log m holds falls in log m, as the later recipes write them."""
    levels: dict[str, Any] = {}
    for name, column in _level_columns(layout).items():
        figures = by_sex(read_records(layout, [column], notation), "age")
        levels[name] = require_complete(figures, layout.sheet).variable
    if not levels:
        return initial
    if "overlay_half_life" in levels:
        levels["overlay_half_life"] = check_half_life(float(levels["overlay_half_life"].values.flat[0]))
    conventions = datasets.InitialRatesConventions.of(initial, convergence=IN_LOG_M)
    return datasets.check_initial_rates(conventions.onto(initial.assign_coords(levels)))
