"""Where a table lies in a sheet, and what its columns are.

Long tables and matrices come out alike: key columns that label the rows, and value columns that may each carry
an age, a year, a sex or a measure of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from ...core import limits
from ...core.errors import InputError
from . import vocabulary
from .figures import is_figure
from .sheets import LIVES, Sheet

LABELS: dict[str, Callable[[object], vocabulary.Label | None]] = {
    "age": vocabulary.age_label,
    "year": vocabulary.year_label,
    "birth_year": vocabulary.year_label,
}


@dataclass(frozen=True)
class Column:
    """A column of figures. `title` joins the rows of its header; in a matrix, `label` is its age or year cell."""

    index: int
    measure: str | None = None
    sex: str | None = None
    title: str = ""
    label: Any = ""


@dataclass(frozen=True, eq=False)
class Layout:
    """One table. Its header takes the rows from `top_row` to `header_row`, and its figures run on to `stop`."""

    sheet: Sheet
    top_row: int
    header_row: int
    keys: dict[str, int]
    columns: list[Column]
    across: str | None = None  # In a matrix, the key that the header holds.
    shift: int = 0  # 1 where the header has no cell above the row labels.
    span: tuple[int, int | None] = (0, None)
    stop: int = 0
    titles: list[str] = field(default_factory=list)
    problem: str = ""  # Why it cannot be read. That matters only if it turns out to be wanted.
    has_loose_caption: bool = False  # Whether its caption could be the one above it or the one below.

    @property
    def context(self) -> list[str]:
        """Whatever may say what the table is, nearest first."""
        return [*self.titles, self.sheet.name, self.sheet.file.rpartition(".")[0] or self.sheet.file]

    @property
    def sex(self) -> str | None:
        """The sex that the publisher, a title, the sheet's name or the file's name gives the whole table."""
        settled = takewhile(lambda text: not vocabulary.is_anothers_sex(text), self.context)
        stated = self.sheet.stated
        in_words = next(filter(None, map(vocabulary.sex_in, settled)), None)
        return stated.get(LIVES) or stated.get("sex") or in_words or vocabulary.sex_of_cmi_table(self.context[-1])

    @property
    def body(self) -> list[list[Any]]:
        return self.sheet.rows[self.header_row + 1 : self.stop]

    @property
    def further_columns(self) -> list[Column]:
        """Those that may break the figures down: a long table's columns, or those to the left of a matrix's figures."""
        if self.across:
            beside = [c for c in range(self.span[0], self.columns[0].index) if c not in self.keys.values()]
            return [Column(c, title=title) for c in beside if (title := self.heading(c))]
        born = [self.keys["birth_year"]] if {"year", "birth_year"} <= set(self.keys) else []
        return [*self.columns, *(Column(c, "cohort", title=self.heading(c)) for c in born)]

    def heading(self, column: int) -> str:
        """The text of the header above any column, key or not."""
        rows = self.sheet.rows[max(self.top_row, 0) : self.header_row + 1]
        return " ".join(filter(None, (text_of(cell_at(cells, column - self.shift)) for cells in rows)))

    def is_data(self, cells: list[Any]) -> bool:
        """Whether a row has an age or a year where this table keeps them."""
        labels = [(LABELS[key], cells[c]) for key, c in self.keys.items() if key in LABELS and c < len(cells)]
        return any(read(cell) or vocabulary.span_label(cell) for read, cell in labels)

    def stated(self, read: Callable[[str], str | None]) -> str | None:
        return next(filter(None, map(read, self.context)), None)

    def has_figures(self, column: Column) -> bool:
        """Whether a column holds numbers, not text or blanks."""
        body = self.body
        sample = body[:: max(1, len(body) // 200)]
        return sum(is_figure(cell_at(cells, column.index)) for cells in sample) > len(sample) / 4


def cell_at(cells: list[Any], column: int) -> Any:
    return cells[column] if 0 <= column < len(cells) else ""


def text_of(cell: object) -> str:
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)


def rows_below(sheet: Sheet, row: int) -> list[list[Any]]:
    """The next few rows that hold figures."""
    return [cells for cells in sheet.rows[row + 1 : row + 30] if sum(map(is_figure, cells[:40])) > 1][:5]


def spread_right(cells: list[Any], start: int, stop: int) -> dict[int, Any]:
    """A header row by column, with each merged cell's text given to the blanks that follow it."""
    spread, last = {}, ""
    for column in range(start, stop):
        last = last if cell_at(cells, column) == "" else cells[column]
        spread[column] = last
    return spread


def counts_rows(rows: list[list[Any]], column: int, first: int = 1) -> bool:
    """Whether a column just numbers the rows, as R and pandas write one."""
    filled = (cell_at(cells, column) for cells in rows if any(cell != "" for cell in cells))
    matches = [text_of(cell) == str(number) for number, cell in enumerate(filled, first)]
    return len(matches) > 1 and all(matches)


def mostly_digits(cell: object) -> bool:
    """Whether a header cell looks meant as an age or year, even if mistyped."""
    return sum(map(str.isdigit, str(cell))) >= max(1, len(str(cell)) / 2)


def label_error(sheet: Sheet, row: int, column: int | None, key: str, cell: object) -> InputError:
    """Why a cell is not an age or a year."""
    text = text_of(cell)[:40]
    what = "age" if key == "age" else "year"
    low, high = limits.AGES if key == "age" else limits.YEARS
    if vocabulary.span_label(cell):
        cause = f"grouped {what}s ({text}) cannot be used; mortlab needs single years"
    elif text == "":
        cause = f"there are figures but no {what}, and they are not a total of the others"
    else:
        cause = f"{text!r} is not a whole {what} from {low} to {high}"
    return InputError(f"{sheet.place(row, column)}: {cause}.")
