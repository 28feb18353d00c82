"""Dates a year apart, along a header or down a column, stand for their years."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from .layouts import cell_at
from .sheets import Sheet

# Under this key a sheet's `stated` holds the first such date, if they are not on 1 January.
PART_WAY = "part_way"
_DATE = re.compile(r"(?P<first>\d{4})([-/.]\d\d?){2}([ T]00:00[:0.]*)?|(\d\d?[-/.]){2}(?P<last>\d{4})")
_TOP_ROWS, _SHORTEST = 30, 3


def with_dates_as_years(sheet: Sheet) -> Sheet:
    """The sheet with each date in such a run written as its year."""
    top = sheet.rows[:_TOP_ROWS]
    years = {date: year for cells in top for date, year in _run_in(cells).items()}
    for column in {c for cells in top for c, cell in enumerate(cells) if _date(cell) and cell not in years}:
        years |= _run_in(cell_at(cells, column) for cells in sheet.rows)
    if not years:
        return sheet
    first = min(years, key=years.__getitem__)
    part_way = {} if _day(first, years[first]) == (1, 1) else {PART_WAY: first}
    return replace(
        sheet,
        rows=[[years.get(cell, cell) for cell in cells] for cells in sheet.rows],
        stated={**sheet.stated, **part_way},
        notes=(*sheet.notes, f"{sheet}: a date such as {first} is taken as the year {years[first]}."),
    )


def _run_in(cells: Iterable[Any]) -> dict[Any, str]:
    """Each date's year, if all are on the same day of successive years."""
    years = {cell: found["first"] or found["last"] for cell in set(cells) if (found := _date(cell))}
    held = set(map(int, years.values()))
    is_run = len(held) >= _SHORTEST and max(held) - min(held) == len(held) - 1
    return years if is_run and len({_day(date, year) for date, year in years.items()}) == 1 else {}


def _date(cell: object) -> re.Match[str] | None:
    return _DATE.fullmatch(cell) if isinstance(cell, str) else None


def _day(date: str, year: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", date.replace(year, ""))[:2]))
