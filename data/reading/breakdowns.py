"""Long tables that are broken down further, as by cause or marital status. No death is counted twice."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ...core.errors import InputError, did_you_mean, warn
from ...core.wording import columns_option
from . import vocabulary
from .layouts import Column, Layout, cell_at, text_of
from .named_columns import position_of
from .records import refuse
from .subtotals import sums_of_others

SUM = "sum"
_KEYS = ("measure", "sex", "region", "age", "age_mark", "age_width", "year", "year_mark", "week", "last_day")
_MOST_CATEGORIES = 2000
_PLAIN_TOTAL = re.compile(r"(grand )?(totals?|sum|all)")


def one_figure_a_cell(layout: Layout, records: pd.DataFrame, kept: Mapping[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """The records of the rows that the user asks for, or else of the total rows, and notes that say which."""
    keys, notes, summed = [key for key in _KEYS if key in records], list[str](), []
    read = set(records["column"].unique())
    others = [column for column in layout.further_columns if column.index not in read]
    for name, wanted in kept.items():
        at = position_of(name, [column.title for column in others])
        if at is None:
            continue
        column = others.pop(at)
        if wanted.lower() == SUM:
            records = _without_totals(layout, records, keys, column, notes)
            summed.append(column)
            continue
        names = _names_in(wanted, _values(layout, records, column))
        records = _rows_with(layout, records, column, names)
        notes.append(f"{layout.sheet}: the rows whose {column.title} is {' or '.join(map(repr, names))} are used.")
        summed += [column] if len(names) > 1 else []

    for column in summed:
        records = records.assign(**{f"part {column.index}": _values(layout, records, column)})
    within = [*keys, *(f"part {column.index}" for column in summed)]
    for column in _breaking_down(layout, records, within, others):
        values = _values(layout, records, column)
        totals = [value for value in values.unique() if vocabulary.is_total(value)]
        if len(totals) == 1:
            records = _totals(records, within, values == totals[0], column)
            notes.append(f"{layout.sheet}: the rows whose {column.title} is {totals[0]!r} are used, not their parts.")
    for column in _breaking_down(layout, records, within, others):
        raise _undecided(layout, records, column)

    if summed and not records.duplicated(within).any():
        titles = " and ".join(column.title for column in summed)
        notes.append(f"{layout.sheet}: the rows are added up over {titles}.")
        notes += [warn(f"{layout.sheet}: {doubt}") for doubt in _doubts_of_a_sum(records, keys, titles)]
        records = _added(records, keys).drop(columns=within[len(keys) :])
    return records, notes


def lexis_columns(layout: Layout, records: pd.DataFrame) -> list[Column]:
    """The columns that divide a year of age in a calendar year into two triangles with figures of their own."""
    keys = [key for key in _KEYS if key in records]
    repeated = records[records.duplicated(keys, keep=False)]
    if repeated.empty or repeated.groupby(keys)["value"].nunique().max() < 2:
        return []

    def is_lexis(column: Column) -> bool:
        values = _values(layout, repeated, column)
        lags = repeated["year"] - repeated["age"] - pd.to_numeric(values, errors="coerce")
        is_named = re.search(r"triangle|lexis", column.title, re.IGNORECASE) and values.nunique() > 1
        return bool(is_named) or set(lags.dropna()) == {0, 1}

    return list(filter(is_lexis, layout.further_columns))


def _values(layout: Layout, records: pd.DataFrame, column: Column) -> pd.Series:
    rows = layout.sheet.rows
    return pd.Series([text_of(cell_at(rows[row], column.index)) for row in records["row"]], records.index, dtype=object)


def _names_in(wanted: str, values: pd.Series) -> list[str]:
    """One category, or several with + between."""
    if (values.str.lower() == wanted.lower()).any():
        return [wanted]
    return [name.strip() for name in re.split(r"\+(?!\+|$)", wanted)]


def _rows_with(layout: Layout, records: pd.DataFrame, column: Column, names: list[str]) -> pd.DataFrame:
    values = _values(layout, records, column)
    for name in names:
        if not (values.str.lower() == name.lower()).any():
            hint = did_you_mean(name, values.unique()[:_MOST_CATEGORIES])
            raise InputError(f"{layout.sheet}: no row has {column.title} {name!r}.{hint}")
    return records[values.str.lower().isin([name.lower() for name in names])]


def _without_totals(
    layout: Layout, records: pd.DataFrame, keys: list[str], column: Column, notes: list[str]
) -> pd.DataFrame:
    """The rows to add up. A total is left out where its name and its figures agree that it is one."""
    values = _values(layout, records, column)
    is_deaths = records["measure"] == "deaths"
    counted = records.assign(category=values)[is_deaths if is_deaths.any() else slice(None)]
    figures = counted.groupby([*keys, "category"], dropna=False)["value"].sum().unstack("category")
    named = [name for name in figures if vocabulary.is_total(name)]
    sums = sums_of_others(figures, named)
    parts = [name for name in figures if name not in named and name not in sums]
    place = layout.sheet.place(layout.header_row, column.index)
    remedy = f"Name the rows to add up, as with {columns_option(column.title, '+'.join(parts[:3]))}."
    for name in (name for name in sums if name not in named):
        raise InputError(
            f"{place}: {name!r} is the sum of {_listed(sums[name])}, so adding all the rows would count those twice. "
            + remedy
        )
    for name in (name for name in named if name not in sums):
        if not _PLAIN_TOTAL.fullmatch(vocabulary.words(name)):
            raise InputError(f"{place}: {name!r} is named like a total, but is not the sum of other rows. {remedy}")
        share = figures[parts].sum().sum() / max(figures[name].sum(), 1)
        if abs(share - 1) > 0.01:
            notes.append(warn(f"{place}: the rows that are added up come to {share:.0%} of those marked {name!r}."))
    if named:
        notes.append(f"{layout.sheet}: the rows whose {column.title} is {_listed(named)} are totals, and are left out.")
    return records[~values.isin(named)]


def _breaking_down(layout: Layout, records: pd.DataFrame, keys: list[str], others: list[Column]) -> list[Column]:
    """The columns of categories that tell apart the rows of one cell, those of words first."""
    repeated = records[records.duplicated(keys, keep=False)]
    found = []
    for column in others if len(repeated) else []:
        values = _values(layout, repeated, column)
        categories = column.measure in (None, "cohort") and values.nunique() <= min(_MOST_CATEGORIES, len(values) / 2)
        if categories and len(repeated[keys].assign(category=values).drop_duplicates()) > len(
            repeated.drop_duplicates(keys)
        ):
            found.append(column)
    return sorted(found, key=layout.has_figures)


def _totals(records: pd.DataFrame, keys: list[str], is_total: pd.Series, column: Column) -> pd.DataFrame:
    """The total rows. One that is smaller than a part of it is no total."""
    largest = records.groupby(keys)["value"].transform("max")
    largest_total = records.assign(value=records["value"].where(is_total)).groupby(keys)["value"].transform("max")
    short = is_total & (largest_total < 0.99 * largest - 5) & (records["measure"] != "m")
    refuse(records, short, f"{{value}} is marked as the total over {_plain(column.title)}, but a part is larger")
    return records[is_total]


def _undecided(layout: Layout, records: pd.DataFrame, column: Column) -> InputError:
    values = _values(layout, records, column).unique()
    if column in lexis_columns(layout, records):
        return InputError(
            f"{layout.sheet.place(layout.header_row, column.index)}: the figures are broken down by {column.title} "
            f"into Lexis triangles. Add them up with {columns_option(column.title, SUM)}."
        )
    return InputError(
        f"{layout.sheet.place(layout.header_row, column.index)}: the figures are broken down by {column.title} "
        f"({_listed(values)}), with no one total. Choose one, as with "
        f"{columns_option(column.title, values[0])}, or add "
        f"them up with {columns_option(column.title, SUM)}."
    )


def _listed(values: Iterable[str]) -> str:
    names = list(values)
    return ", ".join(repr(name[:30]) for name in names[:8]) + (", ..." if len(names) > 8 else "")


def _doubts_of_a_sum(records: pd.DataFrame, keys: list[str], titles: str) -> list[str]:
    doubts = []
    rows = records[records["measure"] == "deaths"].groupby(keys).size()
    if short := int((rows < rows.max()).sum()):
        doubts.append(f"{short:,} cells have no row for some {titles}, which is taken to mean no deaths.")
    if _repeats_the_population(records, keys) and not re.search(r"cause|icd|place|month|weekday", titles, re.I):
        doubts.append(f"the exposure is the same for every {titles}, so is taken once as the whole, not added up.")
    elif records["measure"].isin(["population", "in_force"]).any() and not _repeats_the_population(records, keys):
        doubts.append(f"the populations are added up over {titles}. That is right only if no life is in two of them.")
    return doubts


def _repeats_the_population(records: pd.DataFrame, keys: list[str]) -> bool:
    """A table by cause repeats the whole population beside each cause, and one by class divides it."""
    groups = records.groupby(keys, sort=False)["value"]
    shared = (records["measure"] != "deaths") & (groups.transform("size") > 1) & (records["value"] > 0)
    return bool(shared.any() and (groups.transform("nunique")[shared] == 1).all())


def _added(records: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    refuse(records, records["measure"] == "m", "rates cannot be added up")
    groups = records.groupby(keys, sort=False)["value"]
    repeated = _repeats_the_population(records, keys)
    total = groups.transform("sum").where(
        ~records["value"].isna().groupby([records[key] for key in keys]).transform("any")
    )
    values = np.where(repeated & (records["measure"] != "deaths"), records["value"], total)
    return records.assign(value=values).drop_duplicates(keys)


def _plain(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")
