"""Eurostat's deaths (demo_magec) and population on 1 January (demo_pjan), as TSV or as SDMX-CSV."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeAlias

from ...core.errors import InputError, spans
from ..reading import vocabulary
from ..reading.layouts import cell_at, label_error, text_of
from ..reading.sheets import Sheet

_TOTAL, _UNKNOWN, _OPEN = "total", "unknown", "open"
_AGE_CLASSES: dict[str, int | str] = {
    **dict.fromkeys(("y lt1", "less than 1 year"), 0),
    **dict.fromkeys(("y open", "open ended age class"), _OPEN),
    **dict.fromkeys(("unk", "unknown"), _UNKNOWN),
    "total": _TOTAL,
}
# No country's single ages go higher, so an open class that follows this one needs no proof.
_LAST_SINGLE_AGE = 99
_FLAGGED = re.compile(r"(:|.*\d(?= ))[a-z@| ]*", re.IGNORECASE)
_TIME, _VALUE = ("time period", "time"), ("obs value", "values", "value")
_DATAFLOW = ("dataflow", "structure id")
_NOT_DIMENSIONS = re.compile(r"|x|unnamed 0|structure.*|dataflow|last update|action|obs .*|conf status|flag.*")
_COUNTS = ("nr", "number", "per", "person", "persons")
# One area and sex in one year: for each age class, its figure and the row that has it.
_Year: TypeAlias = dict[int | str, tuple[Any, int]]


@dataclass(frozen=True)
class _Row:
    """A row of the file: its code in each dimension, and its figure in each year."""

    number: int
    codes: dict[str, str]
    figures: list[tuple[Any, Any]]


def tidied(sheets: list[Sheet]) -> list[Sheet] | None:
    """A long table for each area, with the open age class under its own age."""
    tidy = [_tidied(sheet) for sheet in sheets]
    if not any(tidy):
        return None
    return [part for sheet, parts in zip(sheets, tidy, strict=True) for part in parts or [sheet]]


def _tidied(sheet: Sheet) -> list[Sheet]:
    for header, cells in enumerate(sheet.rows[:10]):
        if "geo" not in str(cells[:30]).lower():
            continue
        rows = list(_tsv_rows(sheet, header) if "\\" in str(cells[:12]) else _csv_rows(sheet, header))
        if rows:
            return _by_area(sheet, header, rows)
    return []


def _tsv_rows(sheet: Sheet, header: int) -> Iterator[_Row]:
    r"""The first field packs the dimensions, as `freq,unit,sex,age,geo\TIME_PERIOD`, and a column a year follows."""
    cells = sheet.rows[header]
    last = next((c for c, cell in enumerate(cells) if re.search(r"(?i)\\time(_period)?$", str(cell))), None)
    names = _unpacked(cells[: (last or 0) + 1])
    names = [vocabulary.words(name.partition("\\")[0]) for name in names]
    if last is None or not {"age", "geo"} <= set(names):
        return
    years = [(column, cell) for column, cell in enumerate(cells) if column > last and cell != ""]
    for number, fields in _body(sheet, header):
        codes = _unpacked(fields[: last + 1])
        if len(codes) != len(names) or (years and len(fields) <= years[-1][0]) or any(fields[len(cells) :]):
            raise InputError(f"{sheet.place(number)}: this row does not fit the header. Is the file cut short?")
        yield _Row(number, dict(zip(names, codes, strict=True)), [(year, fields[column]) for column, year in years])


def _csv_rows(sheet: Sheet, header: int) -> Iterator[_Row]:
    """A row a figure, in codes or in labels. R's package eurostat keeps the same form."""
    cells = sheet.rows[header]
    names = [vocabulary.words(cell) for cell in cells[:60]]
    time, value = (
        next((names.index(name) for name in spellings if name in names), None) for spellings in (_TIME, _VALUE)
    )
    if time is None or value is None or not {"age", "geo"} <= set(names):
        return
    if "unit" not in names and "obs value" not in names:
        return
    # Where both are exported, a column of labels follows each column of codes.
    labels = range(names.index("structure name") + 2, len(names), 2) if "structure name" in names else ()
    skipped = {time, value, *labels}
    wanted = {
        name: column
        for column, name in enumerate(names)
        if name in _DATAFLOW or not (column in skipped or _NOT_DIMENSIONS.fullmatch(name))
    }
    for number, fields in _body(sheet, header):
        if len(fields) <= max(time, value) or any(fields[len(cells) :]):
            raise InputError(f"{sheet.place(number)}: this row does not fit the header. Is the file cut short?")
        codes = {name: text_of(cell_at(fields, column)) for name, column in wanted.items()}
        yield _Row(number, codes, [(fields[time], fields[value])])


