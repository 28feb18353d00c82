"""Saying where each part of some experience was read from, and what was left."""

import re

from ...core.datasets.estimates import MARKS
from ...core.errors import warn
from ...core.wording import Option, either
from ..reading import vocabulary
from ..reading.layouts import Column, counts_rows
from ..reading.named_columns import NamedColumns
from ..reading.recorded import CARRIED, as_key
from ..reading.sheets import column_letters
from ..reading.weeks import week_columns
from .age_bands import width_columns
from .discovery import CountsTable, Found

_MOST_LISTED = 12
# Totals, codes, and figures that are computed from the deaths and exposure.
_HARMLESS = re.compile(
    r"(.* )?(totals?|codes?|id|index|rates?|se|ci|standard errors?|[acdelmqt] ?x|mortlab|open age|format version)"
)
_DERIVED = ("m", "q", "l", "cohort", "open")


def account_for(used: list[CountsTable], found: Found, named: NamedColumns) -> tuple[str, list[str]]:
    """Lines that say which sheet and column filled each role and which did not, and notes on any that may matter."""
    lines = [line for table in used for line in _roles(table)]
    notes = [note for table in used for note in _columns_left(table, named)]
    sheets_used = {(table.layout.sheet.file, table.layout.sheet.name) for table in used}
    left = [s for s in found.sheets if s.name and (s.file, s.name) not in sheets_used and any(map(any, s.rows))]
    for file in dict.fromkeys(sheet.file for sheet in left):
        lines.append(f"not used: {file}, sheets {_listed([sheet.name for sheet in left if sheet.file == file], 40)}")
    notes += [f"{sheet} is hidden, and is not used." for sheet in left if sheet.hidden]
    notes += [
        warn(f"{t.layout.sheet} is hidden, but is used: no visible sheet has its figures.")
        for t in used
        if t.layout.sheet.hidden
    ]
    return "\n".join(dict.fromkeys(lines)), notes


def _roles(table: CountsTable) -> list[str]:
    layout, sheet = table.layout, table.layout.sheet
    if layout.across:
        sexes = sorted({column.sex or layout.sex or "" for column in table.columns})
        role = " ".join(filter(None, [" and ".join(sexes), " and ".join(map(_spoken, sorted(table.measures)))]))
        return [f"{role}: {sheet.place(layout.top_row)}, a matrix with {layout.across}s across"]
    keys = [(vocabulary.spoken_role(key), index) for key, index in layout.keys.items()]
    figures = [
        (" ".join(filter(None, [column.sex, _spoken(column.measure)])), column.index) for column in table.columns
    ]
    by_row = [("measure", table.by_row.index)] if table.by_row else []
    return [f"{role}: {sheet}, {_where(table, index)}" for role, index in [*keys, *by_row, *figures]]


def _spoken(measure: str | None) -> str:
    return {"deaths": "deaths", "m": "death rates", "value": "figures", None: "figures"}.get(measure, "exposure")


def _where(table: CountsTable, index: int) -> str:
    layout = table.layout
    heading = layout.heading(index)[:40]
    if layout.sheet.origin is not None:
        return f"column {heading!r}"
    return f"column {column_letters(index) if layout.sheet.name else index + 1}" + (f" ({heading})" if heading else "")


def _columns_left(table: CountsTable, named: NamedColumns) -> list[str]:
    layout = table.layout
    used = {column.index for column in [*table.columns, *week_columns(layout, named), *width_columns(layout, named)]}
    if layout.across:
        return []
    left = [column for column in layout.columns if column.index not in used and not _is_harmless(table, column)]
    rivals = [column for column in left if vocabulary.measure_in(column.title) or column.measure]
    weights = [column for column in left if vocabulary.words(column.title) in ("weight", "weights", "wt")]
    left = [column for column in left if column not in weights]
    remedy = either(
        f"Give weights with {Option('year_weight')}, {Option('cohort_weight')} or {Option('cell_weight')}.",
        "Use data.weighted.",
    )
    notes = [warn(f"{layout.sheet}: the figures under {c.title!r} are not used as weights. {remedy}") for c in weights]
    if rivals:
        names = _listed([column.title for column in rivals])
        notes.append(
            warn(f"{layout.sheet}: the figures under {names} are not used. To use them, give {Option('columns')}.")
        )
    if len(rivals) < len(left):
        notes.append(
            f"{layout.sheet}: the figures under {_listed([c.title for c in left if c not in rivals])} are not used."
        )
    return notes


def _is_harmless(table: CountsTable, column: Column) -> bool:
    if column.measure in _DERIVED or column.sex == "total" or column.title in CARRIED:
        return True
    if as_key(column.title) in MARKS:
        return True
    if _HARMLESS.fullmatch(vocabulary.words(column.title)) and not vocabulary.measure_in(column.title):
        return True
    body = table.layout.body
    return not table.layout.has_figures(column) or any(counts_rows(body, column.index, first) for first in (0, 1))


def _listed(names: list[str], most: int = _MOST_LISTED) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(repr(name[:40]) for name in names[:most]) + (", ..." if len(names) > most else "")
