"""Tables by year of birth, which must not pass for tables by calendar year."""

import re

import pandas as pd

from ...core.errors import InputError
from ...core.wording import columns_option
from ..reading import vocabulary
from ..reading.birth_years import speaks_of_birth
from ..reading.layouts import Layout
from ..reading.named_columns import ACROSS, NamedColumns

_BORN = re.compile(r"\b(years? of birth|birth ?years?|yob|cohorts?|generations?|born( in)? \d{4}|year born)\b")
_FEWEST_UNSEEN = 3


def by_birth_year(layout: Layout, sign: str = "") -> InputError:
    """The refusal. Where the `sign` may mislead, the user can overrule it."""
    message = (
        f"{layout.sheet.place(max(layout.header_row, 0))}: {sign}the figures are by year of birth, and deaths and "
        "exposure must be by calendar year."
    )
    if sign:
        years = ACROSS if layout.across == "year" else layout.heading(layout.keys["year"]) or layout.keys["year"] + 1
        message += f" If these are calendar years, say so with {columns_option('year', years)}."
    return InputError(message)


def require_calendar_years(layout: Layout, records: pd.DataFrame, named: NamedColumns) -> None:
    """Refuse years that a header, a title, a name or the figures show to be years of birth."""
    if "year" not in records:
        raise by_birth_year(layout)
    heading = layout.heading(layout.keys["year"]) if "year" in layout.keys else ""
    if speaks_of_birth(heading):
        raise by_birth_year(layout)
    if named.names("year") or any(column.measure == "cohort" for column in layout.further_columns):
        return
    corner = [layout.heading(column) for column in layout.keys.values()] if layout.across else []
    for text in (heading, *corner, *layout.context):
        if "calendar" in vocabulary.words(text):
            break
        if (text in corner and speaks_of_birth(text)) or _BORN.search(vocabulary.words(text)):
            raise by_birth_year(layout, f"it says {text[:60]!r}, so ")
    for _, part in records.groupby("measure") if records["value"].isna().any() else ():
        blank, reached = part["value"].isna(), part["year"] + part["age"]
        last = reached[~blank].max()
        is_triangle = blank.sum() >= _FEWEST_UNSEEN and part.loc[blank, ["age", "year"]].nunique().min() > 1
        if is_triangle and (reached[blank] > last).all():
            raise by_birth_year(layout, f"cells are blank just where the year plus the age is over {last}, so ")
