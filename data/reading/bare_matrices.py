"""Matrices that lack their ages or years, labelled with the ranges that the user gives."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

from ...core.errors import InputError
from .figures import is_figure
from .layouts import LABELS, Column, Layout, cell_at
from .matrices import NUMBERED
from .sheets import Sheet


def labels_in(key: str, span: str) -> list[str]:
    """Each label of a range such as 0-100+."""
    first, last = span.rstrip("+").split("-")
    if not (LABELS[key](first) and LABELS[key](last) and int(first) < int(last)):
        raise InputError(f"columns: {key}={span} is not a range of {key.replace('_', ' ')}s, from first to last.")
    return [*map(str, range(int(first), int(last))), last + "+" * span.endswith("+")]


def bare_matrix(sheet: Sheet, ranges: Mapping[str, str]) -> Layout | None:
    """The sheet as one matrix, if the ranges fit it. Where they fit either way, the first runs down the side."""
    rows, columns = extent(sheet)
    given = {key: labels_in(key, span) for key, span in ranges.items()}
    keys = [*given, *(["year"] if set(given) == {"age"} else [] if "age" in given else ["age"])]
    if not rows or len(keys) != 2:
        return None
    above = sheet.rows[rows[0] - 1] if rows[0] else []
    for (down, across), has_top, has_side in product((keys, keys[::-1]), (False, True), (False, True)):
        body, figures = rows[has_top:], columns[has_side:]
        header = sheet.rows[rows[0]] if has_top else above
        # R writes no cell above its row names.
        shift = int(has_side and len(header) == columns[-1])
        top = [cell_at(header, column - shift) for column in figures]
        side = [cell_at(sheet.rows[row], columns[0]) if has_side else "" for row in body]
        along = _labels(across, given.get(across), top if sum(cell != "" for cell in top) > 1 else [""] * len(top))
        beside = _labels(down, given.get(down), side)
        if along and beside:
            # The labels go after the figures, so that every cell keeps its place.
            width = max(len(sheet.rows[row]) for row in body)
            labelled = list(sheet.rows)
            for row, label in zip(body, beside, strict=True):
                labelled[row] = [*(cell_at(sheet.rows[row], column) for column in range(width)), label]
            headed = [Column(column, label=label) for column, label in zip(figures, along, strict=True)]
            return Layout(replace(sheet, rows=labelled), body[0], body[0] - 1, {down: width}, headed, across)
    return None


def extent(sheet: Sheet) -> tuple[list[int], list[int]]:
    """The rows from the first with figures to the last, and the columns that they fill."""
    with_figures = [row for row, cells in enumerate(sheet.rows) if sum(map(is_figure, cells[:40])) > 1]
    within = range(with_figures[0], with_figures[-1] + 1) if with_figures else ()
    rows = [row for row in within if any(cell != "" for cell in sheet.rows[row])]
    filled = {column for row in rows for column, cell in enumerate(sheet.rows[row]) if cell != ""}
    return rows, list(range(min(filled), max(filled) + 1)) if filled else []


def _labels(key: str, given: list[str] | None, written: list[Any]) -> list[Any] | None:
    """The given labels may replace blanks, words and counters, but never figures or other ages and years."""
    if given is None:
        # Small counts can pass for ages, but do not run on by ones.
        read = [label.value for label in map(LABELS[key], written) if label]
        runs_on = {later - earlier for earlier, later in pairwise(read)} in ({1}, {-1})
        return written if len(read) == len(written) and runs_on else None
    if len(given) != len(written):
        return None
    found = [LABELS["age"](cell) or LABELS["year"](cell) for cell in written]
    if not any(found) and not any(map(is_figure, written)):
        return given
    values = [label and label.value for label in found]
    return given if any(values == list(range(k, k + len(given))) for k in (0, 1, int(given[0]))) else None


def with_ages(layouts: list[Layout], ages: str) -> Sheet | None:
    """The sheet with these ages on the rows, or columns, of those of its matrices that only number them."""
    numbered = [layout for layout in layouts if NUMBERED in layout.problem]
    if not numbered:
        return None
    sheet, labels = numbered[0].sheet, labels_in("age", ages)
    rows = [list(cells) for cells in sheet.rows]
    for layout in numbered:
        if layout.across == "age":
            cells = [(layout.header_row, column.index - layout.shift) for column in layout.columns]
        else:
            body = range(layout.header_row + 1, layout.stop)
            cells = [(row, layout.keys["age"]) for row in body if layout.is_data(sheet.rows[row])]
        if len(cells) != len(labels):
            raise InputError(f"{sheet}: the matrix has {len(cells)} ages, and age={ages} gives {len(labels)}.")
        for (row, column), label in zip(cells, labels, strict=True):
            rows[row][column] = f"age {label}"
    return replace(sheet, rows=rows)
