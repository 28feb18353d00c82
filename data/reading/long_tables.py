"""Long tables: a row for each age, or age and year, under a header of one or two rows."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ...core import limits
from ...core.wording import columns_option
from . import vocabulary
from .figures import is_figure
from .layouts import LABELS, Column, Layout, cell_at, counts_rows, rows_below, spread_right, text_of
from .sheets import Sheet
from .vocabulary import Header


@dataclass(frozen=True)
class HeaderRows:
    """A header's place, and for each column its cells from the top down."""

    top_row: int
    header_row: int
    cells: list[tuple[Any, ...]]

    @property
    def titles(self) -> list[str]:
        return [
            " ".join(dict.fromkeys(text_of(cell) for cell in column_cells if cell != "")) for column_cells in self.cells
        ]


def long_tables_at(sheet: Sheet, row: int) -> list[Layout]:
    """The long tables that have a column of ages, or years of birth, named in this row."""
    cells = sheet.rows[row]
    if not any(vocabulary.header(cell).role in ("age", "birth_year") for cell in cells):
        return []
    header = header_at(sheet, row)
    below = _figures_below(sheet, header.header_row)
    # Words of a title split at spaces can pass for a header; the rows below a real one fit it.
    if not below or (sheet.delimiter == " " and len(cells) not in (len(below[0]), len(below[0]) - 1)):
        return []
    return tables_under(sheet, header, roles_of(header))


def header_at(sheet: Sheet, row: int) -> HeaderRows:
    """This row as a header, with the row below or above it if that is part of the header too."""
    cells = sheet.rows[row]
    rows = [row]
    if sheet.delimiter != " ":
        below, above = _filled_row(sheet, row, 1), _filled_row(sheet, row, -1)
        if below is not None and _continues_header(cells, sheet.rows[below]):
            rows = [row, below]
        elif above is not None and _groups_columns(sheet.rows[above], cells):
            rows = [above, row]
    if len(rows) == 1:
        return HeaderRows(row, row, [(cell,) for cell in cells])
    header = _two_rows(sheet, *rows)
    top = _filled_row(sheet, header.top_row, -1)
    if top is None or not _names_both_sexes(sheet.rows[top]) or any(map(vocabulary.sex_in, header.titles)):
        return header
    sexes = _group_names(sheet.rows[top], header.titles, len(header.cells))
    return HeaderRows(
        top,
        header.header_row,
        [(sexes[c] if any(column_cells) else "", *column_cells) for c, column_cells in enumerate(header.cells)],
    )


def _filled_row(sheet: Sheet, row: int, step: int) -> int | None:
    """The nearest row above or below that is not empty, if it is close."""
    near = (row + k * step for k in (1, 2, 3))
    inside = (row for row in near if 0 <= row < len(sheet.rows))
    return next((row for row in inside if any(cell != "" for cell in sheet.rows[row])), None)


def _names_both_sexes(cells: list[Any]) -> bool:
    return len({vocabulary.sex_in(cell) for cell in cells} - {None}) == 2


def roles_of(header: HeaderRows) -> list[Header]:
    """What each column's header says that it holds."""
    symbols = [[_as_symbol(cell) for cell in cells] for cells in header.cells]
    roles = [vocabulary.stacked_header(cells) for cells in symbols]
    # By the actuaries' custom x is a man's age and y a woman's, but only where both appear does qx mean males.
    if any(re.fullmatch(r"[ql] ?y", vocabulary.words(cells[-1])) for cells in symbols):
        roles = [Header(role, sex or "male") if role in ("q", "l") else Header(role, sex) for role, sex in roles]
        roles = [
            Header("age", None) if cells[-1] in ("y", "Y") else role for role, cells in zip(roles, symbols, strict=True)
        ]
    return roles


def _as_symbol(cell: Any) -> Any:
    """l(x) is lx. Elsewhere brackets hold a remark, which would leave T(x) as a time and M(x) as males."""
    found = re.fullmatch(r"([A-Za-z]) ?\(([xXyY])\)", cell) if isinstance(cell, str) else None
    return found[1] + found[2] if found else cell


def _figures_below(sheet: Sheet, row: int) -> list[list[Any]]:
    """The next few rows with figures, past any young ages at which the table has none."""
    for later in range(row + 1, min(row + limits.AGES[1], len(sheet.rows))):
        filled = [cell for cell in sheet.rows[later] if cell != ""]
        if sum(map(is_figure, filled)) != 1 or not vocabulary.age_label(filled[0]):
            return rows_below(sheet, later - 1)
    return rows_below(sheet, row)


def tables_under(sheet: Sheet, header: HeaderRows, roles: list[Header]) -> list[Layout]:
    """The tables, side by side, whose columns have these roles."""
    below = _figures_below(sheet, header.header_row)
    shift = int(sheet.delimiter == " " and bool(below) and len(roles) < len(below[0]))
    roles = [_by_content(role, [cell_at(cells, c + shift) for cells in below]) for c, role in enumerate(roles)]
    roles = _without_age_groups(roles, header.titles)
    anchor = "age" if any(role == "age" for role, _ in roles) else "birth_year"
    anchors = [c for c, (role, _) in enumerate(roles) if role == anchor]
    if (
        anchors[1:]
        and anchors[0] == 0
        and counts_rows(sheet.rows[header.header_row + 1 :], 0)
        and header.titles[0] == "X"
    ):
        roles[0], anchors = Header(None, None), anchors[1:]
    # A second column of ages just beside the first is another spelling of it, not another table.
    anchors = [c for k, c in enumerate(anchors) if not k or c - anchors[k - 1] > 1]
    edges = [0, *(c - anchors[0] for c in anchors[1:]), len(roles)]
    layouts, titles = [], header.titles
    for left, right in pairwise(edges):
        keys: dict[str, int] = {}
        columns, problem = [], ""
        for c in range(left, right):
            role, sex = roles[c]
            if role in keys and not _same_labels(sheet, header.header_row, role, keys[role], c + shift):
                both = f"{titles[keys[role] - shift]!r} and {titles[c]!r}"
                problem = (
                    f"{sheet.place(header.header_row, c)}: a second column of {role}: {both}. Remove or rename one, "
                    f"or choose with {columns_option(vocabulary.spoken_role(role), titles[c])}."
                )
            elif role in vocabulary.KEYS:
                keys.setdefault(role, c + shift)
            elif titles[c] or role:
                columns.append(Column(c + shift, role, sex, titles[c] or f"column {c + shift + 1}"))
        if columns and anchor in keys:
            span = (left, right if len(anchors) > 1 else None)
            layouts.append(
                Layout(sheet, header.top_row, header.header_row, keys, columns, None, shift, span, problem=problem)
            )
    return layouts


