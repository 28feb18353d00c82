"""Figures of the later CMI models that have been quoted in public, beside mortlab's reconstructions.

Their sources seldom give a whole basis, so each row states the one that is assumed.
"""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import data, projector, valuation
from ...core.errors import MortlabError, one_of
from ...core.rates import WEEKS_IN_YEAR
from ...data.reading.sheets import Source
from ..annual.recipes import RECIPES
from . import published
from .published_rows import RECONSTRUCTION

NO_BASE, NO_RECIPE = "no base table", "no recipe"
CHANGES = "Later models, changes"
# The dates of the two series are from general knowledge of them, not from a public source.
SERIES_DATES = {"S2": "2007-01-01", "S3": "2013-01-01"}
_OWN_RATES = "own fitted E&W rates"
_LONG_TERM_RATE = 0.015
_IN_A_YEAR = {"months": 12, "weeks": WEEKS_IN_YEAR}


def later_figures(bases: Mapping[str, Source | xr.Dataset]) -> pd.DataFrame:
    """The rows of `reproduce` for the later models, given the user's own copies of any of the S2 and S3 tables."""
    tables = {
        one_of("A series in bases", series, SERIES_DATES): _dated(series, table) for series, table in bases.items()
    }
    tables["S1"] = data.base_table("S1PxA")

    @cache
    def expectation(version: str, sex: str, age: int, series: str, date: str) -> float:
        if version not in RECIPES or (series != _OWN_RATES and series not in tables):
            return np.nan
        initial = projector.default_rates(version, sex)
        base = _own_rates(initial) if series == _OWN_RATES else data.base_table(tables[series], sex=sex)
        projection = projector.converge(initial, _LONG_TERM_RATE, to_year=int(date[:4]) + 150)
        return float(valuation.expectation(projection, base, ages=age, date=date))

    def status(series: str, *versions: str) -> str:
        if not set(versions) <= set(RECIPES):
            return NO_RECIPE
        return RECONSTRUCTION if series in (*tables, _OWN_RATES) else NO_BASE

    rows: list[dict[str, Any]] = []
    for quoted in published.later_expectations().itertuples():
        series, _, date = quoted.basis_assumed.removesuffix(" (uncertain)").split(", ")
        rows.append(
            {
                "sex": quoted.sex,
                "projection": _basis(quoted.version, series, date),
                "measure": f"e{quoted.age}",
                "published": quoted.cohort_expectation,
                "ours": expectation(quoted.version, quoted.sex, quoted.age, series, date),
                "family": "Later models, age 65" if quoted.age == 65 else "Later models, ages 25-45",
                "status": status(series, quoted.version),
            }
        )
    for quoted in published.later_changes().itertuples():
        series, date = _assumed_for_change(quoted.version, str(quoted.note))
        now, before = (
            expectation(version, quoted.sex, int(quoted.age), series, date)
            for version in (quoted.version, quoted.against)
        )
        rows.append(
            {
                "sex": quoted.sex,
                "projection": _basis(f"{quoted.version} less {quoted.against}", series, date),
                "measure": f"change in e{quoted.age}, {quoted.unit}",
                "published": float(quoted.change),
                "ours": 100 * (now / before - 1)
                if quoted.unit == "percent"
                else (now - before) * _IN_A_YEAR[quoted.unit],
                "family": CHANGES,
                "status": status(series, quoted.version, quoted.against),
            }
        )
    return pd.DataFrame(rows)


def _dated(series: str, table: Source | xr.Dataset) -> xr.Dataset:
    """A table on its own date if it has one, and else on its series'."""
    try:
        return data.base_table(table)
    except MortlabError:
        return data.base_table(table, date=SERIES_DATES.get(series))


def _own_rates(initial: xr.Dataset) -> xr.Dataset:
    """The fitted rates of the foundation year as a base table."""
    q = -np.expm1(-np.exp(initial.log_m.reset_coords(drop=True)))
    return data.base_table(q.to_series(), date=initial.attrs["timing_date"])


def _assumed_for_change(version: str, note: str) -> tuple[str, str]:
    """The base table that was current when a version came out, and the 1 January after its last year."""
    year = int(re.findall(r"\d{4}", version)[0])
    of_its_time = "S1" if year < 2014 else "S2" if year < 2018 else "S3"
    series = _OWN_RATES if "19.8" in note else of_its_time
    return series, f"{year + 1}-01-01"


def _basis(version: str, series: str, date: str) -> str:
    return f"{version} [1.5%] on {series}, {date}"