def _body(sheet: Sheet, header: int) -> Iterator[tuple[int, list[Any]]]:
    """The rows below the header, but for blank ones and lines of notes."""
    for number, cells in enumerate(sheet.rows[header + 1 :], header + 1):
        is_note = not any(cell != "" for cell in cells[1:]) and not re.match(r"\w+,\w", str(cell_at(cells, 0)))
        is_total = vocabulary.words(cell_at(cells, 0)) == "total" and "" in cells[1:3]
        if not is_note and not is_total and cells != sheet.rows[header]:
            yield number, cells


def _unpacked(cells: list[Any]) -> list[str]:
    return [code.strip() for cell in cells for code in text_of(cell).split(",")]


def _by_area(sheet: Sheet, header: int, rows: list[_Row]) -> list[Sheet]:
    table = _table_name(sheet, rows[0])
    if objection := _objection(table, rows):
        return [replace(sheet, aside=objection)]
    further = [name for name in rows[0].codes if name not in ("freq", "unit", "sex", "age", "geo", *_DATAFLOW)]
    areas: dict[str, dict[tuple[str, ...], dict[int, _Year]]] = {}
    for row in rows:
        sex, age = _code(row.codes.get("sex", "T")), _age_class(row.codes["age"])
        if age is None:
            raise label_error(sheet, row.number, None, "age", row.codes["age"].lstrip("Yy"))
        key = (sex, *(_code(row.codes[name]) for name in further))
        series = areas.setdefault(_code(row.codes["geo"]), {}).setdefault(key, {})
        for time, cell in row.figures:
            figure, year = _figure(cell), _year(time)
            if year is None:
                raise label_error(sheet, row.number if len(row.figures) == 1 else header, None, "year", time)
            if figure != "" and series.setdefault(year, {}).setdefault(age, (figure, row.number))[1] != row.number:
                raise InputError(f"{sheet.place(row.number)}: duplicate cell for age {row.codes['age']} in {year}.")
    measure = "deaths" if "magec" in table else "population" if "jan" in table else None
    stated = {"measure": measure, "age_definition": "last", "exposure_type": "january"}
    titled = replace(sheet, stated=stated, cautions=_doubts(sheet, table))
    parts = [_area_sheet(titled, header, area, further, series) for area, series in areas.items()]
    return [part for part in parts if len(part.rows) > 1] or [replace(sheet, aside="it has no figures by age")]


def _table_name(sheet: Sheet, row: _Row) -> str:
    """The table's code. SDMX-CSV holds it, but a TSV file has it only in its name."""
    dataflow = next((row.codes[name] for name in _DATAFLOW if name in row.codes), "")
    for text in (dataflow, sheet.name, sheet.file):
        found = re.search(r"demo_(?:r_)?(?:mage[cr]|pjan|d2jan)|(?<=estat[:_])[a-z]+_\w+", text.lower())
        if found:
            return found[0]
    return ""


def _objection(table: str, rows: list[_Row]) -> str:
    wanted = "Download demo_magec for deaths, and demo_pjan for the population"
    if "mager" in table:
        return f"{table} counts deaths by the age reached in the year, not by age last birthday. {wanted}"
    units = {_code(row.codes.get("unit", "NR")).lower() for row in rows}
    if (table and not re.search(r"magec|jan", table)) or not units <= set(_COUNTS) or "indic de" in rows[0].codes:
        return f"this table of Eurostat's is neither of deaths nor of population. {wanted}"
    return ""


