"""A base table from a user's file: one column for each sex, of one sheet, period and group of rows."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ...core.datasets import SEXES, PooledYears, noted
from ...core.errors import InputError, collected_warnings, spans, warn
from ...core.unused import warn_unused
from ...core.wording import Option, columns_option
from ..experience.selection import MissingSex
from ..projections.imported_forecasts import saved_surface
from ..reading import vocabulary
from ..reading.birth_years import YEARS, diagonal_of, is_by_birth, with_cohorts_as_births, years_in
from ..reading.candidates import Candidate, listed, names_in, one_group, require_no_overlap, require_one_a_sex
from ..reading.figures import Notation, notation_of
from ..reading.layouts import Layout
from ..reading.named_columns import NamedColumns
from ..reading.read_options import UnfitColumns
from ..reading.records import read_records
from ..reading.sheets import Sheet, Source
from ..reading.statements import has_figures
from ..reading.tables import by_sex, layouts_in, require_one_sheet
from ..reading.unheeded import YEAR
from ..reading.units import PER
from ..sources.publishers import open_source
from . import rate_columns
from .base_table_ages import at_exact_ages, rates_of
from .base_table_assumptions import advice_on_sex, doubts_of_words, require_fit
from .calendar_years import in_calendar_years, rates_by_year
from .corroboration import weight_of
from .era import LAST_YEAR_JUDGED, too_light_in
from .followed_lives import AGES_IN, EACH, at_ages_reached, note_on_ages, year_of_ages
from .life_tables import closed
from .second_ages import doubts_of_ages
from .select_tables import ULTIMATE, at_attained_ages, is_ultimate, require_not_in_decades
from .sex_pairs import Pair, doubts_of_sex, pair_of
from .surface_tables import table_of_surface
from .table_notes import SHOWN_AGE, as_read, contradictions, doubts, left_out
from .table_periods import (
    advice_on_years,
    has_years,
    of_period,
    period_name,
    periods_of,
    require_single_years,
    years_of_period,
)
from .year_runs import with_years_across

_ROLE, _COLUMN, _SHEET = "the base table", Option("base_column"), Option("base_sheet")
_TURNED = "the table is by year of birth. The rate at age x of those born in year b is taken as that of year b + x."
_RECORDED = ("name", "date", "extended_below", "pooled_years", "notes")


@dataclass(frozen=True)
class Choice:
    """What a user has said of which table is wanted, and how its figures are written."""

    sheet: str | None = None
    column: str | None = None
    period: str | None = None
    sex: str | None = None
    decimal: str | None = None
    dash: str | None = None
    columns: str | Mapping[str, str | int] | None = None


@dataclass(frozen=True)
class _Found:
    """A file's tables, its columns of rates, and those that are `wanted` by the user's names and sex."""

    layouts: list[Layout]
    recorded: dict[str, Any]
    everything: list[Candidate]
    wanted: list[Candidate]
    names: list[str]
    sex: str | None
    notation: Notation
    generation: int | None
    sheets: list[Sheet]
    choice: Choice


def _found(sheets: list[Sheet], choice: Choice) -> _Found:
    named = NamedColumns.parse(choice.columns)
    # A year in the place of a column's name picks that generation.
    born = vocabulary.year_label(named.roles.get("birth_year", ""))
    if born:
        roles = {role: name for role, name in named.roles.items() if role != "birth_year"}
        named = replace(named, roles=roles, kept={**named.kept, YEARS: "birth"})
    per = _per(named)
    said = {key: value for key, value in ((PER, per), *_of_ages(named).items()) if value}
    if said:
        sheets = [replace(sheet, stated={**sheet.stated, **said}) for sheet in sheets]
        named = replace(named, kept={key: value for key, value in named.kept.items() if key not in said})
    layouts, recorded = layouts_in(sheets, choice.sheet, _SHEET, named)
    layouts = [rate_columns.with_sexes(with_cohorts_as_births(layout)) for layout in layouts]
    if not _picks_a_header(choice, named, layouts):
        layouts = [part for layout in layouts for part in with_years_across(layout, choice.column is not None)]
    if named.kept.get(YEARS) == "birth" and not any(map(has_years, layouts)):
        raise UnfitColumns(f"columns: {YEARS}=birth, but the table in {sheets[0].file} is not by age and year.")
    usual = [one for layout in layouts for one in rate_columns.candidates_in(layout, choice.column is not None)]
    by_role = [one for layout in layouts for one in rate_columns.named_by_role(layout, named.roles)]
    taken = {(one.layout, one.column.index) for one in by_role}
    everything = [*by_role, *(one for one in usual if (one.layout, one.column.index) not in taken)]
    everything = everything or [one for layout in layouts for one in rate_columns.only_figures(layout)]
    if not everything:
        raise rate_columns.no_rates_error(layouts[0])
    if all(one.layout.problem for one in everything):
        raise InputError(everything[0].layout.problem)
    names = [] if choice.column is None else _names(choice.column, everything, layouts)
    sex = choice.sex and vocabulary.parse_sex(choice.sex)
    possible = _named(everything, names) if names else by_role or everything
    require_fit(possible)
    wanted = _of_sex(possible, sex)
    for layout in dict.fromkeys(one.layout for one in wanted):
        require_not_in_decades(layout)
    if per:
        rate_columns.require_scaled(wanted, per)
    # Publishers put a dash at the ages that a column does not cover. Among its ages, a missing figure is refused.
    notation = replace(notation_of(sheets, choice.decimal, choice.dash), dash=choice.dash or "missing")
    return _Found(layouts, recorded, everything, wanted, names, sex, notation, born and born.value, sheets, choice)


def _picks_a_header(choice: Choice, named: NamedColumns, layouts: Sequence[Layout]) -> bool:
    """Whether the user has chosen one column of rates, by its role or by a name that has its year."""
    if any(rate_columns.named_by_role(layout, named.roles) for layout in layouts):
        return True
    return bool(re.search(rf"{YEAR}|(?i:\bcolumn \w+$)", choice.column or ""))


def _per(named: NamedColumns) -> float | None:
    if PER not in named.kept:
        return None
    if not re.fullmatch(r"10{2,9}", size := re.sub(r"[,. ]", "", named.kept[PER])):
        raise InputError(f"columns: {PER} must be 100, 1000, 10000 or the like; got {named.kept[PER]!r}.")
    return float(size)


def _of_ages(named: NamedColumns) -> dict[str, str]:
    """What the user says that the ages mean."""
    said: dict[str, str] = {}
    if year := named.kept.get(AGES_IN):
        if year != EACH and not re.fullmatch(YEAR, year):
            raise InputError(f"columns: {AGES_IN} must be a year or {EACH}; got {year!r}.")
        if named.kept.get(YEARS) == "birth" and year != EACH:
            raise InputError(f"columns: {AGES_IN}={year} is for calendar years, and not for years of birth.")
        said |= {AGES_IN: year} | ({} if YEARS in named.kept or year == EACH else {YEARS: "calendar"})
    if age := named.kept.get(ULTIMATE):
        if not re.fullmatch(r"x(\+\d\d?)?", age):
            raise InputError(f"columns: {ULTIMATE} must be x, x+2 or the like; got {age!r}.")
        said[ULTIMATE] = age
    return said


def _require_one_table(chosen: list[Candidate], found: _Found) -> None:
    if not found.names:
        require_one_sheet([one.layout for one in chosen], _SHEET)
    is_pair = len(chosen) == 2 and chosen[0].layout is chosen[1].layout and not chosen[0].layout.across
    if is_pair and found.sex in SEXES and "age" in chosen[0].layout.keys:
        # Two columns may be the two sexes, and the refusal must not offer the other's.
        chosen = sorted(chosen, key=lambda one: weight_of(one, found.notation), reverse=found.sex == "male")
    # The first is the example in a refusal.
    require_one_a_sex(sorted(chosen, key=is_ultimate, reverse=True), _ROLE, _COLUMN)


def rates_in_every_year(sheets: list[Sheet], choice: Choice) -> tuple[pd.DataFrame, list[str]]:
    """The records of q by sex, age and calendar year, and notes."""
    found = _found(sheets, choice)
    if found.generation:
        raise UnfitColumns(f"columns: birth_year={found.generation} picks one generation, and a projection needs all.")
    for layout in {one.layout for one in found.wanted}:
        require_single_years(layout)
        if born := diagonal_of(layout):
            raise InputError(
                f"{layout.sheet} follows only those born in {born}, and a projection needs every age in each year. "
                'It allows for improvement already, so give it as the base table, with "No projection".'
            )
    chosen, by_birth = _by_calendar_if_any(found, projected=True)
    parts = _yearly_parts(chosen, found)
    chosen = [one for one, _ in parts]
    require_no_overlap(parts, "the projection", _COLUMN)
    records, notes = _at_exact_ages(parts)
    sheet = chosen[0].layout.sheet
    if ages_in := year_of_ages(sheet, None if by_birth else records):
        records = at_ages_reached(records, None, ages_in)
        records = records.assign(year=records["year"] - records["age"])
    rates = rates_by_year(records)
    notes += doubts(parts, found.sex, is_projected=True, is_told_q=True)
    notes += _doubts_of_reading(parts, found, None, is_told_q=True)
    if by_birth or ages_in:
        last_born, rates = rates["year"].max(), in_calendar_years(rates)
        notes.append(note_on_ages(sheet, ages_in) if ages_in else f"{sheet}: {_TURNED}")
        if rates["is_later"].any():
            notes.append(f"{sheet}: lives born after {last_born} have no further improvement.")
    first, last = rates["year"].min(), rates["year"].max()
    opening = by_sex(rates[rates["year"] == first], "age")
    return rates, [*notes, as_read(chosen, opening, f"{first} to {last}", f" in {first}")]


def _yearly_parts(chosen: list[Candidate], found: _Found) -> list[tuple[Candidate, pd.DataFrame]]:
    """The records of every single year."""
    chosen = _one_a_run(chosen)
    # Where each year has a column or a sheet of its own, they are rivals only within a year.
    apart = {one: "" if years_in(one.layout) else "".join(periods_of(one, asked=True)) for one in chosen}
    if not any(apart.values()) and not any(years_in(one.layout) for one in chosen):
        sheet, advice = chosen[0].layout.sheet, advice_on_years(chosen[0].layout)
        raise InputError(f"{sheet}: a projection needs q by age and year, but there is no year. {advice}")
    chosen = [one for one in chosen if apart[one] or years_in(one.layout)]
    for year in dict.fromkeys(apart.values()):
        _require_one_table([one for one in chosen if apart[one] == year], found)
    return [(one, _yearly_records(one, found, apart[one])) for one in chosen]


def _every_year(chosen: list[Candidate], found: _Found) -> pd.DataFrame | None:
    """The years beside the one that is wanted show what its ages mean. A fault in them stops nothing."""
    if chosen[0].layout.sheet.is_publishers:
        return None
    with suppress(InputError), collected_warnings():
        return pd.concat([records for _, records in _yearly_parts(chosen, found)], ignore_index=True)
    return None


def table_in_file(source: Source, choice: Choice) -> xr.Dataset:
    """`q` by age, and by sex if the file has both and neither is chosen. A life table is dated and closed."""
    sheets = open_source(source)
    if (surface := saved_surface(sheets, choice.sheet, choice.decimal, choice.dash, choice.columns)) is not None:
        warn_unused("the file holds a surface of log mu", column=choice.column)
        return table_of_surface(surface, choice.period)
    found = _found(sheets, choice)
    layouts, recorded, names, sex = found.layouts, found.recorded, found.names, found.sex
    chosen, by_birth = _by_calendar_if_any(found)
    ages_in = year_of_ages(chosen[0].layout.sheet, None if by_birth else _every_year(chosen, found))
    if by_birth:
        chosen = _one_a_run(chosen)
        _require_one_table(chosen, found)
        parts, period, notes = _by_birth(chosen, found, choice.period)
    else:
        chosen, period = of_period(chosen, choice.period)
        _require_one_table(chosen, found)
        parts, notes = [(one, _records(one, found.notation, period, sex, names)) for one in chosen], []
        if ages_in:
            if not period.isdecimal():
                raise InputError(f"{chosen[0].layout.sheet}: choose a single year with {Option('base_period')}.")
            parts = [(one, at_ages_reached(records, int(period), ages_in)) for one, records in parts]
            notes.append(note_on_ages(chosen[0].layout.sheet, ages_in))
    require_no_overlap(parts, _ROLE, _COLUMN)
    q, of_rates, is_cut = _rates(parts, is_aged=by_birth and bool(period))
    notes += of_rates + doubts(parts, sex, is_projected=by_birth)
    notes += _doubts_of_reading(parts, found, None if by_birth else period)
    notes += left_out(chosen, found.everything, layouts, [] if choice.sheet else sheets)
    notes += [] if by_birth else contradictions(parts, found.notation)
    # A file that mortlab wrote can be read in only one way, and comes back as it was saved.
    if isinstance(source, str | PathLike) and "name" not in recorded:
        notes.append(as_read(chosen, q, period, taken_as=sex))

    layout = chosen[0].layout
    is_life_table = rate_columns.is_life_table(layout)
    name = Path(layout.sheet.file).stem if isinstance(source, str | PathLike) else "user table"
    attrs = {"name": layout.sheet.stated.get("name", name), "source": layout.sheet.file}
    attrs["checksum"] = layout.sheet.checksum
    if period and (is_life_table or has_years(layout) or choice.period):
        attrs["name"] += f" {period}"
    if years := years_of_period(period):
        pooled = PooledYears.span(min(years), max(years))
        attrs["pooled_years"] = str(pooled)
        if is_life_table or has_years(layout):
            attrs["date"] = pooled.centre.isoformat()
    attrs |= {key: recorded[key] for key in _RECORDED if key in recorded}
    if names and names != [attrs["name"]]:
        attrs["name"] += f" ({', '.join(names)})"
    table = xr.Dataset({"q": q}, attrs=noted(attrs, notes) if notes else attrs)
    return closed(table) if is_life_table or is_cut else table


def _doubts_of_reading(
    parts: Sequence[tuple[Candidate, pd.DataFrame]], found: _Found, period: str | None, is_told_q: bool = False
) -> list[str]:
    """What tells against the reading: other ages, other tables of this `period` or of all years, and words."""
    is_named = NamedColumns.parse(found.choice.columns).names("age")
    notes = [note for one, rows in parts for note in doubts_of_ages(one, rows, found.everything, is_named)]
    chosen, records = parts[0]
    sex = records["sex"].iloc[0]
    pair = _pair(chosen, records[records["sex"] == sex], found, period)
    notes += doubts_of_sex(pair, sex or found.sex) if pair else []
    if "notes" not in found.recorded:
        notes += doubts_of_words(parts, found.sex, found.names, is_told_q, pair.naming if pair else None)
    return notes


def _pair(chosen: Candidate, records: pd.DataFrame, found: _Found, period: str | None) -> Pair | None:
    # Where each year has a sheet or a column of its own, the chosen one has a year even in a projection.
    is_yearly = period is None and bool(years_in(chosen.layout))
    if period is None and not is_yearly:
        period = "".join(periods_of(chosen, asked=True))

    def is_of_period(one: Candidate) -> bool:
        return not period or period in (periods_of(one, asked=True) or {period})

    def read(one: Candidate) -> pd.DataFrame:
        return _all_years(one, found.notation) if is_yearly else _all_rows(one, found.notation, period or "")

    layouts = dict.fromkeys(one.layout for one in [*found.everything, *_on_other_sheet(found)] if is_of_period(one))
    is_unheaded = not rate_columns.is_headed_q(chosen.column)
    candidates = [one for layout in layouts for one in rate_columns.candidates_in(layout, is_unheaded)]
    others = [one for one in _one_a_run(list(filter(is_of_period, candidates))) if _run_of(one) != _run_of(chosen)]
    return pair_of(chosen, records, others, read)


def _on_other_sheet(found: _Found) -> list[Candidate]:
    """The sheet that is chosen may be one of the two sexes', under names that mortlab does not know."""
    used = found.layouts[0].sheet.name
    others = [s for s in found.sheets if found.choice.sheet and s.name != used and not s.hidden and has_figures(s)]
    if len(others) == 1:
        with suppress(InputError), collected_warnings():
            return _found(found.sheets, replace(found.choice, sheet=others[0].name, sex=None)).everything
    return []


