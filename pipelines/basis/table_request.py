"""Which base table is meant: the member's, the spouse's and the one before vesting alike."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core import parsing
from ...core.parsing import parse_share
from ...core.requests import a_file_or_name, as_given, checked, row, rows_of, switch

if TYPE_CHECKING:
    import xarray as xr

ROLES = {"base": "The base table", "spouse_base": "The spouse's base table", "deferred_base": "The deferred base table"}
# These describe the table that is named, and no other.
OF_THE_TABLE = ("date", "period", "sheet", "column", "extend")


@dataclass(frozen=True)
class BaseTableRequest:
    table: str | Path | xr.Dataset | None = row(
        "TABLE", "A base table: a name (S1PMA), a pymort id or a file.", as_given, locate=a_file_or_name
    )
    date: Any = row("DATE", "Its date, if it has none or to override it.", as_given)
    period: str | None = row("YEARS", "Which life table of a file, as 2005-2007, or which year of a fit.")
    sheet: str | None = row("NAME", "Which sheet of a workbook holds it.")
    column: str | None = row("NAME", "Which table of several: its header or title.")
    extend: bool = switch("Close a table that ends below q = 1.")
    percentage: str | float | Mapping[str, str | float] | None = row(
        "SHARE",
        "Scale its rates, as 95%, or male=95%,female=102%.",
        partial(parsing.by_sex, parse=checked(parse_share)),
    )
    age_rating: int | Mapping[str, int] | None = row(
        "YEARS",
        "Add this to each life's age, as -1, or male=-1,female=0.",
        partial(parsing.by_sex, parse=parsing.whole),
    )


def option_of(role: str, name: str) -> str:
    """The name of a table's field among a basis's options, such as spouse_base_date. One option extends every table."""
    return {"table": role, "extend": "extend_base"}.get(name, f"{role}_{name}")


def options_of(role: str) -> dict[str, str]:
    """Each of a table's options, with its field."""
    return {option_of(role, name): name for name in rows_of(BaseTableRequest)}


def with_its_percentage_apart(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """In "90% own.csv" the file must be found, and later saved, by its own name."""
    table = values.get("table")
    found = re.fullmatch(r"\s*([\d.]+ ?%)[ _]*(?:of )?(.+)", table) if isinstance(table, str) else None
    is_file = found and not (folder / found[0]).exists() and isinstance(a_file_or_name(found[2], folder), Path)
    if found and is_file and values.get("percentage") is None:
        return {**values, "table": found[2], "percentage": found[1].replace(" ", "")}
    return dict(values)
