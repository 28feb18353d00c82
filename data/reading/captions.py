"""Tables that stand one above another, with captions that may be under them and not over them."""

from dataclasses import replace
from itertools import takewhile

from ...core.wording import columns_option
from . import vocabulary
from .layouts import Layout, cell_at
from .statements import is_credit, line_of

# Under this key a sheet's `stated` holds where the user says that its captions are.
CAPTIONS = "captions"


def with_captions_placed(layouts: list[Layout]) -> list[Layout]:
    """If a caption follows the last table and none precedes the first, those between may belong to either side."""
    if not _is_in_doubt(layouts):
        return layouts
    first, sheet = layouts[0], layouts[0].sheet
    layouts = [replace(layout, has_loose_caption=True) for layout in layouts]
    if (said := sheet.stated.get(CAPTIONS)) == "below":
        return [replace(layout, titles=[*_lines_under(layout), *first.titles]) for layout in layouts]
    if said:
        return layouts
    problem = (
        f"{sheet}: {_lines_under(layouts[-1])[0][:80]!r} follows the last table and no caption precedes the first, so "
        f"each may be that of the table above it. Say where the captions stand with "
        f"{columns_option(CAPTIONS, 'below')} or {columns_option(CAPTIONS, 'above')}."
    )
    return [replace(layout, problem=layout.problem or problem) for layout in layouts]


def _is_in_doubt(layouts: list[Layout]) -> bool:
    if not layouts or layouts[0].header_row == layouts[-1].header_row:
        return False
    first, last = layouts[0], layouts[-1]
    between, after = _lines_under(first), _lines_under(last)
    # The pages of one table have the same footnote, or carry on from each other.
    if not between or set(after) <= set(between) or _opening(first) != _opening(last):
        return False
    has_sex = [any(map(vocabulary.sex_in, lines)) for lines in (first.titles, between, after)]
    above = first.sheet.rows[: first.top_row]
    return not any(map(any, above)) or has_sex == [False, True, True]


def _opening(layout: Layout) -> list[object]:
    """The labels of a table's first figure."""
    cells = next(filter(layout.is_data, layout.body), [])
    return [*(cell_at(cells, column) for column in layout.keys.values()), *(c.label for c in layout.columns[:1])]


def _lines_under(layout: Layout) -> list[str]:
    rows = takewhile(lambda cells: not layout.is_data(cells), reversed(layout.body))
    texts = [[cell for cell in cells if cell != ""] for cells in rows][::-1]
    lines = [line_of(cells) for cells in texts if cells and all(isinstance(cell, str) for cell in cells)]
    return [line for line in lines if not is_credit(line) and not vocabulary.is_total(line)]
