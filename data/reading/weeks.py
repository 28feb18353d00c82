"""The week of each row of a weekly table, by its number or by its date."""

import re
from datetime import date, datetime

import pandas as pd

from ...core.errors import InputError
from . import vocabulary
from .layouts import Column, Layout, cell_at, text_of
from .named_columns import NamedColumns, position_of

KEYS = ("week", "last_day")
UNKNOWN, UNNUMBERED = 0, -1
_NUMBER = re.compile(r"(iso ?)?(week|wk)( ?(number|num|no|nr))?( of (the )?year)?")
_ENDS = re.compile(r"week ?end(ing|ed|s)?( date| on)?|end of week")
_STARTS = re.compile(r"week ?(start(ing|s)?|beginning|commencing)( date| on)?|start of week")
_DATE_FORMS = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d-%m-%Y",
    "%d %B %Y",
    "%d %b %Y",
    "%d-%b-%Y",
)


def is_date_header(cell: object) -> bool:
    return any(pattern.fullmatch(vocabulary.words(cell)) for pattern in (_ENDS, _STARTS))


def week_columns(layout: Layout, named: NamedColumns) -> list[Column]:
    """The columns that say which week a row is of. One that the user adds up or chooses from is not among them."""
    others = layout.further_columns
    titles = [column.title for column in others]
    given = position_of(named.week, titles) if named.week else None
    found = [c for c in others if _NUMBER.fullmatch(vocabulary.words(c.title)) or is_date_header(c.title)]
    found = found if given is None else [others[given]]
    is_kept = any(position_of(name, [column.title for column in found]) is not None for name in named.kept)
    return [] if is_kept else found


def with_weeks(layout: Layout, records: pd.DataFrame, columns: list[Column]) -> pd.DataFrame:
    """The records with the `week`'s number and, where the table dates it, its `last_day` as an ordinal; else 0."""
    records = records.assign(week=UNNUMBERED, last_day=0)
    for column in columns:
        cells = {row: text_of(cell_at(layout.sheet.rows[row], column.index)) for row in records["row"].unique()}
        cells = {row: text for row, text in cells.items() if not vocabulary.is_total(text)}
        records = records[records["row"].isin(cells.keys())]
        if is_date_header(column.title):
            records = records.assign(last_day=records["row"].map(_last_days(layout, column, cells)))
        else:
            numbers = {row: _number(layout, row, column, text) for row, text in cells.items()}
            records = records.assign(week=records["row"].map(numbers))
    return records


def _number(layout: Layout, row: int, column: Column, text: str) -> int:
    name = vocabulary.words(text)
    if vocabulary.is_unknown_age(text) or name in ("99", "w99"):
        return UNKNOWN
    found = re.fullmatch(r"(?:\d{4} ?(?=w))?(?:week|wk|w)? ?(\d{1,2})(?: 0+)?", name)
    if not found or not 1 <= int(found[1]) <= 53:
        raise InputError(
            f"{layout.sheet.place(row, column.index)}: {text[:40]!r} is not a week from 1 to 53, nor UNK for unknown."
        )
    return int(found[1])


def _last_days(layout: Layout, column: Column, cells: dict[int, str]) -> dict[int, int]:
    """Only the true order of day and month puts every date on the same day of the week."""
    texts = {text for text in cells.values() if not vocabulary.is_unknown_age(text)}
    readings = [{text: _day(text, form) for text in texts} for form in _DATE_FORMS]
    days = max(readings, key=lambda reading: max(_by_weekday(reading).values(), default=0))
    counts = _by_weekday(days)
    usual = max(counts, key=counts.__getitem__, default=None)
    for row, text in cells.items():
        if text in texts and ((day := days[text]) is None or day.weekday() != usual):
            cause = "is not a date such as 2019-01-04" if day is None else "is not the same day of the week as the rest"
            raise InputError(f"{layout.sheet.place(row, column.index)}: {text[:40]!r} {cause}.")
    to_end = 6 if _STARTS.fullmatch(vocabulary.words(column.title)) else 0
    ordinals = {text: day.toordinal() + to_end for text, day in days.items() if day}
    return {row: ordinals.get(text, 0) for row, text in cells.items()}


def _day(text: str, form: str) -> date | None:
    try:
        return datetime.strptime(re.sub(r"[ T]00:00.*", "", text), form).date()
    except ValueError:
        return None


def _by_weekday(days: dict[str, date | None]) -> dict[int, int]:
    weekdays = [day.weekday() for day in days.values() if day]
    return {weekday: weekdays.count(weekday) for weekday in set(weekdays)}
