"""CSV and xlsx content in which users' text stays text."""

import datetime as dt
import io
import math
import re
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

import numpy as np
import pandas as pd

from ...core.datasets import notes_of
from ..format_version import stamp
from ..reading.apostrophes import protected
from .atomic import temporary_files
from .printing import set_up_printing

INDEPENDENT = "Computed by mortlab, which is independent of the CMI. These are not official CMI figures."
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_LONGEST_CELL = 32_000
_LONGEST_NAME = 31
# Longer text wraps, and fills about this share of each line.
_WIDEST_COLUMN, _FILLED = 100, 0.9
_LINE, _TALLEST_ROW = 15, 409  # In points.
_NOT_IN_A_NAME = re.compile(r"[][:*?/\\\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, eq=False)
class Worksheet:
    """A table under a title. `formats` gives Excel number formats by column, with "*" for the rest.

    `shaded` is true for the table's cells to shade. `links` is a column whose cells name other sheets.
    """

    name: str
    title: str
    table: pd.DataFrame
    formats: Mapping[str, str] = field(default_factory=dict)
    frozen_columns: int = 1
    subtitle: str = ""
    shaded: np.ndarray | None = None
    links: str | None = None


def csv_text(table: pd.DataFrame) -> str:
    """A table, unrounded. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def safe(cell: Any) -> Any:
        return protected(cell) if isinstance(cell, str) else cell

    text = {name: column.map(safe) for name, column in table.items() if column.dtype.kind not in "biuf"}
    return str(table.assign(**text).rename(columns=safe).to_csv(index=False, lineterminator="\n"))


def about(attrs: Mapping[Any, Any]) -> Worksheet:
    """A dataset's attributes, as the last sheet of its workbook."""
    rows = [(key, value) for key, value in {**attrs, **stamp()}.items() if key != "notes"]
    rows += [("note", note) for note in notes_of(attrs)]
    return Worksheet("About", INDEPENDENT, pd.DataFrame(rows, columns=["item", "value"]))


def workbook(sheets: Sequence[Worksheet]) -> bytes:
    """The content of an xlsx file: on each sheet a title, then a table with its header frozen, ready to print."""
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)
    for sheet, sheet_name in zip(sheets, sheet_names([sheet.name for sheet in sheets]), strict=True):
        page = book.create_sheet(sheet_name)
        _put(page, 1, 1, sheet.title).font = Font("Calibri", bold=True, size=12)
        if sheet.subtitle:
            _put(page, 2, 1, sheet.subtitle).font = Font("Calibri", size=9)
        columns = enumerate(sheet.table.items(), 1)
        widths = [_put_column(page, place, name, values, sheet.formats) for place, (name, values) in columns]
        _shade_and_link(page, sheet)
        page.freeze_panes = page.cell(4, sheet.frozen_columns + 1)
        set_up_printing(page, widths, sheet.frozen_columns)
    with temporary_files("the workbook"):
        return _saved(book)


def _shade_and_link(page: Any, sheet: Worksheet) -> None:
    from openpyxl.styles import Font, PatternFill
    from openpyxl.utils import quote_sheetname
    from openpyxl.worksheet.hyperlink import Hyperlink

    fill = PatternFill("solid", fgColor="E4E4E4")
    for row, column in () if sheet.shaded is None else np.argwhere(sheet.shaded).tolist():
        page.cell(row + 4, column + 1).fill = fill
    for row, name in enumerate(() if sheet.links is None else sheet.table[sheet.links], 4):
        if name:
            cell = page.cell(row, list(sheet.table).index(sheet.links) + 1)
            cell.hyperlink = Hyperlink(cell.coordinate, location=f"{quote_sheetname(name)}!A1")
            cell.font = Font("Calibri", size=11, color="0563C1", underline="single")


