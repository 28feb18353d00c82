"""Members' dates as people type them, with the order of day and month settled by the rows themselves."""

import calendar
import datetime as dt
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Bools
from ..core.unused import warn_unused
from ..core.wording import Option
from .member_cells import MemberCells

_ISO, _SLASHED = r"(\d{4})[-/](\d\d?)[-/](\d\d?)", r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})"
# With the year last, these digits would be a date before 1300.
_UNSPACED = r"^((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)$"
_MIDNIGHT = r"(?:[ T]0?0:00(?::00)?)?"
_DAY, _MONTH, _GAP = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})", r"[-/., ]*"
_IN_WORDS = [
    re.compile(rf"(?:[a-z]+day,? )?{first}{_GAP}(?:of )?{second}[-/., ]*(?P<year>[12]\d{{3}})")
    for first, second in ((_DAY, _MONTH), (_MONTH, _DAY))
]
MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
YEAR_ALONE = (
    "gives a year alone, which leaves an age open by a year. Add a column of exact ages, or of whole dates, such as "
    "1950-07-01 for the middle of 1950"
)
# Three dates in five have a day over 12. With far fewer, those that do may be slips.
_FEWEST_TELLING = 1 / 4


def dates_in(table: MemberCells, roles: Sequence[str], order: str | None) -> dict[str, np.ndarray]:
    """These columns of dates, which share one order of day and month. Only a date of death may be blank."""
    codes, distinct = pd.factorize(np.array([text for role in roles for text in table.texts(role)], dtype=object))
    codes_of = dict(zip(roles, codes.reshape(len(roles), -1), strict=True))
    texts = pd.Series(distinct, dtype=object).str.replace(_UNSPACED, r"\1-\2-\3", regex=True)

    def refuse(is_bad: pd.Series, cause: str) -> None:
        for role in roles:
            is_wanted = (texts != "") | (role != "died")
            table.refuse(role, (is_bad & is_wanted).to_numpy()[codes_of[role]], cause)

    iso, slashed = (texts.str.extract(f"^{pattern}{_MIDNIGHT}$").astype(float) for pattern in (_ISO, _SLASHED))
    if slashed[0].isna().all():
        warn_unused("every date shows its own order", date_order=order)
    elif order is None:
        order, is_odd, cause = _order(slashed[0], slashed[1])
        refuse(pd.Series(is_odd), cause)
    day, month = (slashed[1], slashed[0]) if order == "month" else (slashed[0], slashed[1])
    parts = {"year": iso[0].fillna(slashed[2]), "month": iso[1].fillna(month), "day": iso[2].fillna(day)}
    dates = pd.to_datetime(pd.DataFrame(parts), errors="coerce")
    dates = dates.fillna(pd.to_datetime(texts[dates.isna()].map(_in_words), errors="coerce"))
    refuse(
        texts.str.fullmatch(r"\d{5}(\.\d+)?"),
        "may be a spreadsheet's count of days, which starts in 1900 or in 1904. In the workbook that it came from, "
        "format the column as dates and save it again",
    )
    refuse(texts.str.fullmatch(r"(19|20)\d\d"), YEAR_ALONE)
    refuse(dates.isna(), "is not a date with its year in full, such as 1950-04-03")
    return {role: np.asarray(dates.to_numpy()[codes_of[role]]) for role in roles}


def _order(first: pd.Series, second: pd.Series) -> tuple[str, Bools, str]:
    """Whether the day or the month comes first; and any dates that leave it in doubt, with the reason."""
    telling = {"day": ((first > 12) & (second <= 12)).to_numpy(), "month": ((second > 12) & (first <= 12)).to_numpy()}
    other, usual = sorted(telling, key=lambda order: (telling[order].sum(), order == "day"))
    either = ((first <= 12) & (second <= 12) & (first != second)).to_numpy()
    ask = f"Say which with {Option('date_order', 'day')} or {Option('date_order', 'month')}"
    if telling[other].any():
        return usual, telling[other], f"has the {other} first, where other dates have the {usual} first. Correct it"
    count = telling[usual].sum()
    if not count:
        return usual, either, f"could have the day or the month first. {ask}"
    is_slight = count < _FEWEST_TELLING * (count + either.sum()) or (usual == "month" and count == 1)
    cause = f"has the {usual} first, but nearly all the other dates could have either first, so it may be a slip. {ask}"
    return usual, telling[usual] & (is_slight and either.any()), cause


def _in_words(text: str) -> dt.datetime | None:
    """25th March 1950, March 25, 1950 or 25-Sept-1950."""
    found = next(filter(None, (form.fullmatch(text.lower()) for form in _IN_WORDS)), None)
    months = [number for number, name in enumerate(MONTHS, 1) if found and name.startswith(found["month"])]
    if not found or not months or not 1 <= int(found["day"]) <= calendar.monthrange(int(found["year"]), *months)[1]:
        return None
    return dt.datetime(int(found["year"]), months[0], int(found["day"]))
