"""Weekly deaths added up to a year, band by band."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from ...core.errors import InputError, spans
from ...data.experience.age_bands import NO_END, band_name
from ...data.reading import vocabulary

# As ISO 8601 numbers them.
WEEKDAYS = {"friday": 5, "sunday": 7}
# Less than this between a week's total and its bands is rounding.
_HALF_A_DEATH = 0.5


@dataclass(frozen=True, eq=False)
class YearOfDeaths:
    """One sex's. `bands` has `age`, `last`, `value`, `file` and `edition`; weeks may differ in their bands."""

    bands: pd.DataFrame
    of_unknown_age: float
    of_unknown_week: float
    # The last days of the weeks that look incomplete.
    thin_weeks: list[date]

    @property
    def total(self) -> float:
        return float(self.bands["value"].sum() + self.of_unknown_age)


def usual_last_day(population: str | None) -> str:
    """The ONS's weeks end on Friday, in its own files and in the HMD's copy of them. Others' are ISO weeks."""
    return "friday" if population == vocabulary.ENGLAND_AND_WALES else "sunday"


def dated(weekly: pd.DataFrame, week_ends: str) -> pd.DataFrame:
    """The figures with each week's `last_day`, or 0 if it is unknown. A later file's week replaces an earlier's."""
    numbered = (weekly["last_day"] == 0) & (weekly["week"] > 0)
    days = {}
    for year, week, file in weekly.loc[numbered, ["year", "week", "file"]].drop_duplicates().itertuples(index=False):
        try:
            days[year, week] = date.fromisocalendar(year, week, WEEKDAYS[week_ends]).toordinal()
        except ValueError:
            raise InputError(
                f"{file} has a week {week} in {year}, which has 52 by ISO 8601, so its weeks are numbered in some "
                "other "
                'way. Give each week\'s last day in a column headed "week ending".'
            ) from None
    by_number = [days.get(key, 0) for key in zip(weekly["year"], weekly["week"], strict=True)]
    weekly = weekly.assign(last_day=weekly["last_day"].mask(numbered, by_number))
    same_week = [weekly["sex"], weekly["last_day"], weekly["year"].where(weekly["last_day"] == 0, 0)]
    return weekly[weekly["rank"] == weekly["rank"].groupby(same_week).transform("max")]


def in_year_to(weekly: pd.DataFrame, end: date, youngest: int, oldest: int) -> YearOfDeaths:
    """One sex's deaths in the year that ends on this day. Every week must have every one of these ages.

    A week is shared by its days, and so is a calendar year's unknown week.
    """
    start = end.replace(year=end.year - 1) + timedelta(1)
    new_years = {year: date(year, 1, 1).toordinal() for year in range(weekly["year"].min(), weekly["year"].max() + 2)}
    is_undated = weekly["last_day"] == 0
    first = (weekly["last_day"] - 6).mask(is_undated, weekly["year"].map(new_years))
    last = weekly["last_day"].mask(is_undated, (weekly["year"] + 1).map(new_years) - 1)
    days_inside = last.clip(upper=end.toordinal()) - first.clip(lower=start.toordinal()) + 1
    figures = weekly.assign(share=days_inside / (last - first + 1))[days_inside > 0]
    _require_every_week(figures, weekly, start, end)
    aged = figures[~figures["mark"].isin([vocabulary.ALL_AGES, vocabulary.UNKNOWN_AGE])]
    _require_every_band(aged, figures, youngest, oldest)

    weighted = figures.assign(value=figures["value"] * figures["share"])
    bands = weighted.loc[aged.index].groupby(["age", "last"], as_index=False)
    by_week = _with_unknown_ages(figures)
    return YearOfDeaths(
        bands.agg(value=("value", "sum"), file=("file", _joined), edition=("edition", _joined)),
        of_unknown_age=float((by_week["unknown"] * by_week["share"]).sum()),
        of_unknown_week=float(by_week.loc[by_week.index == 0, ["aged", "unknown"]].to_numpy().sum()),
        thin_weeks=_thin_weeks(aged[aged["last_day"] > 0]),
    )


def _joined(names: pd.Series) -> str:
    return " + ".join(names.unique())


