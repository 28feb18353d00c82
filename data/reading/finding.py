"""Finding the tables in a sheet, and the titles above them."""

from collections.abc import Callable
from dataclasses import replace

from . import vocabulary
from .captions import with_captions_placed
from .figures import is_figure
from .layouts import Column, Layout
from .long_tables import long_tables_at
from .matrices import matrices_at
from .sheets import Sheet


def find_layouts(sheet: Sheet) -> list[Layout]:
    """Every table in a sheet, one above another or side by side."""
    return layouts_found_by(sheet, lambda row: matrices_at(sheet, row) or long_tables_at(sheet, row)) or _headless(
        sheet
    )


def layouts_found_by(sheet: Sheet, tables_at: Callable[[int], list[Layout]]) -> list[Layout]:
    """The tables whose headers `tables_at` finds, each with its titles and its last row."""
    starts: list[list[Layout]] = []
    for row, cells in enumerate(sheet.rows):
        # Inside a table, a row that opens with a figure is data: small counts can pass for a header of ages.
        if starts and (row <= starts[-1][0].header_row or starts[-1][0].is_data(cells)):
            continue
        if found := tables_at(row):
            starts.append(found)
    layouts: list[Layout] = []
    for k, group in enumerate(starts):
        stop = starts[k + 1][0].top_row if k + 1 < len(starts) else len(sheet.rows)
        for layout in group:
            titles = _titles(layout, starts[k - 1][0] if k else None)
            # A header that is repeated, as at a page break, carries on the table above it.
            titles = titles + layouts[-1].titles if k and not titles else titles
            layouts.append(replace(layout, stop=stop, titles=titles))
    return with_captions_placed(layouts)


def _titles(layout: Layout, above: Layout | None) -> list[str]:
    rows, (left, right) = layout.sheet.rows, layout.span
    has_corner = layout.across and layout.top_row <= layout.header_row
    corner = rows[layout.header_row][left : layout.columns[0].index - layout.shift] if has_corner else []
    titles = [str(cell) for cell in corner if cell != "" and vocabulary.header(cell).role not in vocabulary.KEYS]
    for row in reversed(range(above.header_row + 1 if above else 0, layout.top_row)):
        if above and above.is_data(rows[row]):
            break
        over_it = [cell for cell in rows[row][left:right] if cell != ""]
        cells = over_it or [cell for cell in rows[row][:left] if cell != ""]
        # Without quotation marks, "per 100,000" is cut at its comma.
        if cells and not all(is_figure(cell) and cell != "000" for cell in cells[1:] or ["text"]):
            titles.append((", " if layout.sheet.delimiter == "," else " ").join(map(str, cells)))
    return titles


def _headless(sheet: Sheet) -> list[Layout]:
    """Two bare columns can only be a label and its value."""
    rows = [cells for cells in sheet.rows if any(cell != "" for cell in cells)]
    if rows and all(len(cells) == 2 and is_figure(cells[1]) for cells in rows):
        key = "birth_year" if vocabulary.year_label(rows[0][0]) else "age"
        return [Layout(sheet, -1, -1, {key: 0}, [Column(1, "value")], stop=len(sheet.rows))]
    return []
