"""A table's figures as records, each knowing its labels and the cell it came from."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core import limits
from ...core.arrays import Floats, Ints
from ...core.errors import InputError, LimitError, spans, warn
from ...core.wording import Option
from . import vocabulary
from .figures import Notation, is_figure, parse
from .layouts import LABELS, Column, Layout, cell_at, label_error, mostly_digits, text_of
from .units import in_units

_TRUE, _FALSE = ("true", "t", "1", "yes", "y"), ("false", "f", "0", "no", "n", "", "na")
_READERS: dict[str, Any] = {**LABELS, "sex": vocabulary.sex_label, "region": lambda cell: str(cell) or None}


def read_records(
    layout: Layout,
    columns: Sequence[Column],
    notation: Notation,
    periods: bool = False,
    ages: Callable[[object], Any] = vocabulary.age_label,
) -> pd.DataFrame:
    """One row a figure: `value`, `measure`, `sex`, the table's keys, and `sheet`, `row` and `column`.

    Ages and years come with `age_mark` and `year_mark`. With `periods`, years may be ranges, and stay as text.
    If `ages` reads bands, they come with `age_width` too.
    """
    sheet = layout.sheet
    if layout.problem:
        raise InputError(layout.problem)
    readers = _READERS | {"age": ages}
    columns, headers, spare_columns = _labelled_columns(layout, columns, readers)
    if periods:
        readers["year"] = lambda cell: (f"{cell:g}" if isinstance(cell, float) else cell) or None
    rows, labels, spare_rows = _labelled_rows(layout, columns, readers)
    if not rows or not columns:
        raise InputError(f"{sheet.place(max(layout.header_row, 0))}: there are no figures under this header.")
    if len(rows) * len(columns) > limits.GRID_CELLS:
        raise LimitError(f"{sheet} holds more than the limit of {limits.GRID_CELLS:,} figures.")
    at = [column.index for column in columns]
    everything = parse(sheet, rows + [row for row, _ in spare_rows], at + spare_columns, notation)
    values = everything[: len(rows), : len(at)]
    for k, column in enumerate(spare_columns):
        if not _is_sum(everything[: len(rows), len(at) + k], values.T):
            raise label_error(sheet, layout.header_row, column, str(layout.across), "")
    for k, (row, key) in enumerate(spare_rows):
        _require_total(layout, row, key, everything[len(rows) + k, : len(at)], values, rows, labels, readers)
    for j, table_column in enumerate(columns):
        values[:, j] = in_units(layout, table_column, rows, values[:, j])

    def down(items: Sequence[Any]) -> Any:
        return np.repeat(np.array(items), len(at))

    def along(items: Sequence[Any]) -> Any:
        return np.tile(np.array(items), len(rows))

    stated = layout.sex or ""
    table = {
        "value": values.ravel(),
        "measure": along([column.measure or "" for column in columns]),
        "sex": along([column.sex or stated for column in columns]),
        "row": down(rows),
        "column": along(at),
    }
    for spread, keyed in ((down, labels), (along, headers)):
        for key, found in keyed.items():
            if isinstance(found[0], tuple):
                names = (key, f"{key}_mark", f"{key}_width")
                table |= {name: spread(part) for name, part in zip(names, zip(*found, strict=True), strict=False)}
            else:
                table[key] = spread(found)
    records = pd.DataFrame(table).assign(sheet=sheet)
    if "section" in records:
        own_sex = along([bool(column.sex) for column in columns]) | (records["section"] == "")
        records["sex"] = records["sex"].where(own_sex, records.pop("section"))
    for flags in (column for column in layout.columns if column.measure == "open" and "age" in layout.keys):
        records.loc[down([_is_open(layout, row, flags) for row in rows]), "age_mark"] = "+"
    return records


def _is_open(layout: Layout, row: int, flags: Column) -> bool:
    """A column such as OpenInterval marks the open age group."""
    flag = text_of(cell_at(layout.sheet.rows[row], flags.index)).lower()
    if flag not in (*_TRUE, *_FALSE):
        raise InputError(f"{layout.sheet.place(row, flags.index)}: {flags.title} must be TRUE or FALSE; got {flag!r}.")
    return flag in _TRUE


def place(record: Any) -> str:
    """Where a record came from."""
    return str(record["sheet"].place(int(record["row"]), int(record["column"])))


def refuse(records: pd.DataFrame, bad: Any, cause: str) -> None:
    """Raise for the first bad record. `cause` may use {value}."""
    if bad.any():
        first = records[bad].iloc[0]
        more = f" ({bad.sum() - 1} more like it)" if bad.sum() > 1 else ""
        raise InputError(f"{place(first)}: {cause.format(value=format(first['value'], '.10g'))}{more}.")


def refuse_duplicates(records: pd.DataFrame, keys: Sequence[str], hint: str = "") -> None:
    repeated = records.duplicated(list(keys))
    if repeated.any():
        second = records[repeated].iloc[0]
        first = records[(records[list(keys)] == second[list(keys)]).all(axis=1)].iloc[0]
        what = ", ".join(f"{k} {second[k]}" if k in LABELS else str(second[k]) for k in keys if second[k] != "")
        advice = f" {hint}" if hint and first["sheet"].name != second["sheet"].name else ""
        raise InputError(f"{place(second)}: duplicate cell for {what}; the first is at {place(first)}.{advice}")


def axis(records: pd.DataFrame, key: str, if_grouped: str = "") -> Ints:
    """The ages or years of some records, which must have no gaps. `if_grouped` is the remedy for regular ones."""
    labels = np.unique(records[key])
    if (steps := np.diff(labels)).max(initial=1) > 1:
        gaps = spans(np.setdiff1d(np.arange(labels[0], labels[-1]), labels))
        hint = (
            f" Grouped {key}s cannot be used; mortlab needs single years.{if_grouped}" if np.median(steps) > 1 else ""
        )
        after = records[records[key] == labels[1:][steps > 1][0]].iloc[0]
        raise InputError(f"{place(after)}: there is a gap in {key.replace('_', ' ')}s: {gaps} missing.{hint}")
    return labels


def to_array(records: pd.DataFrame, **axes: Ints) -> Floats:
    """Values over these axes, with NaN where there is no record."""
    values = np.full([labels.size for labels in axes.values()], np.nan)
    values[tuple(records[key].to_numpy() - labels[0] for key, labels in axes.items())] = records["value"]
    return values


def _labelled_columns(
    layout: Layout, columns: Sequence[Column], readers: Mapping[str, Any]
) -> tuple[list[Column], dict[str, list[Any]], list[int]]:
    """A matrix's columns with their ages or years, and those with figures but no header."""
    if not layout.across:
        return list(columns), {}, []
    sheet, kept, labels, spare = layout.sheet, [], [], []
    body = layout.body
    for column in columns:
        cell = column.label
        if label := readers[layout.across](cell):
            kept.append(column)
            labels.append(label)
        elif cell != "" and (mostly_digits(cell) or vocabulary.span_label(cell)):
            raise label_error(sheet, layout.header_row, column.index - layout.shift, layout.across, cell)
        elif cell == "" and sum(is_figure(cell_at(cells, column.index)) for cells in body) > len(body) / 2:
            spare.append(column.index)
    return kept, {layout.across: labels}, spare


