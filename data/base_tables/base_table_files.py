"""A base table from a user's file: one column for each sex, of one sheet, period and group of rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from ...core.datasets import SEXES, PooledYears, noted
from ...core.errors import InputError, spans, warn
from ...core.wording import Option
from ..reading import vocabulary
from ..reading.candidates import Candidate, listed, names_in, one_group, require_no_overlap, require_one_a_sex
from ..reading.figures import Notation
from ..reading.layouts import Layout, cell_at, text_of
from ..reading.records import read_records
from ..reading.sheets import Sheet, Source
from ..reading.tables import by_sex, figure_columns, has_figures, layouts_in, require_one_sheet, unheaded_columns
from ..sources.publishers import open_source
from . import rate_columns
from .base_table_ages import at_attained_ages, at_exact_ages, rates_of
from .life_tables import closed

_ROLE, _COLUMN, _SHEET = "the base table", Option("base_column"), Option("base_sheet")
_RECORDED = ("name", "date", "extended_below", "pooled_years", "notes")


@dataclass(frozen=True)
class Choice:
    """What a user has said of which table is wanted, and how its figures are written."""

    sheet: str | None = None
    column: str | None = None
    period: str | None = None
    sex: str | None = None
    decimal: str | None = None


def table_in_file(source: Source, choice: Choice) -> xr.Dataset:
    """`q` by age, and by sex if the file has both and neither is chosen. A life table is dated and closed."""
    sheets = open_source(source)
    layouts, recorded = layouts_in(sheets, choice.sheet, _SHEET)
    everything = [one for layout in layouts for one in rate_columns.candidates_in(layout, choice.column is not None)]
    everything = everything or [one for layout in layouts for one in rate_columns.only_figures(layout)]
    if not everything:
        raise rate_columns.no_rates_error(layouts[0])
    names = [] if choice.column is None else _names(choice.column, everything, layouts)
    sex = choice.sex and vocabulary.parse_sex(choice.sex)
    chosen, period = _of_period(_of_sex(_named(everything, names), sex), choice.period)
    if not names:
        require_one_sheet([one.layout for one in chosen], _SHEET)
    require_one_a_sex(chosen, _ROLE, _COLUMN)

    # Publishers put a dash at the ages that a column does not cover. Among its ages, a missing figure is refused.
    notation = Notation(choice.decimal, dash="missing")
    parts = [(one, _records(one, notation, period, sex, names)) for one in chosen]
    require_no_overlap(parts, _ROLE, _COLUMN)
    q, notes, is_cut = _rates(parts)
    notes += _doubts(parts, sex) + _left_out(chosen, everything, layouts, [] if choice.sheet else sheets)

    layout = chosen[0].layout
    is_life_table = rate_columns.is_life_table(layout)
    name = Path(layout.sheet.file).stem if isinstance(source, str | PathLike) else "user table"
    attrs = {"name": layout.sheet.stated.get("name", name), "source": layout.sheet.file}
    attrs["checksum"] = layout.sheet.checksum
    if period and (is_life_table or _has_years(layout) or choice.period):
        attrs["name"] += f" {period}"
    if years := _years(period):
        pooled = PooledYears.span(min(years), max(years))
        attrs["pooled_years"] = str(pooled)
        if is_life_table or _has_years(layout):
            attrs["date"] = pooled.centre.isoformat()
    attrs |= {key: recorded[key] for key in _RECORDED if key in recorded}
    if names and names != [attrs["name"]]:
        attrs["name"] += f" ({', '.join(names)})"
    table = xr.Dataset({"q": q}, attrs=noted(attrs, notes) if notes else attrs)
    return closed(table) if is_life_table or is_cut else table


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
    return [one for one in kept if sex is None or one.sex == sex or one.sex not in SEXES] or kept


def _of_period(candidates: list[Candidate], wanted: str | None) -> tuple[list[Candidate], str]:
    """The columns of one period, and that period; "" if the file gives none."""
    periods = [_periods(one, asked=wanted is not None) for one in candidates]
    held = sorted(set().union(*periods))
    if wanted is None and len(held) < 2:
        return candidates, "".join(held)
    if (period := _period(wanted or "")) not in held:
        file = candidates[0].layout.sheet.file
        if not held:
            raise InputError(f"{file} has no life tables by period, so {Option('base_period')} cannot choose one.")
        has = f"{held[0]} to {held[-1]}" if len(held) > 1 else held[0]
        raise InputError(
            f"{file} has life tables for {has}. Choose one with {Option('base_period')}, such as {held[-1]}."
        )
    return [one for one, own in zip(candidates, periods, strict=True) if period in own], period


def _periods(candidate: Candidate, asked: bool) -> set[str]:
    """A year within a title may be that of publication, so it counts only when a period is asked for."""
    layout = candidate.layout
    if layout.across == "year":
        return {_period(text_of(candidate.column.label))} - {""}
    if "year" in layout.keys:
        cells = {cell_at(cells, layout.keys["year"]) for cells in layout.body if layout.is_data(cells)}
        return {_period(text_of(cell)) for cell in cells} - {""}
    texts = [layout.sheet.name, *layout.titles]
    if vocabulary.year_label(layout.sheet.name):
        return {_period(layout.sheet.name)}
    patterns = [r"\b[12]\d{3} ?(-|\u2013|to) ?(\d{4}|\d\d)\b", *[r"\b[12]\d{3}\b"] * asked]
    found = (re.search(pattern, text) for pattern in patterns for text in [candidate.column.title] * asked + texts)
    return next(({_period(match[0])} for match in found if match), set())


def _years(text: str) -> tuple[int, int] | None:
    year, span = vocabulary.year_label(text), vocabulary.span_label(text)
    if span and all(vocabulary.year_label(str(end)) for end in span):
        return span
    return year and (year.value, year.value)


def _period(text: str) -> str:
    """One spelling for 2005-07, 2005 to 2007 and the like."""
    years = _years(text)
    return "-".join(map(str, dict.fromkeys(years))) if years else text


def _has_years(layout: Layout) -> bool:
    return "year" in (layout.across, *layout.keys)


def _records(
    candidate: Candidate, notation: Notation, period: str, sex: str | None, names: Sequence[str]
) -> pd.DataFrame:
    """A column's figures for the period, sex and group of rows that are wanted."""
    layout, column = candidate.layout, candidate.column
    if layout.across == "age":
        alike = [own for own in layout.columns if own.sex == column.sex and own.measure in (None, column.measure)]
        columns = [replace(own, measure=column.measure) for own in alike]
        records = read_records(layout, columns, notation, periods=True)
    else:
        # Of a matrix with years across, the one column is a table by age like any other.
        column = replace(column, sex=column.sex or vocabulary.sex_in(column.title))
        records = read_records(replace(layout, across=None), [column], notation, periods=True)
    if "age" not in records:
        raise InputError(f"{layout.sheet}: expected figures by age, but there is no age.")
    if "year" in records:
        spelt = {text: _period(text) for text in records["year"].unique()}
        records = records[records["year"].map(spelt) == period].drop(columns="year")
    for wanted in ([sex], SEXES):
        if records["sex"].isin(wanted).any():
            records = records[records["sex"].isin(wanted)]
            break
    return one_group(candidate, records, names, _COLUMN)


