"""What the readers of base tables, parameters and projections share."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core import datasets
from ...core.datasets.dimensions import first_place
from ...core.errors import InputError, did_you_mean, one_of, warn
from ...core.wording import Option
from . import vocabulary
from .birth_years import YEARS, with_first_years, with_plain_years
from .candidates import Candidate, listed, require_one_a_sex
from .dated_years import with_dates_as_years
from .figures import is_figure
from .layouts import Column, Layout, cell_at, counts_rows, text_of
from .named_columns import NamedColumns, Naming, position_of
from .read_options import UnfitColumns
from .recorded import CARRIED, recorded_in
from .records import axis, refuse, refuse_duplicates, to_array
from .sheets import UNIT, Sheet
from .statements import has_figures
from .unheeded import YEAR

_SHEET = Option("sheet")


def layouts_in(
    sheets: list[Sheet], sheet: str | None = None, option: Option | str = _SHEET, named: NamedColumns | None = None
) -> tuple[list[Layout], dict[str, Any]]:
    """The tables of a file's visible sheets or of the one named, and whatever mortlab recorded beside them.

    A hidden sheet that is passed over is named in the recorded `notes`, with the `option` that chooses it.
    """
    recorded = recorded_in(sheets)
    file = sheets[0].file if sheets else "The workbook"
    if sheet is not None:
        sheets, named = sheets_called(sheets, sheet, file), named and _for_one_sheet(named, sheet, sheets)
    layouts = _named_layouts(sheets, named or NamedColumns())
    if not layouts:
        advice = f" Name the ages' column, by its header or its number, with {Option('columns', 'age=NAME')}."
        raise InputError(
            f"{file}: no table found. Expected a header row that names the age column, or one of years."
            + advice * (named is not None)
        )
    hidden = listed(layout.sheet.name for layout in layouts if layout.sheet.hidden)
    if sheet is not None or not hidden:
        return layouts, recorded
    visible = [layout for layout in layouts if not layout.sheet.hidden]
    if visible:
        layouts, note = visible, warn(f"{file}: {hidden} is hidden, and is not used. To use it, give {option}.")
    elif unread := listed(s.name for s in sheets if not s.hidden and has_figures(s)):
        raise InputError(
            f"{file}: no header on {unread} names an age column, and {hidden} is hidden. "
            f'Head the ages "Age", or choose the hidden sheet with {option}.'
        )
    else:
        note = warn(f"{file}: {hidden} is hidden, but is used: no visible sheet has figures.")
    return layouts, datasets.noted(recorded, [note])


def _for_one_sheet(named: NamedColumns, chosen: str, sheets: list[Sheet]) -> NamedColumns:
    """Where each sex is given a sheet and one of the two is chosen, the other is not looked for."""
    given = {sex: vocabulary.words(named.roles.get(sex, "")) for sex in datasets.SEXES}
    others = {vocabulary.words(sheet.name) for sheet in sheets} - {vocabulary.words(chosen), ""}
    if vocabulary.words(chosen) not in given.values():
        return named
    return replace(named, roles={role: name for role, name in named.roles.items() if given.get(role) not in others})


def _named_layouts(sheets: list[Sheet], named: NamedColumns) -> list[Layout]:
    """The tables as the user names their columns, with only the rows that are wanted."""
    if counts := [role for role in named.roles if role.rpartition("_")[2] in ("deaths", "exposure", "rate")]:
        raise UnfitColumns(f"columns: {counts[0]} is a role in deaths and exposure, and not in a table of rates.")
    if UNIT in named.stated:
        raise UnfitColumns(f"columns: {UNIT} is for deaths and exposure, and not for a table of rates.")
    sheets, kept = list(map(with_dates_as_years, sheets)), dict(named.kept)
    said = kept.pop(YEARS, "calendar" if named.across == "year" else None)
    if said and one_of(YEARS, said, ("calendar", "birth", "first")) == "first":
        sheets, said = list(map(with_first_years, sheets)), "calendar"
    stated = {YEARS: one_of(YEARS, said, ("calendar", "birth"))} if said else {}
    sheets = [replace(s, stated={**s.stated, **stated}) if stated else s for s in map(with_plain_years, sheets)]
    naming = Naming(replace(named, kept={}), keys=())
    layouts = [layout for s in naming.chosen(sheets) for layout in naming.layouts(s)]
    try:
        naming.require_all_met()
    except InputError as error:
        raise UnfitColumns(str(error)) from None
    has_years = any({"year", "birth_year"} & {t.across, *t.keys} for t in layouts) or (
        said and any(re.search(YEAR, column.title) for t in layouts for column in t.columns)
    )
    if YEARS in named.kept and layouts and not has_years:
        raise UnfitColumns(f"columns: {YEARS}={said}, but {sheets[0].file} has no years.")
    for name, value in kept.items():
        layouts = _with_rows(layouts, name, value) if layouts else []
    return layouts


def _with_rows(layouts: list[Layout], name: str, value: str) -> list[Layout]:
    """The tables that have this value in the column of this name, with their other rows blank."""
    found, headings, values = [], [], set[str]()
    for layout in layouts:
        titles = [layout.heading(index) for index in range(max(column.index for column in layout.columns) + 1)]
        titles += [layout.heading(index) for index in range(len(titles), max(layout.keys.values()) + 1)]
        titles = [title if index >= layout.span[0] else "" for index, title in enumerate(titles)]
        headings += titles
        if (at := position_of(name, titles)) is None:
            continue
        rows, label, met = list(layout.sheet.rows), "", False
        for row in range(layout.header_row + 1, layout.stop):
            if layout.is_data(rows[row]):
                # A label may be written once for a run of rows.
                label = text_of(cell_at(rows[row], at)) or label
                values.add(label)
                met |= (is_wanted := label.lower() == value.lower())
                rows[row] = rows[row] if is_wanted else []
        note = f"{layout.sheet}: the rows whose {titles[at]} is {value!r} are used."
        sheet = replace(layout.sheet, rows=rows, notes=(*layout.sheet.notes, note))
        found += [replace(layout, sheet=sheet)] * met
    file = layouts[0].sheet.file
    if not values:
        raise UnfitColumns(f"columns: {name!r} is neither a role nor a column of {file}.{did_you_mean(name, headings)}")
    if not found:
        raise InputError(f"{file}: no row has {name} {value!r}. It has {listed(sorted(values))}.")
    return found


def sheets_called(sheets: list[Sheet], name: str, file: str) -> list[Sheet]:
    exact = [sheet for sheet in sheets if sheet.name == name]
    found = exact or [sheet for sheet in sheets if vocabulary.words(sheet.name) == vocabulary.words(name)]
    if not found:
        raise InputError(f"{file} has no sheet {name!r}.{did_you_mean(name, [sheet.name for sheet in sheets])}")
    return found


def figure_columns(layout: Layout) -> list[Column]:
    """The columns that hold numbers at some ages, other than row numbers and what mortlab records."""
    body = layout.body
    opening, sample = (list(filter(layout.is_data, rows)) for rows in (body[:200], body[:: max(1, len(body) // 200)]))

    def holds_numbers(column: Column) -> bool:
        cells = [cell_at(cells, column.index) for cells in sample]
        worded = sum(isinstance(cell, str) and len(cell) > 4 and not is_figure(cell) for cell in cells)
        return sum(map(is_figure, cells)) > worded

    def is_row_number(column: Column) -> bool:
        counts = (counts_rows(opening, column.index, first) for first in (0, 1))
        return column.measure is None and len(opening) > 2 and any(counts)

    columns = [column for column in layout.columns if column.title not in (*CARRIED, "format_version")]
    return [column for column in columns if holds_numbers(column) and not is_row_number(column)]


def unheaded_columns(layout: Layout) -> list[int]:
    """Where a long table has figures to the right of its labels, with nothing above them."""
    rows = list(filter(layout.is_data, layout.body[:200]))
    headed = {*layout.keys.values(), *(column.index for column in layout.columns)}
    within = range(min(headed), layout.span[1] or max(map(len, rows), default=0))
    bare = [index for index in within if index not in headed and not layout.heading(index)]
    return [index for index in bare if sum(is_figure(cell_at(cells, index)) for cells in rows) > len(rows) / 4]


def value_columns(layout: Layout, measure: str | None, read_too: Sequence[Column] = ()) -> list[Column]:
    """The columns headed `measure`, or else the table's only figures, for one sex or both. Others are warned of."""
    if layout.across:
        return layout.columns
    named = [column for column in layout.columns if column.measure == measure and measure]
    by_sex = [column for column in layout.columns if column.measure == "value"]
    figures = figure_columns(layout)
    columns = named or by_sex or (figures if len(figures) == 1 else [])
    if not columns:
        titles = listed(column.title for column in layout.columns)
        wanted = f"a column headed {measure}" if measure else "one column of figures, or one for each sex"
        raise InputError(f"{layout.sheet.place(layout.header_row)}: expected {wanted}; found {titles}.")
    require_one_a_sex([Candidate(layout, column) for column in columns], "the figures", None)
    left = [column.title for column in figures if column not in [*columns, *read_too] and column.measure is None]
    if left:
        warn(f"{layout.sheet}: the figures under {listed(left)} are not used.")
    return columns