def _put_column(page: Any, column: int, name: Any, values: pd.Series, formats: Mapping[str, str]) -> int:
    """A heading and its cells. Returns the column's width, in characters."""
    from openpyxl.styles import Alignment, Font, PatternFill

    numeric, cells = values.dtype.kind in "iuf", values.tolist()
    form = formats.get(name, formats.get("*") if any(isinstance(value, float) for value in cells) else None)
    lengths = [_length(value, form) for value in cells]
    width = min(max([len(str(name)) + 1, *lengths]) + 1, _WIDEST_COLUMN)
    # Text is set in from the figures to its left.
    text = Alignment(horizontal="left", vertical="top", indent=int(column > 1), wrap_text=width == _WIDEST_COLUMN)
    head = _put(page, 3, column, name)
    head.font, head.fill = Font("Calibri", bold=True, size=11), PatternFill("solid", fgColor="DCE6F0")
    head.alignment = Alignment(horizontal="right") if numeric else text
    page.column_dimensions[head.column_letter].width = width
    for row, (value, length) in enumerate(zip(cells, lengths, strict=True), 4):
        cell = _put(page, row, column, value)
        if form and not isinstance(value, str) and not cell.is_date:
            cell.number_format = form
        elif not numeric:
            cell.alignment = text
        if width == _WIDEST_COLUMN and (lines := math.ceil(length / (_FILLED * width))) > 1:
            # LibreOffice does not make room for wrapped text by itself, and prints it over the next row.
            row_size = page.row_dimensions[row]
            row_size.height = min(max(row_size.height or 0, _LINE * lines), _TALLEST_ROW)
    return width


def _length(value: Any, form: str | None) -> int:
    """How many characters a cell shows, with room for a sign. Excel shows a number that has no room as ####."""
    if not isinstance(value, int | float):
        return len(str(value)) + 1
    if form is None:
        return len(f"{value:.10g}") + 1
    places = form.partition(".")[2].count("0")
    return len(f"{abs(value):,.{places}{'%' if '%' in form else 'f'}}") + 1


def sheet_names(wanted: Sequence[str]) -> list[str]:
    """The nearest names that Excel allows. It ignores their case, and keeps "History" for itself."""
    names, taken = [], {"history"}
    for text in wanted:
        stem = _NOT_IN_A_NAME.sub(" ", text).strip(" '") or "Sheet"
        endings = chain([""], (f" ({number})" for number in count(2)))
        tried = (_cut(stem, _LONGEST_NAME - len(ending)) + ending for ending in endings)
        names.append(next(name for name in tried if name.casefold() not in taken))
        taken.add(names[-1].casefold())
    return names


def _cut(name: str, length: int) -> str:
    """Excel counts in UTF-16, where some characters are two."""
    return name.encode("utf-16-le")[: 2 * length].decode("utf-16-le", "ignore").rstrip(" '")


def _saved(book: Any) -> bytes:
    """openpyxl writes each sheet to a temporary file first."""
    content = io.BytesIO()
    try:
        book.save(content)
    except Exception as error:
        _close_abandoned_files(error)
        # openpyxl uses lxml where that is installed, and lxml has an error of its own for a failed write.
        if type(error).__name__ == "SerialisationError":
            raise OSError(str(error)) from None
        raise
    return content.getvalue()


def _close_abandoned_files(error: Exception) -> None:
    """openpyxl leaves them open, so they would fail again, with a traceback, when they are collected."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        for held in frame.f_locals.values():
            if type(held).__name__ in ("ZipFile", "WorksheetWriter"):
                with suppress(Exception):
                    held.close()


def _put(page: Any, row: int, column: int, value: Any) -> Any:
    cell = page.cell(row, column)
    if isinstance(value, int | float):
        cell.value = value if math.isfinite(value) else None if math.isnan(value) else str(value)
    elif isinstance(value, dt.date) and value is not pd.NaT and getattr(value, "tzinfo", None) is None:
        is_a_day = not isinstance(value, dt.datetime) or value.time() == dt.time()
        cell.value, cell.number_format = value, "yyyy-mm-dd" if is_a_day else "yyyy-mm-dd hh:mm:ss"
    elif value is not None and value is not pd.NA and value is not pd.NaT:
        cell.value = _UNPRINTABLE.sub(" ", str(value))[:_LONGEST_CELL]
        cell.data_type = "s"
    return cell
