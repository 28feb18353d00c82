"""Records whose ages are in bands: how wide each is, and that no life is in two."""

import re

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.wording import either
from ..reading import vocabulary
from ..reading.layouts import Column, Layout, cell_at, text_of
from ..reading.named_columns import TO_NEXT, NamedColumns, position_of
from ..reading.records import place, refuse

_WIDTH = re.compile(r"(age |band )(interval|width)|width")
_SERIES = ("measure", "sex", "region", "year", "year_mark", "week", "last_day")
# Later than any age.
NO_END = 999


def assemble_named() -> str:
    """The one step that takes bands, as this front spells it."""
    return either("`mortlab assemble`", "pipelines.assemble")


def band_name(first: int, last: int) -> str:
    """As it is written in messages and files. A spreadsheet would turn 5-9 into a date."""
    return f"{first}+" if last >= NO_END else f"{first} to {last}" if last > first else str(first)


def width_columns(layout: Layout, named: NamedColumns) -> list[Column]:
    """The column, if any, that says how many ages each row covers."""
    others = layout.further_columns
    if named.width and (given := position_of(named.width, [column.title for column in others])) is not None:
        return [others[given]]
    return [column for column in others if _WIDTH.fullmatch(vocabulary.words(column.title))][:1]


def with_widths(layout: Layout, records: pd.DataFrame, named: NamedColumns) -> pd.DataFrame:
    """Where a band is labelled by its first age alone, its width from a column, or from the next age listed."""
    plain = (records["age_mark"] == "") & (records["age_width"] == 1)
    if named.width.lower() == TO_NEXT:
        starts = records.loc[records["age_mark"].isin(["", "+"]), [*_series(records), "age"]].drop_duplicates()
        starts = starts.sort_values("age")
        starts["width"] = starts.groupby(_series(records))["age"].shift(-1) - starts["age"]
        widths = records.merge(starts, how="left")["width"].fillna(1).to_numpy(int)
        return records.assign(age_width=np.where(plain, widths, records["age_width"]))
    for column in width_columns(layout, named):
        stated = records.loc[plain, "row"].map(lambda row, at=column: _width(layout, row, at)).reindex(records.index)
        records = records.assign(
            age_width=stated.where(stated < NO_END, records["age_width"]).astype(int),
            age_mark=records["age_mark"].mask(stated == NO_END, "+"),
        )
    return records


def _width(layout: Layout, row: int, column: Column) -> int:
    text = text_of(cell_at(layout.sheet.rows[row], column.index))
    if text.lower() in ("+", "inf", "open"):
        return NO_END
    if not (width := vocabulary.age_label(text)) or width.mark or not width.value:
        where = layout.sheet.place(row, column.index)
        raise InputError(f"{where}: a band's width must be a number of years, or + for an open group; got {text!r}.")
    return width.value


def require_single_ages(layout: Layout, records: pd.DataFrame) -> None:
    banded = records[records["age_width"] > 1]
    if len(banded):
        first = banded.iloc[0]
        row, column = (
            (first["row"], layout.keys["age"]) if "age" in layout.keys else (layout.header_row, first["column"])
        )
        ages = f"{first['age']}-{first['age'] + first['age_width'] - 1}"
        raise InputError(
            f"{layout.sheet.place(int(row), int(column))}: grouped ages ({ages}) cannot be used as they are. "
            f"{assemble_named()} splits them into single ages."
        )


def last_ages(records: pd.DataFrame) -> pd.Series:
    return (records["age"] + records["age_width"] - 1).mask(records["age_mark"] == "+", NO_END)


def in_common_bands(first: pd.DataFrame, second: pd.DataFrame, keys: list[str]) -> list[pd.DataFrame]:
    """Two sets of records added up to the bands that they share, within each value of the keys."""
    starts = first[[*keys, "age"]].merge(second[[*keys, "age"]]).drop_duplicates().sort_values("age")
    added = []
    for records in (first, second):
        placed = pd.merge_asof(records.sort_values("age"), starts.assign(start=starts["age"]), on="age", by=keys)
        placed = placed.dropna(subset="start")
        bands = placed.groupby([*keys, "start"])
        whole = placed.assign(
            value=bands["value"]
            .transform("sum")
            .mask(bands["value"].transform("count") < bands["age"].transform("size")),
            age_mark=bands["age_mark"].transform("last"),
            age_width=bands["age_width"].transform("sum"),
        )
        whole["age_width"] = whole["age_width"].mask(whole["age_mark"] == "+", 1)
        added.append(whole.drop_duplicates([*keys, "start"]).drop(columns="start"))
    return added


def without_subtotals(records: pd.DataFrame) -> pd.DataFrame:
    """Leave out a band that is the sum of narrower ones beside it. Any other overlap is refused."""
    records = records.reset_index(drop=True)
    aged = records[records["age_mark"].isin(["", "+"]) & records["value"].notna()]
    if not (aged["age_width"] > 1).any():
        return records
    aged = aged.assign(last=last_ages(aged)).sort_values(["age", "last"], ascending=[True, False])
    series = aged.groupby(_series(records), sort=False).ngroup()
    overlaps = aged["age"].groupby(series).shift(-1) <= aged["last"]
    subtotals = [
        label
        for _, cells in aged[series.isin(series[overlaps])].groupby(series)
        for label in _subtotals(cells, records)
    ]
    return records.drop(subtotals)


def _subtotals(cells: pd.DataFrame, records: pd.DataFrame) -> list[int]:
    """Of one year's cells, those that hold others, which must add up to them."""
    first, last, values = (cells[name].to_numpy() for name in ("age", "last", "value"))
    holds = (first[:, None] <= first) & (last <= last[:, None]) & ((first[:, None] != first) | (last[:, None] != last))
    is_part = ~holds.any(axis=1)
    clash = (first[is_part][1:] <= last[is_part][:-1]) & (first[is_part][1:] != first[is_part][:-1])
    for k in np.flatnonzero(is_part)[1:][clash]:
        raise InputError(
            f"{place(records.loc[cells.index[k]])}: ages {band_name(first[k], last[k])} overlap the band below. Write "
            "each band with its first and last ages, as in 60-64 and 65-69."
        )
    sums = holds[:, is_part] @ values[is_part]
    # Each part may have been rounded on its own. Rates do not add up.
    is_sum = np.abs(sums - values) <= 1e-3 * values + 0.5 * holds.sum(axis=1) ** 0.5
    at_odds = ~is_part & ~is_sum & (cells["measure"] != "m")
    refuse(cells, at_odds, "{value} is for ages that other rows cover too, and is not their sum")
    return list(cells.index[~is_part])


def _series(records: pd.DataFrame) -> list[str]:
    return [key for key in _SERIES if key in records]
