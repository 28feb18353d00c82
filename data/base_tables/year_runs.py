"""Headers that differ only in a year, as q2020, q2021 and q2022 do, make a matrix."""

import re
from collections import Counter
from dataclasses import replace

from ..reading import vocabulary
from ..reading.layouts import Column, Layout
from ..reading.unheeded import YEAR
from .rate_columns import candidates_in, is_headed_q

_PERIOD = re.compile(rf"(?<!\d){YEAR}( ?(-|\u2013|to) ?({YEAR}|\d\d)(?![-/]\d))?(?!\d)")
_SHORTEST = 3


def with_years_across(layout: Layout, named: bool) -> list[Layout]:
    """A table's runs of years as a matrix, if any holds rates, and its other columns as a table of their own.

    What a run's headers have in common is the title of each of its columns. `named` is as for `candidates_in`.
    """
    if layout.across or "age" not in layout.keys or {"year", "birth_year"} & set(layout.keys):
        return [layout]
    runs = _runs(layout.columns)
    rates = {one.column.index: one.column.measure for one in candidates_in(layout, named)} if runs else {}
    if rates.keys().isdisjoint(column.index for column in runs):
        return [layout]
    matrix = replace(layout, across="year", columns=[_measured(column, rates.get(column.index)) for column in runs])
    taken = {column.index for column in runs}
    others = [column for column in layout.columns if column.index not in taken]
    return [matrix, *[replace(layout, columns=others)] * bool(others)]


def _runs(columns: list[Column]) -> list[Column]:
    dated = []
    for column in columns:
        if len(periods := [found[0] for found in _PERIOD.finditer(column.title)]) == 1:
            common = " ".join(_PERIOD.sub(" ", column.title).replace("( )", "").split()).strip(" ,.:=_-")
            dated.append(replace(column, title=common, label=periods[0]))
    lengths = Counter(title for title, _ in {(column.title, column.label) for column in dated})
    return [column for column in dated if lengths[column.title] >= _SHORTEST]


def _measured(column: Column, measure: str | None) -> Column:
    role, sex = vocabulary.header(column.title)
    if measure is None:
        # In a matrix, a column of no stated measure would pass for q.
        measure = role if role not in (None, "value", "q") else "other"
    elif measure == "q" and not is_headed_q(column):
        measure = None
    return replace(column, measure=measure, sex=column.sex or sex or vocabulary.sex_in(column.title))