def _two_rows(sheet: Sheet, top: int, bottom: int) -> HeaderRows:
    upper, lower = sheet.rows[top], sheet.rows[bottom]
    width = max(len(upper), len(lower))
    merged = _group_names(upper, lower, width)
    cells: list[tuple[Any, ...]] = []
    for column in range(width):
        over, under = cell_at(upper, column), cell_at(lower, column)
        # A merged cell reaches only the columns that have a header of their own, and a key's reaches none.
        inherits = under != "" and vocabulary.header(merged[column]).role not in vocabulary.KEYS
        cells.append((merged[column] if inherits else over, under))
    return HeaderRows(top, bottom, cells)


def _group_names(upper: list[Any], lower: list[Any], width: int) -> dict[int, Any]:
    """The upper row by column. A name reaches right, and over the whole of a block that has no other."""
    merged = spread_right(upper, 0, width)
    is_key = [vocabulary.header(cell_at(lower, c)).role in vocabulary.KEYS for c in range(width)]
    gaps = [c for c in range(width) if cell_at(lower, c) == "" or is_key[c]]
    runs = [range(left + 1, right) for left, right in pairwise([-1, *gaps, width]) if right > left + 1]
    blocks = [block for run in runs for block in _repeats(run, lower)]
    for block in blocks if len(blocks) > 1 else []:
        names = [upper[c] for c in block if cell_at(upper, c) != ""]
        if len(names) == 1:
            merged |= dict.fromkeys(block, names[0])
    return merged


def _repeats(run: range, lower: list[Any]) -> list[range]:
    """A run of columns, cut into blocks if it is the same few headers over again."""
    names = [lower[c] for c in run]
    size = len(set(names))
    if size < 2 or names != names[:size] * (len(names) // size):
        return [run]
    return [run[start : start + size] for start in range(0, len(run), size)]


def _continues_header(cells: list[Any], below: list[Any]) -> bool:
    """Whether a row of words follows, which leaves the ages' column blank or names it again."""
    ages = next((c for c, cell in enumerate(cells) if vocabulary.header(cell).role in ("age", "birth_year")), None)
    if ages is None or any(map(is_figure, below)) or sum(cell != "" for cell in below) < 2:
        return False
    named = any(vocabulary.header(cell).role not in (None, *vocabulary.KEYS) for cell in below)
    under_ages = cell_at(below, ages)
    return vocabulary.header(under_ages).role == "age" or (under_ages == "" and (named or "" in cells[ages:]))


def _groups_columns(above: list[Any], cells: list[Any]) -> bool:
    """Whether the row above names groups of columns, as "Males" and "Females" do, and is not a title."""
    names = [cell for cell in above if cell != ""]
    if len(set(names)) < 2 or len(above) > len(cells) + 1 or vocabulary.age_label(names[0]):
        return False
    if _names_both_sexes(names):
        return True
    titles = [cell for cell in cells if cell != "" and vocabulary.header(cell).role not in vocabulary.KEYS]
    one_table = sum(vocabulary.header(cell).role == "age" for cell in cells) < 2
    return one_table and len(set(titles)) < len(titles)


def _by_content(header: Header, sample: list[Any]) -> Header:
    """Some words have two meanings, which the cells below tell apart."""
    if header.role == "population" and sample and all(map(_is_a_name, sample)):
        missing = all(str(cell).lower() in ("na", "nan") for cell in sample)
        return header if missing else Header("region", None)
    if header.role == "year" and sample and all(vocabulary.age_label(cell) for cell in sample):
        return Header(None, None)  # A length of time, such as a period of convergence.
    return header


def _without_age_groups(roles: list[Header], titles: list[str]) -> list[Header]:
    """A column of age groups beside one of ages only says which group each age is in."""
    ages = [c for c, (role, _) in enumerate(roles) if role == "age"]
    groups = [c for c in ages if re.search(vocabulary.GROUP, vocabulary.words(titles[c]))]
    return [Header(None, None) if c in groups and groups != ages else role for c, role in enumerate(roles)]


def _is_a_name(cell: object) -> bool:
    """Whether a cell under "population" says which, not how many."""
    return isinstance(cell, str) and len(cell) > 1 and cell.lstrip("'=+-@ ")[:1].isalpha()


def _same_labels(sheet: Sheet, row: int, key: str, first: int, second: int) -> bool:
    readers: dict[str, Callable[[Any], Any]] = {**LABELS, "sex": vocabulary.sex_label, "region": str}
    read = readers[key]
    return all(read(cell_at(cells, first)) == read(cell_at(cells, second)) for cells in sheet.rows[row + 1 :])
