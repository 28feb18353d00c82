"""CDC WONDER's exports of deaths and population, grouped by single year of age."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

from ...core.errors import InputError
from ..reading import vocabulary
from ..reading.layouts import cell_at, text_of
from ..reading.sheets import Sheet

_AGE = re.compile(r"single year ages|((five|ten) year |infant )age groups|age group")
_AREA = re.compile(r"(residence |occurrence )?(census region|census division|hhs region|state|county)")
_DERIVED = re.compile(r"\b(rate|confidence interval|standard error|of total)\b")
_WITHHELD = ("suppressed", "not applicable", "not available", "missing")
# The lines of the footer that describe the table, and do not narrow the query.
_SETTINGS = re.compile(r"title|group by|show .*|calculate rates per|rate options|standard population")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_TOTAL = "Total"
_OPEN_CODE = "100"


def tidied(sheets: list[Sheet]) -> list[Sheet] | None:
    """An export without its footer, its codes and its rates."""
    headers = [_header(sheet) for sheet in sheets]
    if all(header is None for header in headers):
        return None
    return [sheet if row is None else _tidied(sheet, row) for sheet, row in zip(sheets, headers, strict=True)]


def _header(sheet: Sheet) -> int | None:
    for row, cells in enumerate(sheet.rows[:10]):
        names = {vocabulary.words(cell) for cell in cells[:60] if isinstance(cell, str)}
        by_age = any(_AGE.fullmatch(name.removesuffix(" code")) for name in names)
        is_wonder = names & {"single year ages", "single year ages code"} or {"notes", "year code"} <= names
        if by_age and is_wonder and names & {"deaths", "population"}:
            return row
    return None


def _tidied(sheet: Sheet, header: int) -> Sheet:
    columns = _columns(sheet, header)
    table, footer = _split(sheet, header, columns)
    query = _query(footer)
    areas = [columns.pop(name) for name in list(columns) if _AREA.fullmatch(vocabulary.words(name))]
    columns.pop("Notes", None)
    year = {} if "Year" in columns else {"Year": _only_year(sheet, query)}
    ages_are_codes = vocabulary.words(sheet.rows[header][columns["Age"]]).endswith(" code")
    lines: dict[int, dict[str, Any]] = {}
    for row, is_total in table.items():
        cells = sheet.rows[row]
        line = year | {name: cell_at(cells, column) for name, column in columns.items()}
        if ages_are_codes and text_of(line["Age"]) == _OPEN_CODE:
            line["Age"] = f"{_OPEN_CODE}+"
        if areas:
            line["Area"] = next((cells[column] for column in reversed(areas) if cells[column] != ""), "")
        # A total over ages, years or sexes is no cell's figure. One over anything else is.
        if not is_total or all(line.get(key) != "" for key in ("Year", "Age", "Sex")):
            lines[row] = {name: _plain(name, cell, is_total) for name, cell in line.items()}

    in_part = _years_in_part(footer)
    for line in lines.values():
        if text_of(line["Year"])[:4] in in_part:
            line["Year"] = f"{text_of(line['Year'])} (partial)"
    cautions = _cautions(sheet, list(lines.values()), footer)
    lines = {row: line for row, line in lines.items() if _is_whole_year(line) and not _is_unknown(line)}
    names = list(next(iter(lines.values()), columns))
    if all(line.get("Population") == "" for line in lines.values()) and "Population" in names:
        names.remove("Population")
    rows = [names, *([line[name] for name in names] for line in lines.values())]
    sex = vocabulary.sex_label(query.get("sex") or query.get("gender") or "")
    stated = {"age_definition": "last", "exposure_type": "central", "sex": None if sex == "total" else sex}
    limits = "; ".join(f"{name}: {value[:80]}" for name, value in query.items() if value.lower() != "all")
    notes = (f"{sheet}: the query was limited to {limits}.",) if limits else ()
    return replace(sheet.rewritten(rows, [header, *lines], **stated), notes=notes, cautions=cautions)


def _columns(sheet: Sheet, header: int) -> dict[str, int]:
    """The columns worth keeping, under mortlab's names. A code is kept only where its label is gone."""
    cells = sheet.rows[header]
    names = [vocabulary.words(cell) for cell in cells]
    columns: dict[str, int] = {}
    for column, name in enumerate(names):
        label = name.removesuffix(" code")
        if not name or _DERIVED.search(name) or (label != name and label in names):
            continue
        if label in ("notes", "year", "sex", "gender", "deaths", "population"):
            title = label.replace("gender", "sex").title()
        elif label == "single year ages" or (_AGE.fullmatch(label) and "single year ages" not in " ".join(names)):
            title = "Age"
        elif _AGE.fullmatch(label):
            continue
        else:
            title = re.sub(r"(?i)\Wcode$", "", str(cells[column]))
        if title in columns:
            raise InputError(f"{sheet.place(header, column)}: a second column of {title.lower()}. Remove one.")
        columns[title] = column
    return columns


