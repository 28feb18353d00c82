"""Matrices: ages down the side and years along the top, or the reverse."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from ...core.wording import Option
from . import vocabulary
from .figures import is_figure
from .layouts import LABELS, Column, Layout, cell_at, counts_rows, mostly_digits, rows_below, spread_right, text_of
from .sheets import Sheet

# What R and pandas put above a column of row names.
_NO_NAME = re.compile(r"|X|\.\.\.1|V1|Unnamed: 0|row[._ ]?names?|index")
_FOOTNOTED_YEAR = re.compile(r"((?:Mid-)?[12]\d{3}) ?[1-9](,\d)*")
NUMBERED = "they may be row or column numbers, not ages"


def matrices_at(sheet: Sheet, row: int, named: Mapping[str, int] | None = None) -> list[Layout]:
    """The matrices whose ages or years run along this row. `named` has the key columns that the user has placed."""
    cells = sheet.rows[row]
    # Titles, notes and blank rows are padded to the width of the sheet.
    if len(cells) - cells.count("") < 2:
        return []
    for across, down in (("year", "age"), ("age", "year")):
        if named and (across in named or (across == "year" and "birth_year" in named)):
            continue
        header = _without_footnote_numbers(cells) if across == "year" else cells
        corners = [c for c, cell in enumerate(header) if vocabulary.header(cell).role == down]
        side_by_side = not named and len(corners) > 1 and all(right - left > 2 for left, right in pairwise(corners))
        edges = [0, *(c - corners[0] for c in corners[1:]), len(header)] if side_by_side else [0, len(header)]
        found = [_matrix(sheet, row, header, span, across, down, named or {}) for span in pairwise(edges)]
        layouts = [layout for layout in found if layout is not None]
        if layouts:
            return layouts if side_by_side else [replace(layouts[0], span=(0, None))]
    return []


def _matrix(
    sheet: Sheet, row: int, cells: list[Any], span: tuple[int, int], across: str, down: str, placed: Mapping[str, int]
) -> Layout | None:
    within, read = range(*span), LABELS[across]
    labels = {c: label for c in within if cells[c] != "" and (label := read(cells[c]))}
    grouped = [c for c in within if c not in labels and _is_group(cells[c], across)]
    at = sorted([*labels, *grouped])
    if len(at) < 2:
        return None
    under = _subheader(sheet, row, at)
    roles = {c: vocabulary.header(cells[c]).role or vocabulary.header(cell_at(under, c)).role for c in within}
    # A header with no corner stands one to the left of its columns.
    if at[0]:
        roles = {c: None if role in placed else role for c, role in roles.items()} | {c: k for k, c in placed.items()}
    if down == "year" and "year" not in roles.values() and "birth_year" in (*roles.values(), *placed):
        down = "birth_year"
    keys = {str(role): c for c, role in roles.items() if role in ("sex", "region", down)}
    figures = [c for c in within if roles[c] not in keys and not vocabulary.is_total(cells[c])]
    filled = [c for c in figures if c >= at[0] and cells[c] != ""]
    if len(at) < 0.6 * len(filled) or len(set(labels.values())) < 0.3 * len(labels):
        return None
    shift = int(at[0] == 0 and down not in keys)
    column = keys[down] if down in keys else _label_column(sheet, row, range(span[0], at[0] + shift), down)
    # The header's corner is never itself a row label: that would be a row of data.
    if column is None or not (shift or down in keys or LABELS[down](cells[column]) is None):
        return None
    keys = {role: c + shift for role, c in keys.items()} | {down: column}
    first = min([at[0], *(c for c in range(column + 1, at[0]) if mostly_digits(cells[c]))])

    over = _superheader(sheet, row, first, span[1])
    if under:
        stop = len(under) if span[1] == len(cells) else span[1]
        merged = spread_right(cells, first, stop)
        named = [c for c in merged if under[c] != "" and not vocabulary.is_total(merged[c])]
        columns = [_column(c, merged[c], over.get(c, ""), under[c]) for c in named]
    else:
        columns = [_column(c + shift, cells[c], over.get(c, "")) for c in figures if c >= first]
    layout = Layout(sheet, row - bool(over), row + bool(under), keys, columns, across, shift, span)
    return replace(layout, problem=_numbering_problem(layout))


def _is_group(cell: Any, key: str) -> bool:
    if not isinstance(cell, str) or not cell:
        return False
    is_band = vocabulary.band_label(cell) is not None
    return is_band if key == "age" else not is_band and vocabulary.span_label(cell) is not None


def _column(index: int, label: Any, *headings: Any) -> Column:
    role, sex = vocabulary.stacked_header(headings)
    title = " ".join(text_of(heading) for heading in headings if heading != "")
    return Column(index, None if role == "value" else role, sex, title, label)


def _subheader(sheet: Sheet, row: int, at: list[int]) -> list[Any]:
    """The next row, if it names a sex or a measure under each year."""
    cells = sheet.rows[row + 1] if row + 1 < len(sheet.rows) else []
    named = all(vocabulary.header(cell_at(cells, c)).role not in (None, *vocabulary.KEYS) for c in at)
    return cells if named and sheet.delimiter != " " else []


def _superheader(sheet: Sheet, row: int, first: int, stop: int) -> dict[int, Any]:
    """The row above, by column, if it names a sex or a measure over each of several runs of years."""
    cells = sheet.rows[row - 1] if row and sheet.delimiter != " " else []
    headers = {vocabulary.header(cell) for cell in cells[first:stop] if cell != ""}
    if len(headers) < 2 or any(role is None for role, _ in headers):
        return {}
    return spread_right(cells, first, stop)


def _label_column(sheet: Sheet, row: int, among: range, key: str) -> int | None:
    """The nearest column to the left of the figures that holds ages, or years, though it has no header."""
    below = rows_below(sheet, row)
    for column in reversed(among):
        read = [cells[column] for cells in below if column < len(cells)]
        if sum(bool(LABELS[key](cell) or _is_group(str(cell), key)) for cell in read) > len(below) / 2:
            return column
    return None


def _without_footnote_numbers(cells: list[Any]) -> list[Any]:
    """A superscript is lost when a cell is read: 2019 with note 3 comes as 20193. Its neighbours give it away."""

    def year(cell: Any) -> int | None:
        label = vocabulary.year_label(cell)
        return None if label is None else label.value

    plain = list(cells)
    for c, cell in enumerate(cells):
        marked = _FOOTNOTED_YEAR.fullmatch(cell) if isinstance(cell, str) else None
        marked_year = year(marked[1]) if marked else None
        if (
            marked
            and marked_year
            and marked_year not in map(year, cells)
            and {marked_year - 1, marked_year + 1} & {year(cell_at(plain, c - 1)), year(cell_at(plain, c + 1))}
        ):
            plain[c] = marked[1]
    return plain


def _numbering_problem(layout: Layout) -> str:
    """Ages that run from 1 under no name are what R writes for a matrix that has no ages at all."""
    sheet = layout.sheet
    if layout.across != "age":
        column = layout.keys["age"]
        rows = [cells for cells in sheet.rows[layout.header_row + 1 :] if is_figure(cell_at(cells, column))]
        unnamed = bool(_NO_NAME.fullmatch(layout.heading(column)))
        numbered = unnamed and counts_rows(rows, column) and not any("age" in t for t in _words_above(layout))
        place, count = sheet.place(layout.header_row + 1, column), len(rows)
    else:
        numbered = all(column.label in (f"X{k}", f"V{k}") for k, column in enumerate(layout.columns, 1))
        place, count = sheet.place(layout.header_row, layout.columns[0].index), len(layout.columns)
    if not numbered:
        return ""
    return (
        f'{place}: these labels run 1, 2, 3 and have no header, so {NUMBERED}. Head them "Age" if they are ages. '
        f"Or give the ages, as {Option('columns', f'age=0-{count - 1}')}."
    )


def _words_above(layout: Layout) -> list[list[str]]:
    return [vocabulary.words(" ".join(map(str, cells))).split() for cells in layout.sheet.rows[: layout.top_row]]
