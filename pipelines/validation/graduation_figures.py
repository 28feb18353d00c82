"""The published table AMC00, beside a graduation of the same lives by the same law."""

from collections.abc import Iterator
from functools import partial

import xarray as xr

from ... import data
from ...core.arrays import Floats
from ..library.sheet_recipes import with_its_definitions
from .published_rows import Experiences, PublishedRow, needed

SERIES_00 = '"00" Series'
_FITTED, _YEARS, _COMPARED = (20, 90), (1999, 2002), slice(35, 90)


def comparisons(given: Experiences) -> Iterator[PublishedRow]:
    q = data.base_table("AMC00 Ult")["q"].sel(age=_COMPARED)
    published = {f"q{age}": rate for age, rate in q.to_series().items()}
    task = partial(_graduated, given.assured())
    yield PublishedRow(SERIES_00, "AMC00, graduated", "male", "GM(1,3), 1999-2002", published, task)


def _graduated(assured: xr.Dataset | None) -> Floats:
    from ..graduation.graduating import graduate

    lives = with_its_definitions(needed(assured, _FITTED, _YEARS), "Ass")
    table = graduate(lives, "GM(1,3)", sex="male", ages=_FITTED, years=_YEARS).table
    return table["q"].sel(age=_COMPARED).values
