"""Which tables of some files are the deaths and the exposure, and of which population."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...core.datasets import SEXES
from ...core.errors import InputError
from ...core.wording import Option, columns_option
from ..base_tables.rate_columns import is_said_to_be_q
from ..reading import vocabulary
from ..reading.layouts import Column, Layout, cell_at
from ..reading.named_columns import NamedColumns, Naming
from ..reading.recorded import recorded_in
from ..reading.sheets import Sheet, Source, is_netcdf
from ..sources import hmd
from ..sources.publishers import open_source
from .cohort_tables import by_birth_year
from .individual_records import refusal_of_records

EXPOSURES = ("exposure", "in_force", "population")
_COUNTS = ("deaths", *EXPOSURES)
_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".dat", ".rda", ".rds", ".rdata", ".gz"}


@dataclass(frozen=True, eq=False)
class CountsTable:
    """A table's columns of deaths, exposure or death rates. `by_row` names the measure, if each row has its own."""

    layout: Layout
    columns: list[Column]
    population: str | None
    by_row: Column | None = None
    recorded: dict[str, Any] = field(default_factory=dict)

    @property
    def measures(self) -> set[str]:
        """Among "deaths", "exposure", "m" and "q"."""
        named = _row_measures(self.layout, self.by_row).values() if self.by_row else [c.measure for c in self.columns]
        return {"exposure" if measure in EXPOSURES else str(measure) for measure in named}

    def says(self, pattern: str) -> bool:
        """Whether the titles, or the headers of the ages and the figures, use these words."""
        layout = self.layout
        ages = [layout.heading(layout.keys["age"])] if "age" in layout.keys else []
        texts = [*layout.titles, *ages, *(column.title for column in self.columns)]
        return any(re.search(rf"\b({pattern})\b", vocabulary.words(text)) for text in texts)


@dataclass(frozen=True, eq=False)
class Found:
    """The tables of some sources, and all their sheets, so that those not used can be accounted for."""

    tables: list[CountsTable]
    sheets: list[Sheet]


def files_in(folder: Path) -> list[Path]:
    """The deaths and exposure files of a folder, leaving aside whatever else it holds."""
    try:
        files = sorted(f for f in folder.iterdir() if f.suffix.lower() in _SUFFIXES and f.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}.") from None
    named = [file for file in files if vocabulary.measure_in(file.stem) in _COUNTS]
    but_readme = [file for file in files if "readme" not in file.name.lower()]
    chosen = hmd.pair_in(files) or (named if len(named) > 1 else but_readme)
    if not chosen:
        raise InputError(f"{folder}: the folder holds no CSV, text, Excel or R files.")
    return chosen


def grouped(paths: Sequence[Path], columns: Callable[[Path], str | None] = lambda _: None) -> list[list[Path]]:
    """Several datasets' files, told apart: a folder or a file with both measures stands alone, and others pair up."""
    groups: list[list[Path]] = []
    waiting = False
    for path in paths:
        whole = (
            len(paths) == 1 or path.is_dir() or is_netcdf(path) or _holds_both(path, NamedColumns.parse(columns(path)))
        )
        if waiting and not whole:
            groups[-1].append(path)
        else:
            groups.append([path])
        waiting = not whole and not waiting
    return groups


def find_tables(sources: Sequence[Source], named: NamedColumns, any_rates: bool = False) -> Found:
    """The tables that hold experience. Two files that do not say which is which are deaths, then exposure.

    With `any_rates`, a file that has nothing but death rates is kept, whatever the others hold.
    """
    naming = Naming(named)
    opened = [open_source(source) for source in sources]
    by_source = [_layouts(sheets, naming) for sheets in opened]
    naming.require_all_met()
    for sheets, layouts in zip(opened, by_source, strict=True):
        _refuse_individual_records(sheets, layouts)
        if not layouts:
            raise _no_table_in(sheets)
    stated = [_stated_measures(layouts) for layouts in by_source]
    found = []
    for k, layouts in enumerate(by_source):
        assumed = _by_order(k, stated[1 - k]) if len(sources) == 2 and not stated[k] else None
        recorded = recorded_in(opened[k])
        by_sheet = _by_order_of_sheets(layouts, named.sheets) if len(sources) == 1 else {}
        tables = _visible_first([_table(t, by_sheet.get(t.sheet) or _measure(t) or assumed, named) for t in layouts])
        found.append(
            [replace(t, population=recorded.get("population", t.population), recorded=recorded) for t in tables]
        )

    if {measure for tables in found for table in tables for measure in table.measures} == {"exposure"}:
        found = [tables or _probabilities(layouts) for tables, layouts in zip(found, by_source, strict=True)]

    # Rates stand in for deaths only where there are none, and there is exposure to multiply them by.
    measures = {measure for tables in found for table in tables for measure in table.measures}
    if ("deaths" in measures or "exposure" not in measures) and not _gives_exposure_by_rates(named):
        counts = [[_without_rates(table) for table in tables if table.measures != {"m"}] for tables in found]
        found = [of_counts or (tables if any_rates else []) for of_counts, tables in zip(counts, found, strict=True)]
    for tables, layouts in zip(found, by_source, strict=True):
        if not tables:
            raise _nothing_in(layouts)
    every = [table for tables in found for table in tables]
    return Found(_named_by_sheet(every), [sheet for sheets in opened for sheet in sheets])