def _labelled_rows(
    layout: Layout, columns: Sequence[Column], readers: Mapping[str, Any]
) -> tuple[list[int], dict[str, list[Any]], list[tuple[int, str]]]:
    """The rows of data with their labels, and the rows with figures whose label is blank."""
    sheet = layout.sheet
    rows, spare = [], []
    labels: dict[str, list[Any]] = {key: [] for key in layout.keys}
    width = _width(layout)
    last = next((r for r in reversed(range(layout.header_row + 1, layout.stop)) if layout.is_data(sheet.rows[r])), 0)
    totalled, section, sections = False, "", []
    for row, cells in enumerate(_merged_cells_filled(layout), layout.header_row + 1):
        found = {key: readers[key](cell_at(cells, column)) for key, column in layout.keys.items()}
        if None not in found.values():
            _check_width(layout, row, width)
            rows.append(row)
            sections.append(section)
            for key, label in found.items():
                labels[key].append(label)
            continue
        if "sex" not in layout.keys and (named := _section_sex(cells)):
            section = named
            continue
        figures = sum(is_figure(cell_at(cells, column.index)) for column in columns)
        unread = {key: cell_at(cells, layout.keys[key]) for key, label in found.items() if label is None}
        prose = sheet.delimiter == " " and len(cells) != width
        if not figures or re.match(r"#(?![A-Z/0]+[!?]|N/A)", str(cells[0])) or (prose and len(unread) == len(found)):
            continue
        if any(
            vocabulary.is_total(cell_at(cells, column)) for column in [*range(columns[0].index), *layout.keys.values()]
        ) or _repeats_header(layout, row):
            totalled = True
        elif vocabulary.is_unknown_age(unread.get("age", "")):
            warn(f"{sheet.place(row)}: the figures of unknown age are left out.")
        elif all(cell == "" for cell in unread.values()) and not (totalled and row > last):
            spare.append((row, next(iter(unread))))
        elif row < last or not totalled:
            key, cell = next((key, cell) for key, cell in unread.items() if cell != "")
            if row > last and len(unread) == len(found) and figures < len(columns) and not mostly_digits(cell):
                continue  # A footnote that happens to hold a number.
            if key == "sex":
                codes = Option("columns", f"sex={layout.heading(layout.keys[key]) or 'NAME'},male=CODE,female=CODE")
                raise InputError(
                    f"{sheet.place(row, layout.keys[key])}: sex must be male or female; got {cell!r}. "
                    f"Say what the codes stand for with {codes}."
                )
            raise label_error(sheet, row, layout.keys[key], key, cell)
    return rows, labels | ({"section": sections} if any(sections) else {}), spare