def _thin_weeks(aged: pd.DataFrame) -> list[date]:
    """Those with far fewer deaths than usual, and not by chance. At Christmas one band can fall below half."""
    by_band = aged.pivot_table("value", "last_day", ["age", "last"], "sum")

    def is_thin(counts: pd.DataFrame, share: float) -> pd.Series:
        usual = counts.median()
        return ((counts < share * usual) & (counts < usual - 5 * usual**0.5)).any(axis=1)

    thin = is_thin(by_band, 1 / 4) | is_thin(by_band.sum(axis=1).to_frame(), 1 / 2)
    return [date.fromordinal(day) for day in by_band.index[thin]]


def _with_unknown_ages(figures: pd.DataFrame) -> pd.DataFrame:
    """By week, the deaths that are `aged` and `unknown`. A total above its parts holds deaths of unknown age too."""
    kind = figures["mark"].map({vocabulary.ALL_AGES: "total", vocabulary.UNKNOWN_AGE: "unknown"}).fillna("aged")
    sums = figures.groupby(["last_day", kind])["value"].sum().unstack().reindex(columns=["aged", "unknown", "total"])
    aged, unknown = sums["aged"].fillna(0), sums["unknown"].fillna(0)
    beyond = sums["total"] - aged - unknown
    for day in sums.index[sums["total"] < 0.99 * aged - 5]:
        raise InputError(
            f"{_place(figures, day)} has a total of {sums['total'][day]:g}, but its bands hold {aged[day]:g}."
        )
    unknown += beyond.where(beyond > _HALF_A_DEATH, 0)
    return pd.DataFrame({"aged": aged, "unknown": unknown, "share": figures.groupby("last_day")["share"].first()})


def _require_every_week(figures: pd.DataFrame, weekly: pd.DataFrame, start: date, end: date) -> None:
    year = end.year
    files, who = " and ".join(weekly["file"].unique()), f"{weekly['sex'].iloc[0]} deaths".strip()
    held = {date.fromordinal(day) for day in figures["last_day"].unique() if day}
    if not held:
        raise InputError(
            f"{files}: there are no {who} in any week of {year}; the weeks are of {spans(weekly['year'])}."
        )
    if len({day.weekday() for day in held}) > 1:
        raise InputError(f"{files}: the weeks of {year} do not all end on the same day of the week.")
    missing = [day for day in _last_days(start, end, min(held).weekday()) if day not in held]
    if missing:
        numbers = pd.DataFrame([day.isocalendar()[:2] for day in missing], columns=["year", "week"])
        listed = " and ".join(f"week {spans(part['week'])} of {of}" for of, part in numbers.groupby("year"))
        raise InputError(
            f"{files}: there are no {who} for {listed} ({'the first ' * (len(missing) > 1)}ending {missing[0]}). A "
            f"provisional {year} needs every week that has a day in it."
        )


def _last_days(start: date, end: date, weekday: int) -> Iterator[date]:
    """Those of the weeks that have a day in this period."""
    day = start + timedelta((weekday - start.weekday()) % 7)
    while day - timedelta(6) <= end:
        yield day
        day += timedelta(7)


def _require_every_band(aged: pd.DataFrame, figures: pd.DataFrame, youngest: int, oldest: int) -> None:
    """Deaths of unknown week are listed only where there are some."""
    by_week = {day: list(zip(week["age"], week["last"], strict=True)) for day, week in aged.groupby("last_day")}
    for day in sorted(set(figures["last_day"]) - {0}):
        reached = youngest - 1
        for first, last in [*sorted(by_week.get(day, [])), (NO_END + 1, NO_END + 1)]:
            if reached < oldest and first > reached + 1:
                gap = band_name(reached + 1, min(first - 1, oldest))
                in_others = ((aged["age"] <= reached + 1) & (aged["last"] > reached)).any()
                remedy = (
                    "If nobody died, write 0" if in_others else "No week has: leave them out of the yearly files too"
                )
                whole = " A later file replaces the whole of a week." * (figures["rank"].nunique() > 1)
                raise InputError(f"{_place(figures, day)} has no deaths for ages {gap}.{whole} {remedy}.")
            reached = max(reached, last)


def _place(figures: pd.DataFrame, day: int) -> str:
    first = figures[figures["last_day"] == day].iloc[0]
    number = f"week {first['week']} of {first['year']}" if first["week"] > 0 else "the week"
    week = f"{number} (ending {date.fromordinal(day)})" if day else f"the unknown week of {first['year']}"
    return f"{first['file']}: {week}{', for ' + first['sex'] + ' lives,' if first['sex'] else ''}"
