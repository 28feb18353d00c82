"""Weekly deaths: the HMD's Short-term Mortality Fluctuations in both its layouts, and tables that date their weeks."""

import re
from dataclasses import replace
from typing import Any

from ..reading import vocabulary, weeks
from ..reading.layouts import cell_at
from ..reading.sheets import Sheet

_TOP = 8
_STATED = {"measure": "deaths", "age_definition": "last"}
# As 0-14 and 85+, or as D0_14 and D85p. The same bands follow again, as rates.
_BAND = re.compile(r"[DX]?(\d+)(?:[-_.](\d+)|[+p.])(?:\.\.\.\d+)?")


def tidied(sheets: list[Sheet]) -> list[Sheet] | None:
    """The sheets with headers that the one reader knows."""
    tidy = [_tidied(sheet) for sheet in sheets]
    return tidy if any(new is not old for new, old in zip(tidy, sheets, strict=True)) else None


def _tidied(sheet: Sheet) -> Sheet:
    for row, cells in enumerate(sheet.rows[:_TOP]):
        if sum(isinstance(cell, str) and any(map(str.isalpha, cell)) for cell in set(cells)) < 2:
            continue
        names = [vocabulary.words(cell).replace(" ", "") for cell in cells]
        if {"popcode", "year", "week", "age"} <= set(names):
            return _input_layout(sheet, row, names)
        if {"countrycode", "year", "week", "sex"} <= set(names) and "age" not in names:
            return _output_layout(sheet, row, names)
        roles = {vocabulary.header(cell).role for cell in cells}
        dated = [column for column, cell in enumerate(cells) if weeks.is_date_header(cell)]
        if dated and "age" in roles and "year" not in roles:
            return _with_years(sheet, row, dated[0])
    return sheet


def _input_layout(sheet: Sheet, header: int, names: list[str]) -> Sheet:
    """Its Area numbers a country's territories over time, and PopCode names the country."""
    renamed = {"popcode": "Country", "area": "Territory code"}
    titles = [renamed.get(name, cell) for name, cell in zip(names, sheet.rows[header], strict=True)]
    rows = [*sheet.rows[:header], titles, *map(_with_sex_in_words, sheet.rows[header + 1 :])]
    return replace(sheet, rows=rows, stated={**sheet.stated, **_STATED})


def _output_layout(sheet: Sheet, header: int, names: list[str]) -> Sheet:
    bands: dict[str, int] = {}
    for column, cell in enumerate(sheet.rows[header]):
        if found := _BAND.fullmatch(str(cell)):
            bands.setdefault(f"{found[1]}-{found[2]}" if found[2] else f"{found[1]}+", column)
    if not bands:
        return sheet
    kept = [*map(names.index, ("countrycode", "year", "week", "sex")), *bands.values()]
    body = [[cell_at(cells, column) for column in kept] for cells in sheet.rows[header + 1 :]]
    rows = [["Country", "Year", "Week", "Sex", *bands], *map(_with_sex_in_words, body)]
    return sheet.rewritten(rows, range(header, len(sheet.rows)), **_STATED)


def _with_sex_in_words(cells: list[Any]) -> list[Any]:
    return ["both sexes" if cell == "b" else cell for cell in cells]


def _with_years(sheet: Sheet, header: int, column: int) -> Sheet:
    """A last column with the year that each date is written in."""
    width = len(sheet.rows[header])
    rows = [*sheet.rows[:header], [*sheet.rows[header], "Year"]]
    for cells in sheet.rows[header + 1 :]:
        year = re.search(r"\b\d{4}\b", str(cell_at(cells, column)))
        rows.append([*cells, year[0] if year else ""] if len(cells) == width else cells)
    return replace(sheet, rows=rows)
