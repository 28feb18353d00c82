"""The Office for National Statistics: its workbooks of numbered tables of deaths and of mid-year population."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...core.errors import InputError
from ..reading import vocabulary
from ..reading.figures import is_figure
from ..reading.layouts import cell_at, text_of
from ..reading.sheets import Sheet

_NUMBERED_TITLE = re.compile(r"(table|worksheet|mye)[ _]?\d+[a-z]?\W+\w", re.IGNORECASE)
_NUMBERED_NAME = re.compile(r"(table|mye)[ _]?\d.*|\d\d?[a-z]?", re.IGNORECASE)
_SIGNATURE = re.compile(r"office for national statistics|\bons\.(gsi\.)?gov\.uk", re.IGNORECASE)
_TERMS = "A National Statistics publication"
_RELEASED = re.compile(
    r"(?:^date published|^released|^release date|^publication date|originally published)\b.{0,20}?"
    r"\b(\d\d? [a-z]+ \d{4})",
    re.IGNORECASE,
)
_COUNTRY = re.compile(r"population estimates for (?:the )?(.+?),? by\b", re.IGNORECASE)
_POPULATION = {"measure": "population", "exposure_type": "central", "age_definition": "last"}
_DEATHS = {"measure": "deaths", "age_definition": "last"}
# Titles and notes take up to this many rows above a header.
_TOP = 30
# The population tables stop at this age, and some editions write the group as a plain number.
_OPEN_AGE = 90


def tidied(sheets: list[Sheet]) -> list[Sheet] | None:
    """The tables by single year of age, with what their titles say made explicit. The other tables are set aside."""
    tidy = [_tidied(sheet) for sheet in sheets]
    prose = [text for sheet in sheets for text in _prose(sheet)]
    if not any(tidy):
        # The older workbooks need no tidying, and are known by their page of terms.
        return sheets if len(sheets) > 1 and _TERMS in prose else None
    signed = any(map(_SIGNATURE.search, prose))
    released = next(filter(None, map(_RELEASED.search, prose)), None)
    edition = {"edition": released[1]} if released else {}
    result = []
    for sheet, parts in zip(sheets, tidy, strict=True):
        if parts:
            result += [replace(part, stated={**part.stated, **edition}) for part in parts]
        elif signed and _NUMBERED_NAME.fullmatch(sheet.name) and _header_over_single_ages(sheet) is None:
            result.append(replace(sheet, aside="it is not by single year of age and calendar year"))
        else:
            result.append(sheet)
    return result


def _tidied(sheet: Sheet) -> list[Sheet]:
    title = _title(sheet)
    by_area = _by_area(sheet, title)
    if by_area:
        return [by_area]
    header = _header_over_single_ages(sheet) if title else None
    if header is None:
        return []
    if country := _COUNTRY.search(title):
        name = vocabulary.population_name(_in_title_case(country[1]))
        return _by_open_group(replace(sheet, stated={**_POPULATION, "population": name}), *header)
    if re.search(r"death registrations|deaths registered|deaths by", title, re.IGNORECASE):
        return [replace(sheet, stated=_DEATHS)] if vocabulary.measure_in(title) == "deaths" else []
    return []


def _title(sheet: Sheet) -> str:
    lines = (" ".join(str(cell) for cell in cells if cell != "") for cells in sheet.rows[:8])
    return next(filter(_NUMBERED_TITLE.match, lines), "")


def _prose(sheet: Sheet) -> Iterator[str]:
    """The text above and below a table, and on a page of notes."""
    rows = [*sheet.rows[:_TOP], *sheet.rows[_TOP:][-_TOP:]]
    return (cell for cells in rows for cell in cells[:4] if isinstance(cell, str) and len(cell) > 10)


def _in_title_case(name: str) -> str:
    """Countries and regions are written in capitals."""
    return re.sub(r"(?<= )(And|Of|The)\b", lambda word: word[0].lower(), name.title()) if name.isupper() else name


def _header_over_single_ages(sheet: Sheet) -> tuple[int, int] | None:
    """The row and column of the header of ages, in a table by single year of age and calendar year."""
    for row, cells in enumerate(sheet.rows[:_TOP]):
        roles = [vocabulary.header(cell).role for cell in cells]
        if "age" in roles and ("year" in roles or any(map(vocabulary.year_label, cells))):
            column = roles.index("age")
            labels = {cell_at(below, column) for below in sheet.rows[row + 1 :]}
            single = sum(vocabulary.age_label(label) is not None for label in labels)
            grouped = sum(vocabulary.span_label(label) is not None for label in labels)
            return (row, column) if single > 2 + 5 * grouped else None
    return None


def _by_open_group(sheet: Sheet, header: int, age_column: int) -> list[Sheet]:
    """A sheet for each top age. Until 1970 the row for 85 holds everybody older, and the rows below it hold ":"."""
    labels = {row: vocabulary.age_label(cell_at(cells, age_column)) for row, cells in enumerate(sheet.rows)}
    ages = {row: label.value for row, label in labels.items() if label and row > header}
    oldest_first = sorted(ages, key=ages.__getitem__, reverse=True)
    tops = {}
    for column, cell in enumerate(sheet.rows[header]):
        if vocabulary.year_label(cell):
            filled = (ages[row] for row in oldest_first if is_figure(cell_at(sheet.rows[row], column)))
            tops[column] = next(filled, ages[oldest_first[0]])
    parts = []
    for top in sorted(set(tops.values()), reverse=True):
        others = {column for column, top_age in tops.items() if top_age != top}
        rows = [list(cells) for cells in sheet.rows]
        for row, cells in enumerate(rows[header:], header):
            beyond = ages.get(row, 0) > top
            cells[:] = ["" if beyond or column in others else cell for column, cell in enumerate(cells)]
            if ages.get(row) == top and (top == _OPEN_AGE or top < ages[oldest_first[0]]):
                cells[age_column] = f"{top}+"
        parts.append(replace(sheet, rows=rows))
    return parts or [sheet]


def _by_area(sheet: Sheet, title: str) -> Sheet | None:
    """Table MYE2, which has a row for each area and leaves the year to its title; or the same in long form."""
    openings = [[re.sub(r" ?\d$", "", vocabulary.words(cell)) for cell in cells[:8]] for cells in sheet.rows[:_TOP]]
    header = next((row for row, names in enumerate(openings) if {"code", "name"} <= set(names)), None)
    if header is None or "year" in openings[header]:
        return None
    cells, names = sheet.rows[header], openings[header]
    roles = [vocabulary.header(cell).role for cell in cells]
    figures = [column for column, cell in enumerate(cells) if vocabulary.age_label(cell)]
    described = " ".join([title, sheet.name, sheet.file])
    if not re.search(r"\b(mye ?2|population)\b", vocabulary.words(described)):
        return None
    stated: dict[str, str | None] = dict(_POPULATION)
    if len(figures) > 2 and "all ages" in names:
        stated["sex"] = _sex_of(sheet, title)
        headings = [cells[column] for column in figures]
        if text_of(headings[-1]) == str(_OPEN_AGE):
            headings[-1] = f"{_OPEN_AGE}+"
    elif "geography" in names and "age" in roles and "count" in names:
        labels = [column for column, role in enumerate(roles) if role in ("age", "sex")]
        figures, headings = [*labels, names.index("count")], [*(cells[column] for column in labels), "Population"]
    else:
        return None
    year, area = _year_of(sheet, title), names.index("name")
    origins = [row for row in range(header + 1, len(sheet.rows)) if cell_at(sheet.rows[row], area) != ""]
    rows: list[list[Any]] = [["Area", "Year", *headings]]
    for cells_of_row in (sheet.rows[row] for row in origins):
        rows.append(
            [_in_title_case(str(cells_of_row[area])), year, *(cell_at(cells_of_row, column) for column in figures)]
        )
    return sheet.rewritten(rows, [header, *origins], **stated)


def _sex_of(sheet: Sheet, title: str) -> str | None:
    """From the title, or from a sheet's name such as "MYE2 - F"."""
    if "persons" in vocabulary.words(title).split():
        return "total"
    return vocabulary.sex_in(title) or vocabulary.sex_label(sheet.name.rpartition("-")[2])


def _year_of(sheet: Sheet, title: str) -> float:
    for text in (title, sheet.name, sheet.file):
        years = set(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", text))
        years = set(re.findall(r"mid[-\u2013 ](\d{4})", text, re.IGNORECASE)) or years
        if len(years) == 1:
            return float(years.pop())
    raise InputError(f"{sheet}: nothing says which year this population is of. Put the year in the file's name.")