def _names(wanted: str, candidates: Sequence[Candidate], layouts: Sequence[Layout]) -> list[str]:
    """The names in `column`, none of which may be that of a central rate."""
    titles = [vocabulary.words(column.title) for layout in layouts for column in layout.columns]
    groups = [vocabulary.words(name) for one in candidates[:1] for name in one.group_names]
    for name in wanted.split(","):
        if rate_columns.is_other_rate(name.strip()) and vocabulary.words(name) in (*titles, *groups):
            raise InputError(
                f"{layouts[0].sheet.file}: {name.strip()!r} is a central rate m, and a base table needs q."
            )
    return names_in(wanted, candidates)


def _named(candidates: list[Candidate], names: Sequence[str]) -> list[Candidate]:
    """The columns that answer to every name. A table's title means its q, not the columns beside that."""
    found = [one for one in candidates if all(map(one.answers_to, names))]
    if not found:
        raise InputError(f"{candidates[0].layout.sheet.file}: no one column is all of {listed(names)}.")
    if not names:
        return found
    layouts = dict.fromkeys(one.layout for one in found)
    usual = {(layout, one.column.index) for layout in layouts for one in rate_columns.candidates_in(layout, False)}
    with_usual = {one.layout for one in found if (one.layout, one.column.index) in usual}
    return [one for one in found if (one.layout, one.column.index) in usual or one.layout not in with_usual]