def _doubts(sheet: Sheet, table: str) -> tuple[str, ...]:
    if table or vocabulary.measure_in(sheet.file) in ("population", "exposure"):
        return ()
    return (
        f"{sheet}: nothing says which of Eurostat's tables this is. Deaths must come from demo_magec: demo_mager looks "
        "the same, but is by the age reached in the year. Keep the table's code in the file's name.",
    )


def _area_sheet(
    sheet: Sheet, header: int, area: str, further: list[str], every: dict[tuple[str, ...], dict[int, _Year]]
) -> Sheet:
    rows: list[list[Any]] = [["Year", "Age", "Sex", *further, "Number"]]
    origins, unknown, unproven = [header], set(), set()
    for key, series in every.items():
        filled = {year: by_age for year, by_age in series.items() if any(isinstance(age, int) for age in by_age)}
        # Blank years at either end are dropped. Those between stay, as missing.
        for year in range(min(filled, default=0), max(filled, default=-1) + 1):
            of_year = filled.get(year) or {age: ("", row) for age, (_, row) in filled[min(filled)].items()}
            labels: dict[int | str, str] = {age: str(age) for age in of_year if isinstance(age, int)}
            last = max(age for age in of_year if isinstance(age, int))
            is_proven = _OPEN not in of_year or year not in filled or last >= _LAST_SINGLE_AGE or _adds_up(of_year)
            if not is_proven:
                unproven.add(year)
            # From birth up, ages that fall short of the total have been filtered before the download.
            was_filtered = not is_proven and 0 in of_year and _TOTAL in of_year
            if _OPEN in of_year and not was_filtered:
                labels[_OPEN] = f"{last + 1}+"
            if _UNKNOWN in of_year and _number(of_year[_UNKNOWN][0]) > 0:
                unknown.add(year)
            rows += [[str(year), label, *key, of_year[age][0]] for age, label in labels.items()]
            origins += [of_year[age][1] for age in labels]
    cautions = list(sheet.cautions)
    if unknown:
        cautions.append(f"{sheet}: the figures of unknown age in {spans(sorted(unknown))} are left out.")
    if unproven:
        cautions.append(
            f"{sheet}: in {spans(sorted(unproven))} no total shows that the open class starts just after the last "
            "single age, so do not rely on it. Download every age, with the total."
        )
    tidy = sheet.rewritten(rows, origins, population=vocabulary.population_name(area))
    return replace(tidy, cautions=tuple(cautions))


def _adds_up(year: _Year) -> bool:
    parts = [_number(figure) for age, (figure, _) in year.items() if age != _TOTAL]
    # Each estimate may have been rounded on its own.
    return _TOTAL in year and abs(sum(parts) - _number(year[_TOTAL][0])) <= len(parts) / 2


def _number(figure: Any) -> float:
    try:
        return float(re.sub(r"[,. \xa0](?=\d{3}\b)", "", figure) if isinstance(figure, str) else figure)
    except ValueError:
        return float("nan")


@lru_cache(maxsize=4096)
def _figure(cell: Any) -> Any:
    """A figure without its flags, such as p for provisional; "" for ":", which marks one that is not available."""
    if not isinstance(cell, str) or cell.isdigit():
        return cell
    flagged = _FLAGGED.fullmatch(cell)
    figure = flagged[1] if flagged else cell
    return "" if figure in (":", "NA") else figure


def _code(cell: str) -> str:
    """Codes may come with their labels, as "F:Females"."""
    return cell.partition(":")[0].strip()


@lru_cache(maxsize=512)
def _age_class(cell: str) -> int | str | None:
    name = vocabulary.words(_code(cell))
    label = vocabulary.age_label(_code(cell).lstrip("Yy"))
    return _AGE_CLASSES.get(name, label.value if label and not label.mark else None)


@lru_cache(maxsize=512)
def _year(cell: Any) -> int | None:
    label = vocabulary.year_label(re.sub(r"-01-01( 00:00:00)?$", "", text_of(cell)))
    return None if label is None else label.value
