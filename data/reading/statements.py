"""Everything that a file says about one of its tables, wherever it says it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from typing import Any

from .figures import is_figure
from .layouts import Layout, cell_at, text_of
from .sheets import Sheet

_MOST_ROWS = 50
_NOTES = re.compile(r"notes?\b|read ?me|basis", re.IGNORECASE)
_CREDIT = re.compile(r"\W*(sources?\b|copyright|https?:|www\.)|\xa9", re.IGNORECASE)


@dataclass(frozen=True)
class Statements:
    """A table's words, besides the headers of its columns.

    `titles` stand over the table. `asides` may be about something else: they are the sheet's name, a row under the
    header, footnotes, sheets of notes and number formats that have words. `labels` are mostly arbitrary: the file's
    name, credits and columns of text.
    """

    titles: tuple[str, ...]
    asides: tuple[str, ...]
    labels: tuple[str, ...]

    @classmethod
    def on(
        cls, sheet: Sheet, titles: Iterable[str], notes: Iterable[str], first_row: int, columns: Iterable[int]
    ) -> "Statements":
        """Of a table with these titles and notes of its own, whose figures start in this row of these columns."""
        formats = sheet.worded_formats(first_row)
        shown = [formats[column] for column in columns if column in formats]
        asides = _distinct([sheet.name, *notes, *shown, *sheet.remarks])
        credits = tuple(filter(is_credit, asides))
        name = sheet.file.rpartition(".")[0] or sheet.file
        return cls(_distinct(titles), tuple(a for a in asides if a not in credits), (name, *credits))

    @classmethod
    def about(cls, layout: Layout) -> "Statements":
        rows = enumerate(layout.body, layout.header_row + 1)
        first, cells = next(((row, cells) for row, cells in rows if layout.is_data(cells)), (0, []))
        under_header = layout.sheet.rows[layout.header_row + 1 : first]
        footnotes = islice(takewhile(lambda cells: not layout.is_data(cells), reversed(layout.body)), _MOST_ROWS)
        notes = [line_of(cells) for cells in (*under_header, *list(footnotes)[::-1]) if not _has_figures(cells)]
        said = cls.on(layout.sheet, layout.titles, notes, first, (column.index for column in layout.columns))
        return replace(said, labels=(*said.labels, *_text_columns(layout, cells)))

    @property
    def everything(self) -> tuple[str, ...]:
        return _distinct([*self.titles, *self.asides, *self.labels])


def is_credit(text: str) -> bool:
    return bool(_CREDIT.match(text))


def line_of(cells: list[Any]) -> str:
    return " ".join(text_of(cell) for cell in cells if cell != "")


def has_figures(sheet: Sheet) -> bool:
    """Whether a sheet has more numbers than a page of notes would."""
    return sum(map(_has_figures, sheet.rows[:200])) > 1


def with_remarks(sheets: list[Sheet]) -> list[Sheet]:
    """Each sheet of a workbook, knowing what the others have to say: pages of notes, and the tables' footnotes."""
    lines = {sheet: list(_remarks_on(sheet)) for sheet in sheets if not sheet.hidden and len(sheets) > 1}
    return [
        replace(sheet, remarks=_distinct(line for other in lines if other is not sheet for line in lines[other]))
        for sheet in sheets
    ]


def _remarks_on(sheet: Sheet) -> Iterator[str]:
    if _NOTES.match(sheet.name) or not has_figures(sheet):
        return map(line_of, sheet.rows[:_MOST_ROWS])
    last = takewhile(lambda cells: sum(cell != "" for cell in cells) < 2, reversed(sheet.rows[-_MOST_ROWS:]))
    return map(line_of, last)


def _has_figures(cells: list[Any]) -> bool:
    return sum(map(is_figure, cells[:40])) > 1


def constant_columns(layout: Layout) -> list[str]:
    """The columns of text that have one value in every row, each with its header."""
    rows = filter(layout.is_data, layout.body)
    constant = list(_text_columns(layout, next(rows, [])))
    for cells in rows:
        if not constant:
            break
        texts = set(_text_columns(layout, cells))
        constant = [text for text in constant if text in texts]
    return constant


def _text_columns(layout: Layout, first: list[Any]) -> Iterator[str]:
    for index in range(0 if layout.across else len(first)):
        cell = cell_at(first, index)
        if cell != "" and not is_figure(cell) and index not in layout.keys.values():
            yield f"{layout.heading(index)}: {cell}"


def _distinct(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, texts)))
