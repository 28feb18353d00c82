"""CSV and xlsx content in which users' text stays text."""

import io
import math
import re
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

import pandas as pd

from ...core.datasets import notes_of
from ..format_version import stamp
from ..reading.apostrophes import protected
from .atomic import temporary_files

INDEPENDENT = "Computed by mortlab, which is independent of the CMI. These are not official CMI figures."
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_LONGEST_CELL = 32_000
_LONGEST_NAME = 31
_NOT_IN_A_NAME = re.compile(r"[][:*?/\\\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, eq=False)
class Worksheet:
    """A table under a title. `formats` gives Excel number formats by column, with "*" for the rest."""

    name: str
    title: str
    table: pd.DataFrame
    formats: Mapping[str, str] = field(default_factory=dict)
    frozen_columns: int = 1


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
    """The content of an xlsx file: on each sheet a title, then a table with its header frozen."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.active)
    for sheet, sheet_name in zip(sheets, _sheet_names([sheet.name for sheet in sheets]), strict=True):
        page = book.create_sheet(sheet_name)
        _put(page, 1, 1, sheet.title).font = Font("Calibri", bold=True, size=12)
        for column, (name, values) in enumerate(sheet.table.items(), 1):
            numeric = values.dtype.kind in "iuf"
            head = _put(page, 3, column, name)
            head.font, head.fill = Font("Calibri", bold=True, size=11), PatternFill("solid", fgColor="DCE6F0")
            head.alignment = Alignment(horizontal="right" if numeric else "left")
            form = sheet.formats.get(name, sheet.formats.get("*") if values.dtype.kind == "f" else None)
            for row, value in enumerate(values.tolist(), 4):
                cell = _put(page, row, column, value)
                if form:
                    cell.number_format = form
                elif not numeric:
                    cell.alignment = Alignment(horizontal="left")
            widest = max(len(str(name)), 9 if numeric else max((len(str(v)) for v in values), default=0))
            page.column_dimensions[get_column_letter(column)].width = min(widest + 3, 120)
        page.freeze_panes = page.cell(4, sheet.frozen_columns + 1)
    with temporary_files("the workbook"):
        return _saved(book)


def _sheet_names(wanted: Sequence[str]) -> list[str]:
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
        cell.value = value if math.isfinite(value) else None
    elif value is not None and value is not pd.NA:
        cell.value = _UNPRINTABLE.sub(" ", str(value))[:_LONGEST_CELL]
        cell.data_type = "s"
    return cell
