"""The Human Mortality Database: its text files, and the tables that R's HMDHFDplus makes of them."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ..reading import vocabulary
from ..reading.figures import Notation, is_figure, parse
from ..reading.layouts import cell_at, text_of
from ..reading.sheets import Sheet

_MEASURES = {
    "deaths": "deaths",
    "exposure to risk": "exposure",
    "death rates": "m",
    "population size": "population",
    "life tables": "l",
    "life expectancy": "l",
}
_TITLE = re.compile(rf"(.+?)\s*[,;\t]\s*({'|'.join(_MEASURES)})\s*\((.*?)\)", re.IGNORECASE)
_WHOLE_COUNTRY = ("total", "national", "population")
_SEXES = ("female", "male", "total")
# Its weekly files give a country's code, and its yearly ones the name.
_COUNTRIES = {
    "Australia": "aus", "Austria": "aut", "Belgium": "bel", "Bulgaria": "bgr", "Canada": "can", "Chile": "chl",
    "Croatia": "hrv", "Czechia": "cze|czech republic", "Denmark": "dnk", "Estonia": "est", "Finland": "fin",
    "France": "fratnp", "Germany": "deutnp", "Greece": "grc", "Hungary": "hun", "Iceland": "isl", "Israel": "isr",
    "Italy": "ita", "Latvia": "lva", "Lithuania": "ltu", "Luxembourg": "lux", "Netherlands": "nld|the netherlands",
    "New Zealand": "nzl np", "Northern Ireland": "gbr nir", "Norway": "nor", "Poland": "pol", "Portugal": "prt",
    "Republic of Korea": "kor", "Russia": "rus", "Scotland": "gbr sco", "Slovakia": "svk", "Slovenia": "svn",
    "Spain": "esp", "Sweden": "swe", "Switzerland": "che", "Taiwan": "twn",
    "United States": "usa|u s a|(the )?united states of america",
}  # fmt: skip


def country(name: str) -> str:
    """One spelling for a country's code and its names; any other population as mortlab spells it."""
    plain = vocabulary.words(name)
    known = (title for title, others in _COUNTRIES.items() if re.fullmatch(f"{title.lower()}|{others}", plain))
    return next(known, vocabulary.population_name(name))


def pair_in(files: list[Path]) -> list[Path]:
    """Of a folder as HMD supplies it, the period deaths and exposures; nothing if it lacks either."""
    pair = [file for file in files if re.search(r"(^|[^c])(deaths|exposures)_1x1\.txt$", file.name, re.IGNORECASE)]
    return pair if len(pair) > 1 else []


def tidied(sheets: list[Sheet]) -> list[Sheet] | None:
    """HMD's sheets with what their titles say made explicit, and Lexis triangles added up."""
    tidy = [_tidied(sheet) for sheet in sheets]
    return tidy if any(new is not old for new, old in zip(tidy, sheets, strict=True)) else None


def _tidied(sheet: Sheet) -> Sheet:
    opening = (", " if sheet.delimiter == "," else " ").join
    title = next(filter(None, (_TITLE.match(opening(map(str, cells)).strip(", ")) for cells in sheet.rows[:5])), None)
    if title:
        sheet = _with_title(sheet, *title.groups())
    for row, cells in enumerate(sheet.rows[:8]):
        names = {vocabulary.words(cell): column for column, cell in enumerate(cells)}
        if {"year", "age", "female1", "male1", "female2", "male2"} <= set(names):
            return _start_and_end(sheet, row, names)
        if {"year", "age", "cohort", "female", "male"} <= set(names):
            return _triangles_added(sheet, row, names)
    return sheet


def _with_title(sheet: Sheet, country: str, holds: str, form: str) -> Sheet:
    if "cohort" in form.lower():
        raise InputError(f"{sheet}: these are HMD's figures by cohort. Use the period 1x1 files.")
    measure = _MEASURES[holds.lower()]
    stated = {
        "population": vocabulary.population_name(country.split(",")[0].strip()),
        "coverage": _coverage(country),
        "measure": measure,
        "age_definition": "last",
        **({"exposure_type": "january" if measure == "population" else "central"} if measure != "deaths" else {}),
    }
    return replace(sheet, stated=stated)


def _coverage(country: str) -> str:
    """Who is counted, as in "France, Civilian Population". A country's name alone means everybody."""
    part = [word for word in vocabulary.words(country.partition(",")[2]).split() if word not in _WHOLE_COUNTRY]
    return " ".join(part) or "total"