def _of_sex(candidates: list[Candidate], sex: str | None) -> list[Candidate]:
    """The columns that may be of this sex. Beside males' and females', one for neither is for both together."""
    by_sex = {one.layout for one in candidates if one.sex in SEXES and sex in (None, one.sex)}
    any_by_sex = bool(by_sex)
    kept = [
        one
        for one in candidates
        if one.sex in SEXES or not (any_by_sex if one.sex == "total" else one.layout in by_sex)
    ]
    found = [one for one in kept if sex is None or one.sex == sex or one.sex not in SEXES]
    if not found and sex in SEXES:
        raise MissingSex(
            f"{kept[0].layout.sheet} has no {sex} rates here: those found are for {kept[0].sex} lives. "
            + advice_on_sex(kept[0], str(sex))
        )
    return found or kept


def _by_calendar_if_any(found: _Found, projected: bool = False) -> tuple[list[Candidate], bool]:
    """The columns by calendar year, or else those by year of birth, and whether they are the latter."""
    candidates = found.wanted
    layouts = dict.fromkeys(one.layout for one in candidates)
    born = {
        layout: bool(diagonal_of(layout)) or is_by_birth(layout, partial(_too_light_in, layout, found), projected)
        for layout in layouts
    }
    calendar = [one for one in candidates if not born[one.layout]]
    if any(born.values()) and not any(years_in(one.layout) for one in calendar):
        if calendar:
            raise _mixed(candidates)
        return candidates, True
    return calendar, False


