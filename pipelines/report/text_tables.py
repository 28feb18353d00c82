"""Tables as formatted text, for a page or a terminal."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Table:
    """The last cell of a row that is short runs on across the remaining columns."""

    caption: str
    headers: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    wide: bool = False
    is_sum: bool = False


def table(caption: str, frame: pd.DataFrame, formats: Mapping[str, str] | str = ".3f", wide: bool = False) -> Table:
    """`formats` are Python's, by column, with "*" for any other column of floats."""
    formats = {"*": formats} if isinstance(formats, str) else formats
    columns = [
        [
            cell(value, formats.get(name, formats.get("*", ".3f") if column.dtype.kind == "f" else ""))
            for value in column
        ]
        for name, column in frame.items()
    ]
    numeric = [column.dtype.kind in "iuf" for _, column in frame.items()]
    headers = [str(name).replace("age_period", "age/period").replace("_", " ") for name in frame.columns]
    return Table(caption, headers, [list(row) for row in zip(*columns, strict=True)], numeric, wide)


def cell(value: Any, form: str) -> str:
    if pd.isna(value):
        return "n/a" if isinstance(value, float) else ""
    text = format(value, form)
    # A figure that rounds to zero has no sign.
    return text[1:] if re.fullmatch(r"[-+]0\.?0*%?", text) else text


def pairs(caption: str, items: Iterable[tuple[str, str]], wide: bool = True) -> Table:
    """Names and values, less those that are blank."""
    return Table(caption, [], [[name, text] for name, text in items if text], [False, False], wide)
