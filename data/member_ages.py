"""Members' ages on the calculation date, and any sign that those in their table are at another."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.dates import parse_date
from ..core.errors import InputError, warn
from ..core.wording import Option
from .member_dates import MONTHS

# The attributes of a table of members that date its ages: the user's word, or else the file's own.
AGES_AT, _HEADER, _TITLES = DATING = ("ages_at", "age_header", "age_titles")
_YEAR, _SMALL = r"(?:19|20)\d\d", r"\d\d?(?:st|nd|rd|th)?"
_MONTH = rf"(?<![a-z])(?:{'|'.join(name[:3] for name in MONTHS)})[a-z]*"
# The fullest forms come first. A month's name in another language leaves the day and the year.
_DATE = re.compile(
    rf"(?<![\d\xa3$\u20ac])(?:{_YEAR}[-/.]\d\d?[-/.]\d\d?|{_YEAR}[01]\d[0-3]\d|\d\d?[-/.]\d\d?[-/.](?:{_YEAR}|\d\d)"
    rf"|(?:{_SMALL}[-/. ]*(?:of )?)?{_MONTH}[-/.,' ]*(?:(?:{_SMALL}[, ]+)?{_YEAR}|\d\d)"
    rf"|(?:\d\d?[-/.])?{_YEAR})(?!\d)",
    re.IGNORECASE,
)
_DAYS = ("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%b %d %Y", "%d %b %y")
_LONGER = ("%b %Y", "%b %y", "%m %Y", "%Y")


def dating(header: str, titles: Sequence[str], given: str | None) -> dict[str, str]:
    """The attributes for a table of ages."""
    if given is not None:
        return {AGES_AT: parse_date(given, AGES_AT).isoformat()}
    said = {_HEADER: [header], _TITLES: titles}
    return {key: dated for key, texts in said.items() if (dated := "\n".join(filter(_DATE.search, texts)))}


def ages_on(members: pd.DataFrame, day: dt.date) -> tuple[Floats, list[str]]:
    """The exact ages on the day, and notes."""
    if "age" not in members:
        return _exact_ages(members["born"], day), []
    ages, attrs = members["age"].to_numpy(float), members.attrs
    source = attrs.get("source", "The members")
    if AGES_AT in attrs:
        years = _exact_ages(pd.Series([pd.Timestamp(attrs[AGES_AT])]), day).item()
        moved = f"{source}: the ages are at {attrs[AGES_AT]}, and are moved by {years:.4g} years, with no deaths."
        return ages + years, [moved] * bool(years)
    remedy = f"Give the date of the ages by adding {Option('member_columns', f'{AGES_AT}=DATE')}"
    if _names_another_date(header := attrs.get(_HEADER, ""), day):
        raise InputError(f"{source}: the ages are headed {header!r}, and the calculation date is {day}. {remedy}.")
    titles = [title for title in attrs.get(_TITLES, "").splitlines() if _names_another_date(title, day)]
    return ages, [
        warn(f"{source} says {title[:80]!r}, but the ages are taken to be those on {day}. {remedy}.")
        for title in titles[:1]
    ]


def _names_another_date(text: str, day: dt.date) -> bool:
    return any(day not in _days_meant(date, day) for date in _DATE.findall(text))


def _days_meant(date: str, day: dt.date) -> Iterator[dt.date]:
    """Each day that a date could stand for. A month or a year stands for the `day`, if that is in it."""
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)| of\b", "", date.lower()))
    plain = " ".join(part if part.isdecimal() else part[:3] for part in parts)
    for form in (*_DAYS, *_LONGER):
        try:
            read = dt.datetime.strptime(plain, form).date()
        except ValueError:
            continue
        if form in _DAYS:
            # The end of 31 December is the start of 1 January.
            yield from (read + dt.timedelta(days) for days in (-1, 0, 1))
        elif read.strftime(form) == day.strftime(form):
            yield day


def _exact_ages(born: pd.Series, day: dt.date) -> Floats:
    """A birthday on 29 February falls on 1 March in other years."""
    dates, today = born.to_numpy().astype("datetime64[D]"), np.datetime64(day)
    months = dates.astype("datetime64[M]")

    def birthday(age: np.ndarray) -> np.ndarray:
        return np.asarray((months + 12 * age).astype("datetime64[D]") + (dates - months))

    age = day.year - born.dt.year.fillna(day.year).to_numpy(int)
    age = age - (birthday(age) > today)
    return np.asarray(age + (today - birthday(age)) / (birthday(age + 1) - birthday(age)))