def _too_light_in(layout: Layout, found: _Found) -> int | None:
    if years_in(layout)[0] > LAST_YEAR_JUDGED:
        return None
    # A fault in a year that is not wanted stops nothing, and any other is met again.
    with suppress(InputError), collected_warnings():
        runs = _one_a_run([one for one in found.wanted if one.layout is layout])
        return next(filter(None, (too_light_in(_yearly_records(one, found)) for one in runs)), None)
    return None


def _mixed(candidates: Sequence[Candidate]) -> InputError:
    names = listed(one.layout.sheet.name or one.headings[0] for one in candidates)
    return InputError(
        f"{candidates[0].layout.sheet.file}: of {names}, only some are by year of birth. "
        f"Choose one with {_SHEET if candidates[0].layout.sheet.name else _COLUMN}."
    )


def _one_a_run(candidates: Sequence[Candidate]) -> list[Candidate]:
    """In a matrix, one column stands for all the years under its heading."""
    return list({_run_of(one): one for one in candidates[::-1]}.values())[::-1]


def _run_of(one: Candidate) -> tuple[Layout, str | int]:
    return one.layout, one.column.title if one.layout.across else one.column.index


def _yearly_records(candidate: Candidate, found: _Found, year: str = "") -> pd.DataFrame:
    """A column's figures in all its years, for the sex and group of rows that are wanted."""
    records = _rows_of_sex(_all_years(candidate, found.notation, year), found.sex)
    return one_group(candidate, records, found.names, _COLUMN)


