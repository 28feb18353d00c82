"""Placing a date among a projection's years."""

import calendar
import datetime as dt


def position(date: dt.date, timing: dt.date) -> tuple[int, float]:
    """The last year whose anniversary of `timing` is on or before `date`, and the days since, over 365.

    >>> position(dt.date(2002, 9, 1), dt.date(2006, 1, 1)) == (2002, 243 / 365)
    True
    """
    year = date.year - (_anniversary(timing, date.year) > date)
    return year, (date - _anniversary(timing, year)).days / 365


def _anniversary(date: dt.date, year: int) -> dt.date:
    return dt.date(year, date.month, min(date.day, calendar.monthrange(year, date.month)[1]))