def row_measures(table: CountsTable) -> dict[Any, str]:
    """In a table with a row for each measure, the names of those that are wanted, and what each is."""
    return _row_measures(table.layout, table.by_row) if table.by_row else {}


def _holds_both(path: Path, named: NamedColumns) -> bool:
    layouts = _layouts(open_source(path), Naming(named))
    by_sheet = _by_order_of_sheets(layouts, named.sheets)
    tables = [_table(layout, by_sheet.get(layout.sheet) or _measure(layout), named) for layout in layouts]
    measures = {measure for table in tables if table for measure in table.measures}
    return ("exposure" in measures or _gives_exposure_by_rates(named)) and len(measures) > 1


def _gives_exposure_by_rates(named: NamedColumns) -> bool:
    return named.names("deaths") and named.names("rate") and not named.names("exposure")


def _layouts(sheets: list[Sheet], naming: Naming) -> list[Layout]:
    return [layout for sheet in naming.chosen(sheets) if not sheet.aside for layout in naming.layouts(sheet)]


def _measure(layout: Layout) -> str | None:
    return layout.sheet.stated.get("measure") or layout.stated(vocabulary.measure_in)


def _stated_measures(layouts: list[Layout]) -> set[str]:
    in_headers = {column.measure for layout in layouts for column in layout.columns} & {*_COUNTS, "m"}
    return {str(measure) for measure in in_headers} or {measure for measure in map(_measure, layouts) if measure}


def _by_order_of_sheets(layouts: list[Layout], names: Sequence[str]) -> dict[Sheet, str]:
    """Two named sheets of one file are like two files: if they do not say which is which, deaths come first."""
    parts = [[t for t in layouts if vocabulary.words(t.sheet.name) == vocabulary.words(name)] for name in names]
    if len(parts) != 2 or not all(parts) or parts[0][0].sex != parts[1][0].sex:
        return {}
    # The file's name is the same for both, so cannot tell them apart.
    stated = [_stated_measures([replace(t, sheet=replace(t.sheet, file="")) for t in part]) for part in parts]
    return {t.sheet: _by_order(k, stated[1 - k]) for k, part in enumerate(parts) if not stated[k] for t in part}


def _by_order(position: int, partner: set[str]) -> str:
    if partner & {"deaths", "m"}:
        return "exposure"
    return "deaths" if partner & set(EXPOSURES) else ("deaths", "exposure")[position]


def _table(layout: Layout, stated: str | None, named: NamedColumns) -> CountsTable | None:
    roles = {column.measure for column in layout.columns}
    if layout.across is None and (not {"age", "year"} <= set(layout.keys) or "l" in roles):
        return None
    population = layout.sheet.stated.get("population") or layout.stated(vocabulary.population_in)
    wanted = ("deaths", "m") if _gives_exposure_by_rates(named) else _wanted(roles)
    columns = [column for column in layout.columns if column.measure in wanted]
    if columns:
        return CountsTable(layout, columns, population)
    if "q" in roles:
        return None
    by_sex = [column for column in layout.columns if column.measure == "value"]
    unnamed = [column for column in layout.columns if column.measure is None]
    figures = [] if by_sex or layout.across else list(filter(layout.has_figures, unnamed))
    columns = by_sex or (layout.columns if layout.across else figures if len(figures) == 1 else [])
    by_row = next((c for c in layout.further_columns if _row_measures(layout, c)), None)
    if columns and by_row:
        return CountsTable(layout, columns, population, by_row)
    if columns and stated in (*_COUNTS, "m"):
        return CountsTable(layout, [replace(column, measure=stated) for column in columns], population)
    return None


def _probabilities(layouts: list[Layout]) -> list[CountsTable]:
    """The tables of q by age and year, which can stand in for deaths as death rates do."""
    tables = []
    for layout in layouts:
        is_matrix_of_q = layout.across is not None and is_said_to_be_q(layout)
        columns = [c for c in layout.columns if c.measure == "q" or (is_matrix_of_q and c.measure is None)]
        if columns and {"age", "year"} <= {*layout.keys, layout.across}:
            tables.append(CountsTable(layout, [replace(column, measure="q") for column in columns], None))
    return tables


def _wanted(roles: set[str | None]) -> tuple[str, str]:
    """Exposure outranks a population, which is only an estimate of it; and deaths outrank their rate."""
    return "deaths" if "deaths" in roles else "m", next((name for name in EXPOSURES if name in roles), "exposure")


def _row_measures(layout: Layout, column: Column) -> dict[Any, str]:
    names = {cell_at(cells, column.index) for cells in layout.body} if column.measure is None else set()
    roles = {name: vocabulary.header(name).role for name in names if len(names) < 30 and len(str(name)) > 1}
    wanted = _wanted(set(roles.values()))
    return {name: str(role) for name, role in roles.items() if role in wanted}


