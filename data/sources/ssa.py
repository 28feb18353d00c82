"""The US Social Security Administration's life tables and death probabilities, as its Trustees Reports publish them."""

import datetime as dt
import re
from dataclasses import replace

from ..reading import vocabulary
from ..reading.birth_years import YEARS, speaks_of_birth
from ..reading.sheets import Sheet

_FILE = re.compile(r"(Per|Coh)LifeTables_([MF])_|(Death)ProbsE_([MF])_", re.IGNORECASE)
_TITLE = re.compile(
    r"probability of death for (fe)?males by calendar year|united states (cohort )?life table functions"
)


def tidied(sheets: list[Sheet]) -> list[Sheet] | None:
    """SSA's file marked as a national life table, with the sex in its name if it has lost its titles."""
    if len(sheets) != 1:
        return None
    [sheet] = sheets
    opening = vocabulary.words(" ".join(str(cell) for cells in sheet.rows[:6] for cell in cells[:20]))
    name = _FILE.match(sheet.file)
    if not name and not _TITLE.search(opening):
        return None
    # Its cohort tables head the year of birth "Year", just as its period tables do the calendar year.
    is_cohort = (name and (name[1] or "").lower() == "coh") or "cohort" in opening or speaks_of_birth(opening)
    stated = {**sheet.stated, "measure": "l"}
    if is_cohort or name:
        stated[YEARS] = "birth" if is_cohort else "calendar"
    aside = "it is one of SSA's cohort life tables, by year of birth" if is_cohort else sheet.aside
    this_year = dt.date.today().year
    ends = (vocabulary.year_label(cells[0]) for cells in sheet.rows[-5:] if cells)
    if not name and "calendar" not in opening and any(end and end.value > this_year for end in ends):
        aside = aside or "its years run into the future, so it is projected or by year of birth"
    if name and not re.search(r"\b(fe)?males?\b", opening):
        stated["sex"] = vocabulary.parse_sex(name[2] or name[4])
    return [replace(sheet, stated=stated, aside=aside)]