def _split(sheet: Sheet, header: int, columns: dict[str, int]) -> tuple[dict[int, bool], list[str]]:
    """The rows of the table, each with whether it is a total, and the lines of the footer."""
    table, footer, width = {}, [], len(sheet.rows[header])
    for row, cells in enumerate(sheet.rows[header + 1 :], header + 1):
        filled = [text_of(cell) for cell in cells if cell not in ("", "NA")]
        note = text_of(cell_at(cells, columns.get("Notes", -1))).lower()
        has_age = vocabulary.age_label(cell_at(cells, columns["Age"])) is not None
        if not filled or cells == sheet.rows[header]:
            continue
        if note not in ("", "na", "total") and not has_age:
            footer.append(", ".join(filled))
        elif len(cells) <= max(columns.values()) or any(cell != "" for cell in cells[width:]):
            raise InputError(f"{sheet.place(row)}: {len(cells)} fields, where the header has {width}.")
        else:
            table[row] = note == "total"
    return table, footer


def _query(footer: list[str]) -> dict[str, str]:
    """What the footer says the query was limited to, such as {"sex": "Female"}."""
    query: dict[str, str] = {}
    within = False
    for line in footer:
        name, colon, value = (part.strip() for part in line.partition(":"))
        name = name.lower()
        if name in ("query parameters", "help", "query date"):
            within = name == "query parameters"
        elif within and colon and not _SETTINGS.fullmatch(name):
            # Exports that are pasted together may differ.
            query[name] = value if query.get(name, value) == value else f"{query[name]}; {value}"
    return query


def _years_in_part(footer: list[str]) -> set[str]:
    """The years of which the query took some months alone. A long list of them runs over several lines."""
    chosen = " ".join(footer).lower().partition("year/month:")[2].partition(":")[0]
    listed = re.findall(rf"\b({_MONTHS})[a-z]*\.?, (\d{{4}})\b", chosen)
    months = Counter(year for _, year in set(listed))
    return {year for year, count in months.items() if count < 12}


def _only_year(sheet: Sheet, query: dict[str, str]) -> str:
    year = query.get("year/month") or query.get("year") or ""
    if vocabulary.year_label(year) is None:
        raise InputError(f"{sheet}: this export is not grouped by year. In CDC WONDER, add Year to Group Results By.")
    return year


def _plain(name: str, cell: Any, is_total: bool) -> Any:
    if name in ("Deaths", "Population"):
        return "" if str(cell).lower() in _WITHHELD else cell
    return _TOTAL if is_total and cell in ("", "NA") else cell


def _is_whole_year(line: dict[str, Any]) -> bool:
    return "partial" not in str(line["Year"]).lower()


def _is_unknown(line: dict[str, Any]) -> bool:
    return vocabulary.is_unknown_age(line["Age"]) or str(line["Age"]).upper() == "NS"


def _cautions(sheet: Sheet, lines: list[dict[str, Any]], footer: list[str]) -> tuple[str, ...]:
    prose, headers = " ".join(footer).lower(), " ".join(lines[0] if lines else ()).lower()
    happens = {
        "the deaths whose age is not stated are left out": any(
            _is_unknown(line) and line.get("Deaths") not in ("0", 0) for line in lines
        ),
        "a year that is only partial is left out": not all(map(_is_whole_year, lines)),
        "suppressed deaths are missing, not zero. They are the counts below 10, so the rates that are left run high": (
            any(line.get("Deaths") == "" and not _is_unknown(line) for line in lines)
        ),
        "rows of few or no deaths are hidden, so are missing, or short in a sum. Export with all values shown": (
            re.search(r"rows with [a-z ]+ are hidden", prose)
        ),
        "the causes of a cause list overlap, so must not be added up": "cause list" in headers,
    }
    return tuple(f"{sheet}: {caution}." for caution, applies in happens.items() if applies)
