"""Base tables: q by age on one date."""

import datetime as dt
import json
import re
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import xarray as xr

from ..arrays import Floats, Ints
from ..dates import parse_date
from ..errors import InputError, spans
from ..wording import Option
from .contracts import OLDEST, labels_of, require
from .conventions import Conventions, Rule, whole_age
from .notes import AS_BUILT, AS_NAMED, name_of
from .pooled_years import PooledYears

# A table that is rounded to six places, or held in single precision, is still the same table.
_SAME_Q = 6e-7
_MOST_REMEMBERED = 10
_UNKNOWN = PooledYears()


@dataclass(frozen=True)
class BaseTableConventions(Conventions):
    """`date` is when the ages are exact. Rates under `extended_below` are mortlab's, not the publisher's."""

    kind = "base table"
    date: Annotated[dt.date, Rule(parse_date)]
    extended_below: Annotated[int | None, Rule(whole_age, optional=True)]
    pooled_years: Annotated[PooledYears, Rule(PooledYears.parse, usual=_UNKNOWN, quiet=True)] = _UNKNOWN

    @property
    def years_held(self) -> PooledYears:
        """The years whose level of mortality the table holds. One that is dated outside its years stands for others."""
        years = self.pooled_years.years
        return self.pooled_years if years and years[0] <= self.date.year <= years[-1] else _UNKNOWN


def check_base_table(base: object) -> xr.Dataset:
    """Return `base`, whose q must lie in [0, 1] and reach 1."""
    table = require(base, "base table")
    name, ages, q = name_of(table), labels_of(table, "age"), _rows(table)
    if (bad := ~((q >= 0) & (q <= 1)).all(axis=0)).any():
        raise InputError(f"Base table {name}: q must lie from 0 to 1, and does not at ages {spans(ages[bad])}.")
    if q[:, -1].min() < 1 and ages[-1] < OLDEST:
        raise InputError(
            f"Base table {name} stops at age {ages[-1]} with q = {q[:, -1].min():.4g}, below 1, so values would be "
            f"cut short. Add the older ages, or close it in the shape of PCxA00 with {Option('extend_base')}."
        )
    return table


def youngest_published(base: xr.Dataset) -> int:
    """The first age whose rate is the table's own."""
    return max(int(labels_of(base, "age")[0]), BaseTableConventions.of(base).extended_below or 0)


def named(table: xr.Dataset, name: str) -> xr.Dataset:
    """The table under this name, remembering its rates so that `table_name` can see a later edit."""
    rows = [[float(f"{q:.9g}") for q in row] for row in _rows(table)[:_MOST_REMEMBERED]]
    record = {"name": name, "first_age": int(labels_of(table, "age")[0]), "q": rows}
    return table.assign_attrs({"name": name, AS_NAMED: json.dumps(record)})


def table_name(table: xr.Dataset) -> str:
    """A table's name, made true of its figures: "S1PMA", "90% S1PMA" or "S1PMA (edited)"."""
    name, record = name_of(table), json.loads(table.attrs.get(AS_NAMED, "{}"))
    if record.get("name") != name:
        return name
    shares = {_share(row, labels_of(table, "age"), record) for row in _rows(table)}
    if len(shares) > 1 or None in shares:
        return f"{name.removesuffix(' (edited)')} (edited)"
    share = shares.pop()
    return name if share == "100%" else with_share(str(share), name)


def with_share(share: str, name: str) -> str:
    """The name of a percentage of a table."""
    return f"{share} {'of ' * _has_share(name)}{name}"


def table_label(table: xr.Dataset) -> str:
    """A table's name as the Guide states a basis, with its percentage and its level: "100% S1PMA (Core)"."""
    name = table_name(table)
    built_on = json.loads(table.attrs.get(AS_BUILT, "{}")).get("date")
    unchanged = name == name_of(table) and built_on == BaseTableConventions.of(table).date.isoformat()
    level = "Core" if unchanged and table.attrs.get("level") == "Core" else "Advanced"
    share = "" if _has_share(name) or name.endswith("(edited)") else "100% "
    return f"{share}{name} ({level})"


def _has_share(name: str) -> bool:
    return bool(re.match(r"[\d.]+ ?%", name))


def _rows(table: xr.Dataset) -> Floats:
    q = table.variables["q"]
    return q.transpose(..., "age").values.reshape(-1, q.sizes["age"])


def _share(q: Floats, ages: Ints, record: dict[str, Any]) -> str | None:
    """The one percentage of a remembered table that these rates are, if they are one."""
    for row in record["q"]:
        remembered = np.interp(ages, record["first_age"] + np.arange(len(row)), row, left=np.nan, right=1)
        compared = ~(remembered >= 1)
        scalable = compared & (q < 1)
        if not remembered[scalable].sum() > 0:
            continue
        share = round(float(q[scalable].sum() / remembered[scalable].sum()), 5)
        if np.allclose(q[compared], np.minimum(share * remembered[compared], 1), rtol=1e-5, atol=_SAME_Q):
            return f"{share * 100:.10g}%"
    return None