def _rates(parts: Sequence[tuple[Candidate, pd.DataFrame]]) -> tuple[xr.DataArray, list[str], bool]:
    """q over the ages that the sexes share, notes, and whether the table has lost its own closing q of 1."""
    aged, notes = [], []
    for one, records in parts:
        records, moved = at_attained_ages(one.layout, one.column.title, records)
        records, counted = at_exact_ages(one.layout, records)
        aged.append(records)
        notes += moved + counted
    records = pd.concat(aged, ignore_index=True)
    frames, own_notes, cuts = zip(*(rates_of(own) for _, own in records.groupby("sex")), strict=True)
    notes += [note for own in own_notes for note in own]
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


def _doubts(parts: Sequence[tuple[Candidate, pd.DataFrame]], sex: str | None) -> list[str]:
    """The publisher's notes, and a warning of each sign that the figures are not the q that is wanted."""
    notes: list[str] = []
    for one, records in parts:
        layout, sheet = one.layout, one.layout.sheet
        notes += sheet.notes
        if layout.across and one.column.measure == "q" and not rate_columns.is_said_to_be_q(layout):
            notes.append(warn(f"{sheet}: the figures are taken as q, though no title says so. m is not q."))
        if any(re.search(r"\b(cohort|generational) (life )?tables?\b", vocabulary.words(t)) for t in layout.context):
            notes.append(warn(f"{sheet}: a table for one generation already allows for improvement."))
        if sex in SEXES and (records["sex"] == "total").all():
            notes.append(warn(f"{sheet}: the rates are for both sexes together, and are used for {sex} lives."))
    return notes


def _left_out(
    chosen: Sequence[Candidate], candidates: Sequence[Candidate], layouts: Sequence[Layout], sheets: Sequence[Sheet]
) -> list[str]:
    """Notes on figures that are not used, unless they follow from q or are another sex's."""
    notes = []
    rivals = {(one.layout, one.column.index) for one in candidates if one.sex in (*SEXES, "total")}
    rivals |= {(one.layout, one.column.index) for one in chosen}
    used_sheets = {one.layout.sheet for one in chosen}
    for layout in (layout for layout in layouts if layout.sheet in used_sheets and not layout.across):
        columns = [column for column in figure_columns(layout) if not rate_columns.is_derived(column)]
        left = [column.title for column in columns if (layout, column.index) not in rivals]
        if left:
            notes.append(f"{layout.sheet}: the figures under {listed(left)} are not used.")
        for index in unheaded_columns(layout)[:1]:
            notes.append(f"{layout.sheet.place(layout.header_row, index)}: figures with no header are not used.")
    with_rates = {one.layout.sheet for one in candidates}
    left = [sheet.name for sheet in sheets if sheet not in with_rates and not sheet.hidden and has_figures(sheet)]
    if left:
        notes.append(f"{chosen[0].layout.sheet.file}: no table of q is found on {listed(left)}.")
    return notes
