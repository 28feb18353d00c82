"""Counting a file's figures and cells, so that one past the limits is refused before it is split into cells."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core import limits
from ...core.errors import LimitError

CHUNK = 2**20
# Before a table is found, its labels cannot be told from its figures. Allow each row an age and a year.
_LABELS_IN_A_ROW = 2
# What may stand before a figure's first digit.
_LEADING = b"' =+-.,"


@dataclass
class Tally:
    """The size of a file so far. It raises as soon as a limit is passed."""

    file: str
    figures: int = 0
    cells: int = 0
    texts: int = 0

    def add_figures(self, entries: int, rows: int) -> None:
        """Count rows that hold this many entries between them, labels included."""
        self.figures += max(entries - _LABELS_IN_A_ROW * rows, min(entries, rows))
        if self.figures > limits.GRID_CELLS:
            raise LimitError(f"{self.file} holds more than the limit of {limits.GRID_CELLS:,} figures.")

    def add_cells(self, cells: int) -> None:
        self.cells += cells
        if self.cells > limits.FILE_CELLS:
            raise LimitError(f"{self.file} has more than the limit of {limits.FILE_CELLS:,} cells.")

    def add_texts(self, texts: int) -> None:
        """Count cells of text that are each loaded as an object."""
        self.texts += texts
        if self.texts > limits.GRID_CELLS:
            raise LimitError(f"{self.file} holds more than the limit of {limits.GRID_CELLS:,} pieces of text.")
        self.add_cells(texts)

    def add_sheet(self, filled: Iterable[tuple[int, int, int]]) -> None:
        """Count a worksheet from its runs of filled cells: row and last column, both from 0, and length."""
        height = width = entries = 0
        current = None
        for row, column, length in filled:
            if row != current:
                self.add_figures(entries, rows=1)
                current, entries, height = row, 0, max(height, row + 1)
            entries += length
            if column >= width:
                width = column + 1
        self.add_figures(entries, rows=1)
        self.add_span(height, width)

    def add_span(self, height: int, width: int) -> None:
        # A sheet is read as a full rectangle, so one stray far-off cell could exhaust the memory.
        self.cells += height * width
        if self.cells > limits.FILE_CELLS:
            raise LimitError(
                f"{self.file} spans {self.cells:,} cells; the limit is {limits.FILE_CELLS:,}. Look for stray ones."
            )


def check_text(text: str, delimiter: str, file: str) -> None:
    """Refuse text with too many figures or cells."""
    separator = delimiter.encode()[:1]
    leading = _LEADING.replace(separator, b"")
    tally, start = Tally(file), 0
    while start < len(text):
        stop = text.find("\n", start + CHUNK) + 1 or len(text)
        lines = ("\n" + text[start:stop].removesuffix("\n")).encode().translate(None, leading)
        start = stop
        codes = np.frombuffer(lines, np.uint8)
        if b'"' in lines:
            # A delimiter between quotation marks, as in "1,234", opens no cell.
            quotes = codes == ord('"')
            codes = codes[~(quotes | (np.logical_xor.accumulate(quotes) & (codes == ord(separator))))]
        line_ends = codes == ord("\n")
        opens_cell = line_ends | (codes == ord(separator))
        if delimiter == " ":
            opens_cell |= codes == ord("\t")
            opens_cell[:-1] &= line_ends[:-1] | ~opens_cell[1:]
        digits = (codes >= ord("0")) & (codes <= ord("9"))
        tally.add_cells(_count(opens_cell))
        tally.add_figures(_count(opens_cell[:-1] & digits[1:]), _count(line_ends))


def _count(mask: np.ndarray) -> int:
    return int(np.count_nonzero(mask))


def check_frame(frame: pd.DataFrame) -> None:
    """Refuse a DataFrame with too many figures or cells."""
    tally = Tally("The DataFrame")
    tally.add_cells(frame.size)
    numeric = sum(dtype.kind in "iuf" for dtype in frame.dtypes)
    tally.add_figures(numeric * len(frame), len(frame))