def _width(layout: Layout) -> int:
    """How many fields a row should have."""
    rows = layout.sheet.rows[max(layout.top_row, 0) : layout.header_row + 1]
    return max(map(len, rows)) + layout.shift if rows else len(next(filter(any, layout.body), []))


def _merged_cells_filled(layout: Layout) -> list[list[Any]]:
    """The table's rows. A label that is written once for a run of rows, as a merged cell is, goes in each."""
    body = layout.body
    for key, column in layout.keys.items():
        others = [(LABELS[other], at) for other, at in layout.keys.items() if other in LABELS and other != key]
        blank = [cell_at(cells, column) in ("", "NA") for cells in body]
        if not others or sum(blank) < 2:
            continue
        labelled = [k for k, cells in enumerate(body) if any(read(cell_at(cells, at)) for read, at in others)]
        # A few blanks are totals, or mistakes.
        if 2 * sum(blank[k] for k in labelled) < len(labelled):
            continue
        label, to_fill = "", {k for k in labelled if blank[k]}
        for k, cells in enumerate(body):
            label = label if blank[k] else cells[column]
            if k in to_fill:
                body[k] = [*cells[:column], label, *cells[column + 1 :]]
    return body


def _section_sex(cells: list[Any]) -> str | None:
    """The sex that a row such as "MALES" gives to the rows below it. Any figures beside it are their total."""
    texts = [cell for cell in cells if cell != "" and not is_figure(cell)]
    if len(texts) != 1:
        return None
    name = vocabulary.words(re.sub(r"\(.*?\)", "", texts[0])).removeprefix("all ")
    return vocabulary.sex_label(name) if re.fullmatch(r"(fe)?males?|(wo)?men|persons|both sexes", name) else None


def _repeats_header(layout: Layout, row: int) -> bool:
    """The same years again, over rows that are not ages, open a side calculation."""
    if layout.header_row < 0:
        return False
    cells, header = layout.sheet.rows[row], layout.sheet.rows[layout.header_row]
    return all(
        cell_at(cells, column.index) == cell_at(header, column.index - layout.shift) for column in layout.columns
    )


def _check_width(layout: Layout, row: int, width: int) -> None:
    """In a text file, a row of the wrong length has its figures under the wrong headers."""
    sheet = layout.sheet
    cells = sheet.rows[row]
    if not sheet.delimiter or len(cells) == width:
        return
    needed = max((column.index for column in layout.columns if layout.across or column.measure), default=0)
    if any(cell != "" for cell in cells[width:]):
        hint = "Does a figure hold an unquoted separator?"
    elif sheet.delimiter == " " or (len(cells) <= needed and not any(map(any, sheet.rows[row + 1 :]))):
        hint = "Is a figure left out, or the file cut short?"
    else:
        return
    raise InputError(f"{sheet.place(row)}: {len(cells)} fields, where the header has {width}. {hint}")


def _is_sum(total: Floats, parts: Floats) -> bool:
    # Each part may have been rounded on its own.
    slack = 1e-3 * np.abs(total) + np.where(np.abs(total) > 100, 0.5 * len(parts) ** 0.5, 0)
    return bool((np.isnan(total) | (np.abs(total - np.nansum(parts, axis=0)) <= slack)).all())


def _require_total(
    layout: Layout,
    row: int,
    key: str,
    total: Floats,
    values: Floats,
    rows: list[int],
    labels: dict[str, list[Any]],
    readers: Mapping[str, Any],
) -> None:
    """A row with a blank label must add up the rows that share its other labels, or those just above it."""
    cells = layout.sheet.rows[row]
    sharing = np.ones(len(rows), dtype=bool)
    for other, column in layout.keys.items():
        if (cell := cell_at(cells, column)) != "":
            sharing &= [label == readers[other](cell) for label in labels[other]]
    above = np.cumsum(np.nan_to_num(values[sharing & (np.array(rows) < row)])[::-1], axis=0)
    runs = np.isclose(above[2:], total, rtol=1e-9) | np.isnan(total)
    if not _is_sum(total, values[sharing]) and not runs.all(axis=1).any():
        if key not in LABELS:
            raise InputError(f"{layout.sheet.place(row, layout.keys[key])}: the {key} is blank.")
        raise label_error(layout.sheet, row, layout.keys[key], key, "")