def by_sex(records: pd.DataFrame, *keys: str) -> xr.DataArray:
    """Complete figures over `keys`, with a sex dimension if the records hold both."""
    sheet = records["sheet"].iloc[0]
    absent = [key for key in keys if key not in records or records[key].isna().any()]
    if absent:
        raise InputError(f"{sheet}: expected figures by {' and '.join(keys)}, but there is no {absent[0]}.")
    if records["sex"].isin(datasets.SEXES).any():
        records = records[records["sex"].isin(datasets.SEXES)]
    if "region" in records and records["region"].nunique() > 1:
        raise InputError(f"{sheet}: the figures are for several areas: {listed(records['region'].dropna())}. Keep one.")
    refuse_duplicates(records, ["sex", *keys])
    axes = {key: axis(records, key) for key in keys}
    sexes = [label for label in (*datasets.SEXES, "total", "") if (records["sex"] == label).any()]
    values = np.stack([to_array(records[records["sex"] == label], **axes) for label in sexes])
    table = xr.Dataset({"value": (("sex", *keys), values)}, {"sex": sexes, **axes})
    if len(sexes) == 1:
        table = table.squeeze("sex", drop=sexes[0] not in datasets.SEXES)
    return table["value"]


def require_complete(table: xr.DataArray, source: object) -> xr.DataArray:
    """Return `table`, which must have no blanks."""
    if table.isnull().any():
        raise InputError(f"{source}: the figure for {first_place(table.isnull())} is missing.")
    return table


def refuse_percentages(records: pd.DataFrame) -> None:
    """Improvements are a few percent, so large figures are percentages that have lost their sign."""
    size = records["value"].abs()
    typical = size[size > 0].median()
    limit = 0.25 if typical > 0.15 else 1
    refuse(records, size >= limit, "{value} is too large for a yearly rate. For a percentage, write {value}%")
    if typical > 0.06:
        warn(
            f"{records['sheet'].iloc[0]}: the rates are read as fractions, and are typically {typical:.0%} a year. If "
            "they are percentages, write each with its % sign."
        )


def require_one_sheet(layouts: Sequence[Layout], option: Option | str = _SHEET) -> None:
    """Refuse tables on several sheets, unless there is one sheet for each sex."""
    sexes = {t.sheet.name: t.sex for t in layouts}
    if len(sexes) > 1 and not (len(sexes) == 2 and set(sexes.values()) == set(datasets.SEXES)):
        file = layouts[0].sheet.file
        by_sex = f" If they are the two sexes', say which is which with {Option('columns', 'male=NAME,female=NAME')}."
        raise InputError(
            f"{file} has tables on several sheets: {listed(sexes)}. Choose one with {option}."
            + by_sex * (len(sexes) == 2 and None in sexes.values())
        )
