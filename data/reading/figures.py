"""Cells to numbers, settling from the table itself whether a comma or a point marks decimals."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError, one_of
from ...core.unused import warn_unused
from ...core.wording import Option
from .sheets import Sheet

_MISSING = {"", ".", "..", "...", ":", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "\\n", "<na>", "[x]"}
_DASHES = {"-", "\u2013", "\u2014"}
_FIGURE = re.compile(r"[-+]?(?=[.,]?\d)[\d.,]*(?:[ '\u2019]\d{3}[\d.,]*)*(?:[eE][-+]?\d{1,3})? ?%?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_TIDY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_OTHER = {".": ",", ",": "."}
_VALID = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in _OTHER.items()
}


class OtherMark(InputError):
    """A file's figures cannot have the decimal mark that was given."""


@dataclass(frozen=True)
class Notation:
    """What a user can say about a file's figures, where the file leaves it open."""

    decimal: str | None = None
    dash: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            one_of("decimal", self.decimal, ("point", "comma"))
        if self.dash is not None:
            one_of("dash", self.dash, ("zero", "missing"))


def notation_of(sheets: Sequence[Sheet], decimal: str | None, dash: str | None) -> Notation:
    """For a table that is small enough to look through. `dash` is warned of if it has none."""
    notation = Notation(decimal, dash)
    cells = (cell for sheet in sheets for row in sheet.rows for cell in row if isinstance(cell, str))
    if dash is not None and not any(_tidy(cell).strip("\xa3$\u20ac ") in _DASHES for cell in cells):
        warn_unused("the table has no dash", dash=dash)
    return notation


def _tidy(cell: str) -> str:
    # Spreadsheets protect text with a leading apostrophe, or as ="...".
    return cell.translate(_TIDY).removeprefix("'").removeprefix("=").strip('" ')


def is_figure(cell: object) -> bool:
    """Whether a cell is a number in some notation."""
    return isinstance(cell, float) or (len(str(cell)) < 60 and bool(_FIGURE.fullmatch(_tidy(str(cell)))))


def is_dash(cell: object) -> bool:
    return isinstance(cell, str) and _tidy(cell) in _DASHES


def parse(sheet: Sheet, rows: Sequence[int], columns: Sequence[int], notation: Notation) -> Floats:
    """These cells as (row, column) numbers, with NaN for the missing."""
    cells = [[_cell(sheet.rows[r], c) for c in columns] for r in rows]
    mark = {"point": ".", "comma": ","}[notation.decimal] if notation.decimal else _mark(sheet, cells, rows, columns)
    known: dict[str | float, float] = {}
    values = np.empty((len(rows), len(columns)))
    for i, row in enumerate(cells):
        # Most rows of a workbook are numbers already.
        if all(isinstance(cell, float) and math.isfinite(cell) for cell in row):
            values[i] = row
            continue
        for j, cell in enumerate(row):
            if cell not in known:
                try:
                    known[cell] = _number(cell, mark, notation)
                except ValueError as error:
                    kind = OtherMark if isinstance(error, OtherMark) else InputError
                    raise kind(f"{sheet.place(rows[i], columns[j])}: {str(cell)[:40]!r} {error}.") from None
            values[i, j] = known[cell]
    return values


def _cell(row: list[str | float], column: int) -> str | float:
    cell = row[column] if column < len(row) else ""
    return _tidy(cell) if isinstance(cell, str) else cell


def _number(cell: str | float, mark: str, notation: Notation) -> float:
    if isinstance(cell, str) and cell.isascii() and cell.replace(mark, "", 1).isdigit():
        cell = float(cell.replace(mark, "."))
    elif isinstance(cell, str):
        if cell.lower() in _MISSING:
            return math.nan
        if cell in _DASHES:
            if notation.dash is None:
                raise ValueError(
                    f"could mean zero or missing. Say which with {Option('dash', 'zero')} or "
                    f"{Option('dash', 'missing')}"
                )
            return 0.0 if notation.dash == "zero" else math.nan
        digits = cell.removesuffix("%").rstrip()
        if not is_figure(cell):
            raise ValueError("is not a number")
        if not _VALID[mark].fullmatch(digits) and notation.decimal:
            raise OtherMark(
                f"is not a number when {mark!r} marks decimals. If {Option('decimal', notation.decimal)} is meant for "
                f"another file, write {Option('decimal', f'FILE={notation.decimal}')}"
            )
        if not _VALID[mark].fullmatch(digits):
            raise ValueError(
                f"is not a number when {mark!r} marks decimals, as elsewhere in the table (see {Option('decimal')})"
            )
        number = float(re.sub(rf"[{_OTHER[mark]} '\u2019]", "", digits).replace(mark, "."))
        cell = float(f"{number / 100:.15g}") if cell.endswith("%") else number
    if math.isinf(cell):
        raise ValueError("is not a finite number")
    return cell


def _mark(sheet: Sheet, cells: list[list[str | float]], rows: Sequence[int], columns: Sequence[int]) -> str:
    votes = {".": 0, ",": 0}
    doubtful = None
    for j, column in enumerate(zip(*cells, strict=True)):
        texts = [cell for cell in column if isinstance(cell, str)]
        short_whole = any(re.fullmatch(r"[1-9]\d{0,2}", text) for text in texts)
        grouped = set()
        for text in dict.fromkeys(texts):
            if either := _EITHER.fullmatch(text):
                doubtful = doubtful or (rows[column.index(text)], columns[j], text)
                # Three fixed decimals would leave no bare whole numbers, and free ones no trailing zero.
                if short_whole and text.endswith("0"):
                    grouped.add(either[1])
            elif ("." in text or "," in text) and is_figure(text):
                digits = text.removesuffix("%").rstrip()
                fits = [mark for mark in votes if _VALID[mark].fullmatch(digits)]
                if len(fits) == 1 or (fits and text.endswith("%")):
                    votes[fits[0] if len(fits) == 1 else "." if "." in text else ","] += 2
        for separator in grouped:
            votes[_OTHER[separator]] += 1
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    if doubtful is None or sheet.delimiter == ",":
        return "."
    row, column_number, text = doubtful
    raise InputError(
        f"{sheet.place(row, column_number)}: {text!r} could hold a decimal mark or a thousands separator. "
        f"Say which marks decimals with {Option('decimal', 'point')} or {Option('decimal', 'comma')}."
    )
