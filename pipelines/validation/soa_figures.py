"""The Society of Actuaries' figures: its reports' annuities and expectations, and its MP scales cell by cell."""

import re
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import xarray as xr

from ... import data, projector, valuation
from ...core.arrays import Floats
from ...core.datasets import SEXES, population_of, sex_of
from ...projector.us_scales import VERSIONS
from ..names.by_name import project
from . import published
from .published_rows import Experiences, PublishedRow, needed

SOA = "Society of Actuaries"
_VESTING_AGE = 62
_MEASURES = {
    "monthly_due_deferred_62": "a{}",
    "complete_life_expectancy": "e{}",
    "joint_100_survivor_approach_1": "a{}, last survivor, approach 1",
    "joint_100_survivor_approach_3": "a{}, last survivor, approach 3",
}
_GAPS = {"largest gap in a cell": 0.0, "root mean square gap": 0.0}


def is_united_states(experience: xr.Dataset) -> bool:
    return bool(re.search(r"united states|\bUSA?\b", population_of(experience), re.IGNORECASE))


def comparisons(given: Experiences) -> Iterator[PublishedRow]:
    """The reports' values, then each scale from its own history, and from raw data."""
    keys = ["kind", "base", "scale", "sex", "year", "interest", "interest_before_62"]
    for (kind, base, scale, letter, year, interest, before), rows in published.soa_values().groupby(keys, sort=False):
        sex = SEXES["MF".index(letter)]
        figures = {
            _MEASURES[kind].format(age): value for age, value in zip(rows["age"], rows["published"], strict=True)
        }
        label = (
            f"{scale} on {base}, {year}"
            + (f", at {interest:.0%}" if interest else "")
            + (f" ({before:.0%} to 62)" if before != interest else "")
        )
        copy = given.mp_2021 if scale == "MP-2021" else None
        lives = {"ages": rows["age"].tolist(), "date": f"{year}-01-01"}
        yield PublishedRow(
            SOA,
            "SOA reports",
            sex,
            label,
            figures,
            partial(_values, kind, base, scale, copy, sex, lives, interest, before),
        )
    for sex in SEXES:
        own_sex = (
            dataset for dataset in given.datasets if is_united_states(dataset) and sex_of(dataset) in (None, sex)
        )
        experience = next(own_sex, None)
        for name in VERSIONS:
            copy = given.mp_2021 if name == "MP-2021" else None
            task = partial(_gaps, name, sex, copy, None)
            yield PublishedRow(
                SOA, "MP scales, from their own history", sex, f"{name}, own history", _GAPS, task, relative=False
            )
            task = partial(_from_raw, name, sex, copy, experience)
            yield PublishedRow(SOA, "MP scales, from raw data", sex, f"{name}, raw data", _GAPS, task, relative=False)


@cache
def _table(name: str) -> xr.Dataset:
    """Many rows are on each of a few tables."""
    return data.base_table(name)


def _values(
    kind: str,
    base: str,
    scale: str,
    copy: xr.Dataset | None,
    sex: str,
    lives: dict[str, Any],
    interest: float,
    before: float,
) -> Floats:
    projection, retirees = project(scale, scale=copy), _table(f"{base} Retiree")
    table = retirees.sel(sex=sex)
    employed: dict[str, Any] = {"vesting_age": _VESTING_AGE, "deferred_base": _table(f"{base} Employee")}
    if kind == "complete_life_expectancy":
        return valuation.expectation(projection, table, **lives, **employed).values
    monthly: dict[str, Any] = {"interest": interest, "frequency": 12, "approximation": "woolhouse"}
    if kind == "monthly_due_deferred_62":
        return valuation.annuity(projection, table, deferred_interest=before, **lives, **employed, **monthly).values
    spouses = retirees if kind.endswith("1") else _table("Pub-2010 Survivor")
    couple: dict[str, Any] = {"spouse_base": spouses, "spouse_age_gap": {"male": 3, "female": -3}}
    return valuation.annuity(projection, table, form="last_survivor", **lives, **couple, **monthly).values


def _from_raw(name: str, sex: str, copy: xr.Dataset | None, experience: xr.Dataset | None) -> list[float]:
    return _gaps(name, sex, copy, needed(experience, years=[VERSIONS[name].last_data_year]))


def _gaps(name: str, sex: str, copy: xr.Dataset | None, experience: xr.Dataset | None) -> list[float]:
    scale = project(name, sex=sex, scale=copy)
    ours = projector.mp_scale(scale, name) if experience is None else project(name, experience, sex=sex)
    printed = slice(VERSIONS[name].jump_off + 1 if experience is None else None, scale.attrs["held_after"])
    gap = (ours.improvement - scale.improvement).sel(year=printed)
    return [float(abs(gap).max()), float((gap**2).mean() ** 0.5)]
