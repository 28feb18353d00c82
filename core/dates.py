"""Dates as actuaries type them."""

import datetime as dt
from typing import TypeAlias

import numpy as np

from . import limits
from .errors import InputError

DateLike: TypeAlias = str | dt.date | np.datetime64

_FORMS = ("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%d-%m-%Y", "%d.%m.%Y", "%d %B %Y", "%d %b %Y", "%d-%b-%Y")


def parse_date(value: DateLike, what: str) -> dt.date:
    """An ISO or UK day-first date.

    >>> parse_date("01/07/2009", "date")
    datetime.date(2009, 7, 1)
    """
    if isinstance(value, np.datetime64):
        value = str(value.astype("datetime64[D]"))
    text = str(value)[:10] if isinstance(value, dt.date) else str(value).strip()
    for form in _FORMS:
        try:
            date = dt.datetime.strptime(text, form).date()
        except ValueError:
            continue
        limits.whole(f"The year of {what}", date.year, *limits.YEARS)
        return date
    raise InputError(f"{what} must be a date such as 2009-07-01 or 01/07/2009 (day first); got {value!r}.")
