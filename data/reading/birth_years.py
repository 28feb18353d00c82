"""Whether a table's years are calendar years or years of birth."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from ...core.errors import InputError
from ...core.wording import columns_option
from . import vocabulary
from .candidates import listed
from .layouts import LABELS, Layout, cell_at, text_of
from .read_options import UnclearYears
from .sheets import Sheet
from .statements import Statements

Years = Literal["calendar", "birth"]
# Under this key a sheet's `stated` holds what its publisher, or the user, says that its years are.
YEARS = "years"
_OLD_AGE = 60
_HEADER_ROWS = 30
# A table of calendar years is seldom left so far behind, and one of today's pensioners' births always is.
_LONG_AGO = 25
# What may stand over a table's years and say nothing of birth. Any other word may, in some language.
_HARMLESS = re.compile(
    r"[a-z]|\d+|ages?|years?|yrs?|time|attained|exact|last|next|nearest|birthday|at|by|and|of|in|per|cent|mid|sex"
    r"|[qlm]xt?|rates?|mortality|improvements?|reduction|factors?|unnamed|index|column|row|names?|calendar|period"
    r"|alter|jahr|leeftijd|jaar|\xe2ge|ann[e\xe9]e|edad|a\xf1o|et\xe0|anno"
)
_BIRTH = re.compile(r"(?<!\bat )\b(birth ?(years?)?|yob|dob)\b|(?<!foreign )\bborn\b|\bge(burts|boorte)|naiss")
# The CMI writes B=1959. With a full stop, anything longer may be the letter of an appendix.
_BORN_IN = re.compile(r"\bb ?= ?[12]\d{3}|^b\. ?[12]\d{3}$", re.IGNORECASE)
# A "generational" table may be laid out either way.
_GENERATION = re.compile(r"\b([ck]oh[o]?rt|g[eé]n[eé]rati)|\b([mfb]lt)?coh\b")
# Notes speak of births for many reasons, so only this counts there.
_IN_A_NOTE = re.compile(r"\b(years? of birth|birth ?years?)\b")
_CALENDAR = re.compile(r"\b([ck]alend[ae]r|period)")
_PROJECTED = re.compile(r"\b(proje[ck]t|forecast|prognos)")
_WORDED_YEAR = re.compile(r"(\D{3,30}?)[ _:]*([12]\d{3})")


class UnseenYears(UnclearYears):
    """A table has old ages in years to come, so is either projected or by year of birth."""


def speaks_of_birth(text: object) -> bool:
    """Whether a header, a title or a sheet's name speaks of years of birth."""
    return bool(_BIRTH.search(vocabulary.words(text)) or _BORN_IN.search(str(text)))


def speaks_of_generation(text: str) -> bool:
    """Whether a text speaks of years of birth, or of a cohort, which may be the same."""
    return speaks_of_birth(text) or _says(_GENERATION, text)


