"""A provisional last year: weekly deaths in bands, shared among single ages of a known or rolled population."""

from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from ...core.datasets.estimates import DEATHS_ALONE, DEATHS_AND_EXPOSURE, EXPOSURE_ALONE
from ...core.errors import InputError, spans, warn
from ...core.wording import Option
from ...data.experience.age_bands import NO_END, band_name
from .gaps import MEASURES
from .weekly_deaths import YearOfDeaths, in_year_to

_YEARS_POOLED = 3
# It hardly matters whether a top age this high is an open group: about 0.1% of the deaths at 85+ are above it.
_FEW_ABOVE = 105
# England & Wales's weekly and yearly deaths are within 0.4% of each other.
_LARGEST_USUAL_GAP = 0.02
_LARGEST_USUAL_CHANGE = 0.25


def provisional_year(
    past: pd.DataFrame, published: pd.DataFrame, weekly: pd.DataFrame | None, year: int
) -> tuple[pd.DataFrame, list[str]]:
    """The year's figures, and notes on them. `past` is by single age, and `published` is the year's yearly figures."""
    if past["year"].max() != year - 1 or past["year"].min() > year - _YEARS_POOLED:
        raise InputError(
            f"A provisional {year} needs deaths and exposure for each of {year - _YEARS_POOLED}-{year - 1}, and the "
            f"files have them for {spans(past['year'])}. Give more years, or "
            f"{Option('provisional', past['year'].max() + 1)}."
        )
    parts, notes = [], []
    for sex, of_sex in past.groupby("sex", sort=False):
        weeks = None if weekly is None else weekly[weekly["sex"] == sex]
        if weekly is not None and weeks is not None and weeks.empty:
            raise InputError(f"{' and '.join(weekly['file'].unique())}: there are no weekly deaths for {sex} lives.")
        figures, sex_notes = _of_one_sex(of_sex, published[published["sex"] == sex], weeks, year)
        parts.append(figures)
        notes += sex_notes
    return pd.concat(parts, ignore_index=True), list(dict.fromkeys(notes))


def _of_one_sex(
    past: pd.DataFrame, published: pd.DataFrame, weekly: pd.DataFrame | None, year: int
) -> tuple[pd.DataFrame, list[str]]:
    grid = past.pivot(index="age", columns=["measure", "year"], values="value")
    cells = past[(past["year"] == year - 1) & (past["measure"] == "exposure")].set_index("age").sort_index()
    cells = cells.assign(year=year, band="", estimated=True)
    pooled = list(range(year - _YEARS_POOLED, year))
    rates = grid["deaths"][pooled].sum(axis=1) / grid["exposure"][pooled].sum(axis=1)
    rates = rates.where(np.isfinite(rates), 0)
    yearly_deaths, yearly_exposure = (published[published["measure"] == name] for name in MEASURES)

    rolled, how = _rolled(grid["exposure"][[year - 2, year - 1]], weekly, rates, cells)
    if yearly_exposure.empty:
        exposure = cells.assign(value=rolled, file="rolled forward", edition=f"from {year - 2}-{year - 1}")
    else:
        exposure, how = _from_yearly(yearly_exposure, rolled, cells), "as published"

    expected = exposure["value"] * rates
    if not yearly_deaths.empty:
        deaths, what = _from_yearly(yearly_deaths, expected, cells), EXPOSURE_ALONE
        notes = [f"{year} is provisional. Its deaths are the yearly ones, and its population is {how}."]
    elif weekly is None:
        raise InputError(f"The files have no {past['sex'].iloc[0]} deaths for {year}, either weekly or yearly.")
    else:
        counted = in_year_to(weekly, date(year, 12, 31), *_ages_of(cells))
        deaths = _shared_out(counted.bands, expected, cells)
        # Deaths of unknown age are spread as the others are.
        deaths["value"] *= counted.total / max(counted.bands["value"].sum(), 1e-300)
        what = DEATHS_AND_EXPOSURE if yearly_exposure.empty else DEATHS_ALONE
        notes = [*_noted(counted, weekly, year, how), *_checked(weekly, grid["deaths"], deaths, cells)]
    return pd.concat([deaths.assign(measure="deaths"), exposure]).assign(provisional=what).reset_index(), notes


def _rolled(
    populations: pd.DataFrame, weekly: pd.DataFrame | None, rates: pd.Series, cells: pd.DataFrame
) -> tuple[pd.Series, str]:
    """The population a year after these two, and how it was made."""
    before, last = populations.columns
    rolled = _rolled_forward(populations[before], populations[last], bool(cells["open"].iloc[-1]))
    how = f"rolled forward from {before} and {last}"
    if weekly is not None:
        with suppress(InputError):
            change = _change_in_survival(
                weekly, pd.concat([populations, rolled.rename(last + 1)], axis=1), rates, cells
            )
            return rolled * change, f"{how}, allowing for the weekly deaths between the mid-years"
    return rolled, f"{how}. With every week from July {before} it would allow for a hard or mild winter"


def _ages_of(cells: pd.DataFrame) -> tuple[int, int]:
    return int(cells.index[0]), int(cells["last"].iloc[-1])


def _rolled_forward(before: pd.Series, last: pd.Series, is_open: bool) -> pd.Series:
    """Each cohort a year older, changed as the cohort before it was. The youngest age stays as it is."""

    def a_year_younger(population: pd.Series) -> pd.Series:
        younger = population.shift()
        younger.iloc[-1] += population.iloc[-1] if is_open else 0
        return younger

    rolled = a_year_younger(last) * last / a_year_younger(before)
    return rolled.where(np.isfinite(rolled), last)


