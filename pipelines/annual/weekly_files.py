"""Whether an assembly's weekly files make a provisional year, and when their weeks end."""

from typing import Any

import pandas as pd

from ...core import limits
from ...core.errors import InputError, one_of, warn
from ...core.unused import warn_unused
from ...core.wording import Option
from . import weekly_deaths
from .editions import Edition
from .gaps import MEASURES


def provisional_parts(
    editions: list[Edition], figures: pd.DataFrame, year: int | None, week_ends: str | None, attrs: dict[str, Any]
) -> tuple[int | None, pd.DataFrame | None, list[str]]:
    """The year, if it is provisional; its weekly deaths with their dates, if it needs them; and notes."""
    files = [edition.weekly.assign(rank=k) for k, edition in enumerate(editions) if edition.weekly is not None]
    weekly = pd.concat(files, ignore_index=True) if files else None
    names = "" if weekly is None else " and ".join(weekly["file"].unique())
    with_deaths, with_exposure = (set(figures.loc[figures["measure"] == name, "year"]) for name in MEASURES)
    if names and not with_deaths:
        raise InputError(f"{names} has weekly deaths, which only add a last year. Give the earlier years' files too.")
    if names and year is None:
        wanted = Option("provisional", max(with_deaths) + 1)
        raise InputError(f"{names} has weekly deaths. To make a provisional last year of them, give {wanted}.")
    if weekly is None:
        warn_unused("no file has weekly deaths", week_ends=week_ends)
    if year is None:
        return None, None, []

    limits.whole("The provisional year", year, *limits.YEARS)
    if attrs.get("age_definition") == "nearest" or attrs.get("exposure_type") == "initial":
        raise InputError("A provisional year needs mid-year populations by age last birthday.")
    if year in with_deaths & with_exposure:
        unused = f": {names} is not used" if names else ""
        return None, None, [warn(f"The files have yearly figures for {year}, so it is not provisional{unused}.")]
    if weekly is None and year not in with_deaths:
        raise InputError(
            f"{Option('provisional')} needs a file of weekly deaths, with a column of weeks; none has one."
        )
    if weekly is None:
        return year, None, []
    return year, *_dated(weekly, week_ends, attrs)


def _dated(weekly: pd.DataFrame, week_ends: str | None, attrs: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    if (weekly["last_day"] > 0).any() and not ((weekly["last_day"] == 0) & (weekly["week"] > 0)).any():
        warn_unused("the weeks are dated", week_ends=week_ends)
        return weekly_deaths.dated(weekly, "sunday"), []
    day = one_of("last day of a week", str(week_ends).lower(), weekly_deaths.WEEKDAYS) if week_ends else None
    taken = day or weekly_deaths.usual_last_day(attrs.get("population"))
    remedy = "" if day else f" If they do not, give {Option('week_ends')}."
    return weekly_deaths.dated(weekly, taken), [f"Weeks are taken to end on {taken.title()}.{remedy}"]


def provisional_dropped(editions: list[Edition], cells: pd.DataFrame) -> list[str]:
    return [
        warn(
            f"{edition.name}: its provisional {year} is left out, since estimates are always made again. Give that "
            f"year's final deaths and exposure, or its weekly or yearly deaths with {Option('provisional', year)}."
        )
        for edition in editions
        for year in sorted(edition.provisional - set(cells["year"]))
    ]