def _without_rates(table: CountsTable) -> CountsTable:
    return replace(table, columns=[column for column in table.columns if column.measure != "m"])


def _visible_first(tables: list[CountsTable | None]) -> list[CountsTable]:
    """A hidden sheet is used only for a measure that no visible one has."""
    present = [table for table in tables if table]
    visible = {measure for table in present if not table.layout.sheet.hidden for measure in table.measures}
    return [table for table in present if not table.layout.sheet.hidden or not table.measures & visible]


def _refuse_individual_records(sheets: list[Sheet], layouts: list[Layout]) -> None:
    """Records may lie beside a table that was made from them, or have their exposure worked out already."""
    refusals = {sheet.name: error for sheet in sheets if (error := refusal_of_records(sheet))}
    has_exposure = any(column.measure in EXPOSURES for layout in layouts for column in layout.columns)
    if refusals and not has_exposure and all(layout.sheet.name in refusals for layout in layouts):
        raise next(iter(refusals.values()))


def _no_table_in(sheets: list[Sheet]) -> InputError:
    aside = next((sheet for sheet in sheets if sheet.aside), None)
    if aside:
        return InputError(f"{aside}: {aside.aside}.")
    file = sheets[0].file if sheets else "The workbook"
    first = next((cells for sheet in sheets[:1] for cells in sheet.rows if any(cells)), [])
    if len(first) > 2 and vocabulary.year_label(first[0]) and vocabulary.age_label(first[1]):
        example = "year=1,age=2,female=3,male=4" if len(first) == 5 else "year=1,age=2,deaths=3,exposure=4"
        whose = ", which is HMD's order" if len(first) == 5 else ""
        return InputError(
            f"{file} has no header. Say what its columns are, as with {Option('columns', example)}{whose}."
        )
    return InputError(
        f"{file}: no table found. Expected a header row with age, year, deaths and exposure, or a matrix with ages "
        "down the side and years along the top (or the reverse). For other headers, name the columns, as with "
        f"{Option('columns', 'year=Yr,age=x,deaths=D,exposure=E')}, or number them. For a matrix with no labels, give "
        f"them, as with {Option('columns', 'age=0-100,year=1961-2020')}."
    )


def _nothing_in(layouts: list[Layout]) -> InputError:
    layout = layouts[0]
    if "birth_year" in layout.keys and "year" not in layout.keys:
        return by_birth_year(layout)
    roles = {column.measure for column in layout.columns}
    headers = ", ".join(repr(column.title[:30]) for column in layout.columns[:8])
    if "l" in roles:
        cause = f"this is a life table, not deaths and exposure. A life table goes with {Option('base')}"
    elif _measure(layout) == "m" or "m" in roles:
        cause = "these are death rates, not deaths or exposure. They can stand in for deaths, beside the exposure"
    elif _measure(layout) == "q" or "q" in roles:
        cause = f"these are death rates (q), not deaths or exposure. They go with {Option('base')}, or beside exposure"
    elif layout.across is None and "year" not in layout.keys:
        cause = f"there is no column of years; the others are {headers}. Name one with {Option('columns', 'year=NAME')}"
    elif layout.across is None:
        cause = (
            f"no column is headed deaths or exposure; the others are {headers}. Name them with "
            f"{Option('columns', 'deaths=NAME,exposure=NAME')}"
        )
    else:
        cause = "nothing says whether this is deaths or exposure. Give two files, deaths first"
        if {other.sex for other in layouts} >= set(SEXES):
            cause += f", each with a sheet for each sex. Death probabilities go with {Option('base')}"
        elif len(sheets := list(dict.fromkeys(other.sheet.name for other in layouts))) > 1:
            pair = "+".join(sheets) if len(sheets) == 2 else "DEATHS+EXPOSURE"
            cause += f", or name two sheets, deaths first, as with {columns_option('sheet', pair)}"
    return InputError(f"{layout.sheet.place(max(layout.header_row, 0))}: {cause}.")


def _beyond_known_words(sheet: Sheet) -> str:
    """What a sheet's name says beyond its measure and its sex, which may be a letter."""
    words = vocabulary.without_known_words(sheet.name).split()
    return " ".join(word for word in words if word.lower() != sheet.stated.get("sex", "")[:1])


def _named_by_sheet(tables: list[CountsTable]) -> list[CountsTable]:
    """Sheets such as "Scotland deaths" and "Wales deaths" name their populations."""
    names = [table.population or _beyond_known_words(table.layout.sheet) for table in tables]
    measures: dict[str, set[str]] = {}
    for name, table in zip(names, tables, strict=True):
        measures.setdefault(name, set()).update(table.measures)
    if len(measures) > 1 and "" not in measures and all(len(found) == 2 for found in measures.values()):
        return [replace(table, population=name) for name, table in zip(names, tables, strict=True)]
    return tables