def _change_in_survival(
    weekly: pd.DataFrame, populations: pd.DataFrame, rates: pd.Series, cells: pd.DataFrame
) -> pd.Series:
    """Survival to the last of three mid-years, over that to the one before. A hard winter moves it by 1% at 85+."""
    forces = []
    for year in populations.columns[1:]:
        exposure = (populations[year - 1] + populations[year]) / 2
        counted = in_year_to(weekly, date(year, 6, 30), *_ages_of(cells))
        forces.append(_shared_out(counted.bands, exposure * rates, cells)["value"] / exposure)
    change = (forces[1] - forces[0]).fillna(0)
    # A cohort spends half of the year at each of two ages. The youngest age is not rolled.
    return np.exp(-(change + change.shift()) / 2).fillna(1)


def _shared_out(bands: pd.DataFrame, weights: pd.Series, cells: pd.DataFrame) -> pd.DataFrame:
    """The cells, with each band's figure shared among its ages by these weights."""
    (youngest, oldest), top = _ages_of(cells), cells.index[-1]
    bands = bands[(bands["last"] >= youngest) & (bands["age"] <= oldest)]
    runs_over = (bands["last"] > oldest) & (top < _FEW_ABOVE)
    for band in bands[(bands["age"] < youngest) | runs_over].itertuples():
        if_open = f" If {top} is an open group, give {Option('open_age', top)}." * bool(band.last > oldest)
        raise InputError(
            f"{band.file}: the figures for ages {band_name(band.age, band.last)} cannot be shared out, since the "
            f"earlier years have only ages {youngest} to {top}{'+' * (oldest == NO_END)}. Give those years with all "
            f"that band's ages, or leave that band's ages out of every file.{if_open}"
        )
    shared = cells.assign(value=0.0)
    # Where weeks differ in their bands, a cell is named for the one that gave it most.
    largest = pd.Series(-1.0, cells.index)
    for band in bands.itertuples():
        within = weights.loc[min(band.age, top) : band.last]
        parts = band.value * (within / within.sum() if within.sum() > 0 else within * 0 + 1 / len(within))
        shared.loc[parts.index, "value"] += parts
        main = parts.index[parts > largest[parts.index]]
        name = band_name(band.age, NO_END if band.last >= top < oldest else min(band.last, oldest))
        shared.loc[main, ["file", "edition", "band"]] = [band.file, band.edition, name if len(parts) > 1 else ""]
        largest[main] = parts[main]
    return shared.assign(estimated=shared["band"] != "")


def _from_yearly(published: pd.DataFrame, weights: pd.Series, cells: pd.DataFrame) -> pd.DataFrame:
    youngest, oldest = _ages_of(cells)
    held = {age for band in published.itertuples() for age in range(band.age, band.last + 1)}
    if missing := set(range(youngest, oldest + 1)) - held:
        first = published.iloc[0]
        ages = f"{min(missing)} and over" if len(missing) > oldest - min(missing) else spans(missing)
        raise InputError(
            f"{first['file']} has the {first['sex']} {first['measure']} of {first['year']}, but not at age {ages}. "
            f"Give every age, with {Option('open_age')} if the last is an open group; or none, to have them estimated."
        )
    return _shared_out(published, weights, cells)


def _noted(counted: YearOfDeaths, weekly: pd.DataFrame, year: int, population: str) -> list[str]:
    files, who = " and ".join(counted.bands["file"].unique()), f"{weekly['sex'].iloc[0]} deaths".strip()
    notes = [
        f"{year} is provisional. Its deaths are the weekly ones of {files}, shared among ages by the population and "
        f"the rates of {year - _YEARS_POOLED}-{year - 1}. Its population is {population}."
    ]
    if counted.thin_weeks:
        days = ", ".join(map(str, counted.thin_weeks[:5]))
        thin = f"{files}: there are far fewer {who} than usual, at some ages, in the weeks ending {days}"
        notes.append(warn(f"{thin}. If those are incomplete, the gap will pass for a fall in mortality."))
    if counted.of_unknown_week:
        notes.append(f"{counted.of_unknown_week:,.0f} {who} of unknown week are counted in {year}.")
    if counted.of_unknown_age:
        notes.append(warn(f"{counted.of_unknown_age:,.0f} {who} of unknown age in {year} are spread over all ages."))
    return notes


def _checked(weekly: pd.DataFrame, yearly: pd.DataFrame, deaths: pd.DataFrame, cells: pd.DataFrame) -> list[str]:
    """Weekly files seldom name their population, so they are held against the year before."""
    files, who = " and ".join(weekly["file"].unique()), f"{weekly['sex'].iloc[0]} deaths".strip()
    year = int(yearly.columns.max())
    before = yearly[year].sum()
    change = deaths["value"].sum() / before - 1
    if abs(change) > _LARGEST_USUAL_CHANGE:
        return [warn(f"{files}: the {who} of {year + 1} are {change:+.0%} on {year}'s. Is it of the same population?")]
    with suppress(InputError):
        counted = in_year_to(weekly, date(year, 12, 31), *_ages_of(cells))
        inside = _shared_out(counted.bands, yearly[year], cells)["value"].sum() + counted.of_unknown_age
        note = f"In {year} the weekly {who} of {files} came to {inside / before:.1%} of the yearly ones."
        if abs(inside / before - 1) > _LARGEST_USUAL_GAP:
            return [
                warn(f"{note} They may not count the same deaths, and the gap would pass for a change in mortality.")
            ]
        return [note]
    return []