def _start_and_end(sheet: Sheet, header: int, names: dict[str, int]) -> Sheet:
    """Female1 is the population on 1 January and Female2 that on 31 December, which opens the next year."""
    shift = _row_names(sheet, header)
    sexes = [sex for sex in _SEXES if f"{sex}1" in names and f"{sex}2" in names]
    labels = [name for name in ("age", "open interval") if name in names]
    rows: list[list[Any]] = [["Year", *(sheet.rows[header][names[name]] for name in labels), *sexes]]
    origins = [header]
    for row, cells in enumerate(sheet.rows[header + 1 :], header + 1):
        year = vocabulary.year_label(cell_at(cells, names["year"] + shift))
        if year is None and (not any(map(is_figure, cells)) or any(map(vocabulary.is_total, cells))):
            continue
        if year is None:
            raise InputError(f"{sheet.place(row, names['year'] + shift)}: expected a year.")
        # HMD's own marks for the two sides of 1 January: + for the year that starts, and - for the one that ends.
        for date, suffix in ((f"{year.value}+", "1"), (f"{year.value + 1}-", "2")):
            wanted = [*labels, *(f"{sex}{suffix}" for sex in sexes)]
            rows.append([date, *(cell_at(cells, names[name] + shift) for name in wanted)])
            origins.append(row)
    return sheet.rewritten(rows, origins, measure="population", exposure_type="january", age_definition="last")


def _triangles_added(sheet: Sheet, header: int, names: dict[str, int]) -> Sheet:
    """A year of age in a calendar year holds two cohorts' triangles. The open age group is a single row."""
    shift = _row_names(sheet, header)
    year, age, cohort = (names[name] + shift for name in ("year", "age", "cohort"))
    squares: dict[tuple[str, str], list[int]] = {}
    for row, cells in enumerate(sheet.rows[header + 1 :], header + 1):
        if any(cell != "" for cell in cells):
            squares.setdefault((text_of(cell_at(cells, year)), text_of(cell_at(cells, age))), []).append(row)
    if all(len(triangles) == 1 for triangles in squares.values()):
        return sheet
    if sheet.stated.get("measure") in ("m", "population"):
        raise InputError(f"{sheet}: only deaths can be added up from Lexis triangles. Use the period 1x1 file.")
    _check_triangles(sheet, squares, cohort)
    sexes = [sex for sex in _SEXES if sex in names]
    order = [row for triangles in squares.values() for row in triangles]
    figures = dict(zip(order, parse(sheet, order, [names[sex] + shift for sex in sexes], Notation()), strict=True))
    flags = [names["open interval"] + shift] if "open interval" in names else []
    rows: list[list[Any]] = [["Year", "Age", *["OpenInterval"] * len(flags), *sexes]]
    for labels, triangles in squares.items():
        total = sum((figures[row] for row in triangles[1:]), figures[triangles[0]])
        # HMD's exposure triangles, like its deaths, add up to their square.
        rows.append([*labels, *(cell_at(sheet.rows[triangles[0]], c) for c in flags), *total.tolist()])
    tidy = sheet.rewritten(rows, [header, *(triangles[0] for triangles in squares.values())])
    return replace(tidy, notes=(f"{sheet.file}: the Lexis triangles are added up to squares of age and year.",))


def _check_triangles(sheet: Sheet, squares: dict[tuple[str, str], list[int]], cohort: int) -> None:
    ages = {age: vocabulary.age_label(age) for _, age in squares}
    top = max((label.value for label in ages.values() if label), default=0)
    for (year, age), triangles in squares.items():
        label, born = ages[age], {text_of(cell_at(sheet.rows[row], cohort)) for row in triangles}
        is_top = label is not None and label.value == top
        if len(born) != len(triangles) or (len(triangles) != 2 and not (is_top and len(triangles) == 1)):
            raise InputError(
                f"{sheet.place(triangles[0])}: age {age} in {year} needs two Lexis triangles, of different cohorts."
            )


def _row_names(sheet: Sheet, header: int) -> int:
    """1 if R has written row names with no header above them."""
    return int(
        sheet.delimiter == " " and any(len(cells) > len(sheet.rows[header]) for cells in sheet.rows[header:][:2])
    )