def _all_years(candidate: Candidate, notation: Notation, year: str = "") -> pd.DataFrame:
    """A column's figures in all its years, of whichever kind. One that has none is for the `year` of its title."""
    layout, column = candidate.layout, candidate.column
    alike = [other for other in layout.columns if other.title == column.title] if layout.across else [column]
    columns = [
        replace(other, measure=column.measure, sex=other.sex or vocabulary.sex_in(other.title)) for other in alike
    ]
    records = read_records(layout, columns, notation)
    if "age" not in records:
        raise InputError(f"{layout.sheet}: expected figures by age, but there is no age.")
    if year and not year.isdecimal():
        raise InputError(f"{layout.sheet}: the table is for {year}, and a projection needs single years.")
    if "year" not in records:
        records["year"] = int(year) if year else records["birth_year"]
    elif born := diagonal_of(layout):
        records["year"] = born
    return records.drop(columns="birth_year", errors="ignore")


def _by_birth(
    chosen: Sequence[Candidate], found: _Found, wanted: str | None
) -> tuple[list[tuple[Candidate, pd.DataFrame]], str, list[str]]:
    """Of a table by year of birth, one generation's records, or else one calendar year's; that year; and notes."""
    parts = [(one, _yearly_records(one, found)) for one in chosen]
    layout, born = chosen[0].layout, sorted({int(year) for _, records in parts for year in records["year"].unique()})
    example = born[len(born) // 2]
    one_generation = f"To take one generation's rates as they stand, give {columns_option('birth_year', example)}."
    if found.generation is None and len(born) == 1 and "birth_year" not in layout.keys and not diagonal_of(layout):
        raise InputError(f"{layout.sheet}: cohort life tables already allow for improvement. {one_generation}")
    if found.generation or len(born) == 1:
        generation = found.generation or born[0]
        if generation not in born:
            raise InputError(f"{layout.sheet} has the years of birth {spans(born)}. {one_generation}")
        if wanted is not None:
            raise InputError(f"{layout.sheet}: one generation has no one period, so leave out {Option('base_period')}.")
        note = warn(f"{layout.sheet}: the table of those born in {generation} already allows for improvement.")
        return (
            [(one, records[records["year"] == generation].drop(columns="year")) for one, records in parts],
            "",
            [note],
        )
    notes, turned = [f"{layout.sheet}: {_TURNED}"], []
    for part in parts:
        records, moved = _at_exact_ages([part])
        rates = in_calendar_years(rates_by_year(records))
        rates, notes = rates[~rates["is_later"]], notes + moved
        first, last = rates["year"].min(), rates["year"][rates["age"] <= max(rates["age"].min(), SHOWN_AGE)].max()
        years = years_of_period(wanted or "")
        if not years or years[0] != years[1] or not first <= years[0] <= rates["year"].max():
            whole = f"Choose a calendar year from {first} to {last} with {Option('base_period')}, such as {first}. "
            raise InputError(
                f"{layout.sheet} is by year of birth, {spans(born)}, so has the old ages only from {first}. "
                + whole * bool(first <= last)
                + one_generation
            )
        turned.append((part[0], rates[rates["year"] == years[0]].drop(columns="year")))
    return turned, period_name(wanted or ""), notes


def _records(
    candidate: Candidate, notation: Notation, period: str, sex: str | None, names: Sequence[str]
) -> pd.DataFrame:
    """A column's figures for the period, sex and group of rows that are wanted."""
    return one_group(candidate, _rows_of_sex(_all_rows(candidate, notation, period), sex), names, _COLUMN)


def _all_rows(candidate: Candidate, notation: Notation, period: str) -> pd.DataFrame:
    layout, column = candidate.layout, candidate.column
    if layout.across == "age":
        alike = [age for age in layout.columns if age.sex == column.sex and age.measure in (None, column.measure)]
        columns = [replace(age, measure=column.measure) for age in alike]
        records = read_records(layout, columns, notation, periods=True)
    else:
        # Of a matrix with years across, the one column is a table by age like any other.
        column = replace(column, sex=column.sex or vocabulary.sex_in(column.title))
        records = read_records(replace(layout, across=None), [column], notation, periods=True)
    if "age" not in records:
        raise InputError(f"{layout.sheet}: expected figures by age, but there is no age.")
    if "year" in records:
        spelt = {text: period_name(text) for text in records["year"].unique()}
        records = records[records["year"].map(spelt) == period].drop(columns="year")
    return records


def _rows_of_sex(records: pd.DataFrame, sex: str | None) -> pd.DataFrame:
    for wanted in ([sex], SEXES):
        if records["sex"].isin(wanted).any():
            return records[records["sex"].isin(wanted)]
    return records


def _at_exact_ages(parts: Sequence[tuple[Candidate, pd.DataFrame]]) -> tuple[pd.DataFrame, list[str]]:
    aged, notes = [], list[str]()
    for one, records in parts:
        records, moved = at_attained_ages(one, records)
        records, counted = at_exact_ages(one.layout, records)
        aged.append(records)
        notes += moved + counted
    return pd.concat(aged, ignore_index=True), notes


def _rates(parts: Sequence[tuple[Candidate, pd.DataFrame]], is_aged: bool) -> tuple[xr.DataArray, list[str], bool]:
    """q over the ages that the sexes share, notes, and whether the table has lost its own closing q of 1."""
    if is_aged:
        records, notes = (
            pd.concat([records for _, records in parts], ignore_index=True).assign(measure="q"),
            list[str](),
        )
    else:
        records, notes = _at_exact_ages(parts)
    frames, each_notes, cuts = zip(*(rates_of(of_sex) for _, of_sex in records.groupby("sex")), strict=True)
    notes += [note for of_sex in each_notes for note in of_sex]
    sheet = parts[0][0].layout.sheet
    q = by_sex(pd.concat(frames), "age")
    # One sex may die out before the other.
    q = q.where(q.notnull() | ((q == 1).cumsum("age") == 0), 1.0)
    shared = q.dropna("age")
    if not shared.sizes["age"]:
        raise InputError(f"{sheet}: the males' and the females' rates share no age. Choose one with {Option('sex')}.")
    if shared.sizes["age"] < q.sizes["age"]:
        notes.append(warn(f"{sheet}: only ages {spans(shared.age.values)} have rates for both sexes, and are used."))
    return shared, notes, any(cuts)
