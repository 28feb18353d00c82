"""Open age groups in an assembly's figures: adding single ages up into one, and splitting one into single ages."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError, spans, warn
from ...data.experience.age_bands import NO_END
from .kannisto_thatcher import COHORTS, YEARS_OF_DEATHS, split_open_group

# One year of one sex's deaths or exposure, and one figure of it.
YEAR = ["measure", "sex", "year"]
CELL = [*YEAR, "age"]
# Below this, migration matters too much for deaths to account for a cohort.
_YOUNGEST_SPLIT = 80
# Halving at each age describes the deaths in an open group only from about here.
_YOUNGEST_GROUP_OF_DEATHS = 100


def group_ages(figures: pd.DataFrame) -> pd.Series:
    """Where the open group starts, in each measure, sex and year that has one."""
    return figures[figures["open"]].set_index(YEAR)["age"]


def for_each(figures: pd.DataFrame, by_year: pd.Series) -> np.ndarray:
    """A value by measure, sex and year, for each figure; NaN where there is none."""
    return np.asarray(by_year.reindex(pd.MultiIndex.from_frame(figures[YEAR])), dtype=float)


def added_up(figures: pd.DataFrame, ages: pd.Series) -> pd.DataFrame:
    """The figures with those from these ages up as one group. A group with a part missing is left out."""
    above = figures["age"] >= for_each(figures, ages)
    if not above.any():
        return figures
    parts = figures[above].sort_values("age")
    by_year = parts.groupby(YEAR)
    start = for_each(parts, ages)
    whole = by_year["open"].transform("any") & (
        by_year["age"].transform("size") == by_year["age"].transform("max") - start + 1
    )
    groups = parts.assign(value=by_year["value"].transform("sum"), open=True, last=NO_END)[whole].drop_duplicates(YEAR)
    return pd.concat([figures[~above], groups], ignore_index=True)


def can_rebuild_groups(figures: pd.DataFrame, years: range, attrs: Mapping[str, Any]) -> bool:
    """Whether Kannisto-Thatcher can split the open groups of exposure."""
    groups = group_ages(figures[figures["year"].isin(years)])
    deaths = figures[(figures["measure"] == "deaths") & (figures["year"] < years.stop)]
    if groups.empty or ((deaths["last"] > deaths["age"]) & ~deaths["open"] & deaths["year"].isin(years)).any():
        return False
    top = int(groups["deaths"].min())
    return _why_not_split(_whole_years(deaths, top), int(groups["exposure"].min()), top, attrs) is None


def with_one_top_age(figures: pd.DataFrame, years: range, attrs: Mapping[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    """The figures of these years, all ending in the same open group; and notes on how."""
    past_deaths = figures[(figures["measure"] == "deaths") & (figures["year"] < years.stop)]
    figures = figures[figures["year"].isin(years)]
    groups = group_ages(figures)
    if groups.empty:
        return figures, []
    top, youngest, notes = int(groups["deaths"].min()), int(groups["exposure"].min()), []
    past_deaths = _whole_years(past_deaths, top)
    if youngest < top and (obstacle := _why_not_split(past_deaths, youngest, top, attrs)):
        notes.append(warn(f"The exposure at {youngest}+ is not split into single ages, since {obstacle}."))
        top = youngest
    if groups.max() > top:
        first = figures[figures["open"] & (figures["age"] == top)].iloc[0]
        notes.append(f"Ages from {top} up are added together, to match the open group of {first['file']}.")
    figures = added_up(figures, groups.clip(upper=top))

    for (sex, age), _ in figures[figures["open"] & (figures["age"] < top)].groupby(["sex", "age"]):
        figures = _split(figures, past_deaths[past_deaths["sex"] == sex], sex, age)
    return figures, notes + _estimates_noted(figures)


def _whole_years(deaths: pd.DataFrame, top: int) -> pd.DataFrame:
    """Deaths closed at `top`, from the first year after which none is missing. That may be before any exposure."""
    deaths = added_up(deaths, group_ages(deaths).clip(upper=top))
    sizes = deaths[deaths["age"] <= top].groupby("year").size()
    closed = deaths[deaths["open"] & (deaths["age"] == top)].groupby("year").size().reindex(sizes.index)
    short = sizes.index[(sizes != sizes.iloc[-1]) | (closed != closed.iloc[-1])]
    return deaths[deaths["year"] > max(short, default=0)]


def _why_not_split(deaths: pd.DataFrame, age: int, top: int, attrs: Mapping[str, Any]) -> str | None:
    years = YEARS_OF_DEATHS + COHORTS
    needs = {
        "mid-year populations by age last birthday": attrs.get("exposure_type") != "initial"
        and attrs.get("age_definition") != "nearest",
        f"a group that starts at {_YOUNGEST_SPLIT} or over": age >= _YOUNGEST_SPLIT,
        f"deaths by single age from {age - YEARS_OF_DEATHS} to {_YOUNGEST_GROUP_OF_DEATHS - 1}": (
            top >= _YOUNGEST_GROUP_OF_DEATHS and deaths["age"].min() <= age - YEARS_OF_DEATHS
        ),
        f"{years} years of deaths": deaths["year"].nunique() >= years,
    }
    return next((f"Kannisto-Thatcher needs {need}" for need, met in needs.items() if not met), None)


def _split(figures: pd.DataFrame, deaths: pd.DataFrame, sex: str, age: int) -> pd.DataFrame:
    """Single ages in place of one sex's groups of exposure that start at this age."""
    grid = deaths.pivot(index="age", columns="year", values="value")
    old = figures[(figures["measure"] == "exposure") & (figures["sex"] == sex) & (figures["age"] >= age)]
    totals = old.groupby("year")["value"].sum().reindex(grid.columns)
    groups = old[old["open"] & (old["age"] == age)]
    try:
        population = split_open_group(grid.to_numpy(), totals.to_numpy(), grid.index.get_loc(age))
    except InputError as error:
        who = f"{sex} exposure".strip()
        raise InputError(
            f"{groups['file'].iloc[-1]}: the {who} at {age}+ cannot be split: {error}. Are the deaths and the exposure "
            "of the same population?"
        ) from None
    singles = pd.DataFrame(population, grid.index[grid.index >= age], grid.columns).melt(ignore_index=False)
    estimates = groups.drop(columns=["age", "value"]).merge(singles.reset_index(), on="year")
    is_open = estimates["age"] == grid.index[-1]
    estimates = estimates.assign(open=is_open, last=estimates["age"].mask(is_open, NO_END), estimated=True)
    return pd.concat([figures.drop(groups.index), estimates], ignore_index=True)


def _estimates_noted(figures: pd.DataFrame) -> list[str]:
    estimates = figures[figures["estimated"] & (figures["band"] == "")]
    if estimates.empty:
        return []
    starts = estimates.groupby(["sex", "year"])["age"].min().reset_index()
    where = " and ".join(f"from age {age} in {spans(rows['year'])}" for age, rows in starts.groupby("age"))
    return [
        f"Exposure {where} is estimated ({len(estimates):,} cells): Kannisto-Thatcher splits the published total by "
        "the deaths."
    ]