def with_plain_years(sheet: Sheet) -> Sheet:
    """In a header that runs "Year of birth 1916", 1917, 1918, the words are about every year."""
    for row, cells in enumerate(sheet.rows[:_HEADER_ROWS]):
        found = [_WORDED_YEAR.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
        found = [one if one and speaks_of_generation(one[1]) else None for one in found]
        if not any(found):
            continue
        plain = [one[2] if one else cell for one, cell in zip(found, cells, strict=True)]
        years = {label.value for label in map(vocabulary.year_label, plain) if label}
        if sum(year + 1 in years for year in years) > 3:
            rows = [*sheet.rows[:row], plain, *sheet.rows[row + 1 :]]
            return replace(sheet, rows=rows, stated={**sheet.stated, YEARS: "birth"})
    return sheet


def with_first_years(sheet: Sheet) -> Sheet:
    """The sheet with each year such as 2024-25 written as the calendar year in which it starts."""

    def first(cell: Any) -> Any:
        span = vocabulary.span_label(cell) if isinstance(cell, str) else None
        return str(span[0]) if span and span[1] == span[0] + 1 and vocabulary.year_label(str(span[0])) else cell

    rows = [list(map(first, cells)) for cells in sheet.rows]
    if rows == sheet.rows:
        return sheet
    return replace(sheet, rows=rows, notes=(*sheet.notes, f"{sheet}: a year such as 2024-25 is taken as 2024."))


def with_cohorts_as_births(layout: Layout) -> Layout:
    """A column headed "cohort" that holds years holds years of birth."""
    first = next(filter(layout.is_data, layout.body), [])
    for column in layout.columns if "age" in layout.keys and not layout.across else []:
        is_named = speaks_of_generation(column.title)
        if is_named and "birth_year" not in layout.keys and vocabulary.year_label(cell_at(first, column.index)):
            others = [other for other in layout.columns if other != column]
            return replace(layout, keys={**layout.keys, "birth_year": column.index}, columns=others)
    return layout


def years_in(layout: Layout) -> list[int]:
    """A table's single years, whichever kind they are."""
    at = layout.keys.get("year", layout.keys.get("birth_year"))
    if layout.across in ("year", "birth_year"):
        cells = {column.label for column in layout.columns}
    else:
        cells = set() if at is None else {cell_at(cells, at) for cells in layout.body}
    return sorted({label.value for label in map(vocabulary.year_label, cells) if label})


def diagonal_of(layout: Layout) -> int | None:
    """The year of birth, if a table's ages and calendar years rise together and so follow one generation."""
    if layout.across or not {"age", "year"} <= set(layout.keys):
        return None
    born, ages = set(), set()
    for cells in layout.body:
        age, year = (LABELS[key](cell_at(cells, layout.keys[key])) for key in ("age", "year"))
        if age and year:
            born.add(year.value - age.value)
            ages.add(age.value)
        if len(born) > 1:
            return None
    return born.pop() if len(ages) > 2 else None


def sign_of_birth(layout: Layout) -> str:
    """The words, if any, that say that a table's years are years of birth."""
    stated = layout.sheet.stated.get(YEARS)
    if "year" not in (layout.across, *layout.keys):
        return "Year of birth" * ("birth_year" in (layout.across, *layout.keys))
    if stated or "birth_year" in layout.keys:
        return "Year of birth" * (stated == "birth" and "birth_year" not in layout.keys)
    return next(filter(speaks_of_birth, _texts(layout)), "")


def says_which_years(layout: Layout) -> bool:
    """Whether a table's words name either kind of year."""
    return any(speaks_of_birth(text) or _says(_CALENDAR, text) for text in _texts(layout))


def unknown_label(layout: Layout) -> str:
    """Any text in a matrix's corner, or over a table's years, that has words which mortlab does not know."""
    if YEARS in layout.sheet.stated or "birth_year" in layout.keys:
        return ""
    labels = [layout.heading(layout.keys["year"])] if "year" in layout.keys else []
    if layout.across == "year" and layout.header_row >= 0:
        first = layout.columns[0].index - layout.shift
        above = layout.sheet.rows[layout.top_row - 1] if layout.top_row > 0 else []
        # A row that starts further left is a title.
        over = [] if any(above[layout.span[0] : first]) else above[first : layout.span[1]]
        labels = [layout.heading(layout.keys.get("age", -1)), *map(text_of, over)]
        # A letter before each year is harmless only if it is that of a rate, a sex or a calendar year.
        if re.fullmatch(r"[^qlmfxytc]", vocabulary.words(layout.columns[0].title)):
            return layout.heading(layout.columns[0].index)

    def is_known(word: str) -> bool:
        return bool(_HARMLESS.fullmatch(word) or vocabulary.sex_label(word) or vocabulary.header(word).role)

    return next((label for label in labels if not all(map(is_known, vocabulary.words(label).split()))), "")


def is_by_birth(layout: Layout, too_light_in: Callable[[], int | None], projected: bool = False) -> bool:
    """Whether a table of mortality is by year of birth. If its words or its figures leave that open, it is refused.

    `too_light_in` gives any year that its rates are too light for. A user who says that it is `projected` has
    explained its future years.
    """
    sign = sign_of_birth(layout)
    if YEARS in layout.sheet.stated or "birth_year" in (layout.across, *layout.keys) or not (years := years_in(layout)):
        return bool(sign)
    texts = _texts(layout)
    # A title that names both kinds is that of the whole publication.
    calendar = [t for t in texts if _says(_CALENDAR, t) and not _says(_GENERATION, t)]
    generation = [t for t in texts if _says(_GENERATION, t) and not _says(_CALENDAR, t)]
    if sign and calendar:
        raise _ask(layout, f"it says {listed([sign, calendar[0]], ' and ')}")
    if sign:
        return True
    if generation and not any("calendar" in vocabulary.words(text) for text in calendar):
        raise _ask(layout, f"it says {listed(generation[:1])}")
    note = next((text for text in Statements.about(layout).asides if _says(_IN_A_NOTE, text)), None)
    if note and not calendar:
        raise _ask(layout, f"the file says {note[:80]!r}")
    if calendar:
        return False
    if label := unknown_label(layout):
        raise _ask(layout, f"mortlab does not understand {label[:80]!r}")
    today = dt.date.today().year
    if len(years) > 1 and years[-1] < today - _LONG_AGO:
        raise _ask(layout, f"it ends as long ago as {years[-1]}")
    if len(years) > 1 and (year := too_light_in()):
        raise _ask(layout, f"its rates at old ages are too light for {year}")
    # To hold today's pensioners, a table by year of birth must start long ago.
    is_explained = any(_says(_PROJECTED, text) for text in texts) or (projected and years[0] > today - _OLD_AGE)
    if years[-1] > today and not is_explained and _oldest(layout) >= _OLD_AGE:
        raise _ask(layout, f"it has old ages in {years[-1]}, which nobody has yet seen", UnseenYears)
    return False


def _ask(layout: Layout, doubt: str, kind: type[InputError] = UnclearYears) -> InputError:
    return kind(
        f"{layout.sheet}: {doubt}, so its years may be calendar years or years of birth. "
        f"Say which with {columns_option(YEARS, 'calendar')} or {columns_option(YEARS, 'birth')}."
    )


def _says(pattern: re.Pattern[str], text: str) -> bool:
    return bool(pattern.search(vocabulary.words(text)))


def _texts(layout: Layout) -> list[str]:
    """Every row of the header, the titles, and the names of the sheet and the file."""
    rows = layout.sheet.rows[max(layout.top_row - 1, 0) : layout.header_row + 2]
    left, right = layout.span
    header = [text_of(cell) for cells in rows if not layout.is_data(cells) for cell in cells[left:right]]
    corner = [layout.heading(column) for column in layout.keys.values()]
    return [text for text in dict.fromkeys([*layout.context, *corner, *header]) if text]


def _oldest(layout: Layout) -> int:
    if layout.across == "age":
        cells = {column.label for column in layout.columns}
    else:
        cells = {cell_at(cells, layout.keys.get("age", -1)) for cells in layout.body}
    return max((label.value for label in map(vocabulary.age_label, cells) if label), default=0)
