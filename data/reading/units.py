"""Figures that are written in percent, per thousand, in thousands or in months."""

import re

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from .layouts import Column, Layout, cell_at
from .sheets import RATES, UNIT

# Under this key a sheet's `stated` holds the number that the user says its q is per.
PER = "per"
COUNTS = ("deaths", "exposure", "population", "in_force")
# A sign that follows a number, or comes before "of", belongs to a phrase such as "90% of standard".
_PERCENT = re.compile(r"(?<!\d)(?<!\d )(%|\bper ?cent(age)?s?\b)(?! of\b)", re.IGNORECASE)
_IN_PERCENT = re.compile(
    r"\( ?(%|per ?cent) ?\)|\b(in|as) (%|per ?cent(ages)?\b)(?! of\b)"
    r"|[,(:] ?(%|per ?cent) ?(p\.? ?a\b|per (annum|year)|a year|$)"
    r"|(?<!\d)(?<!\d )(%|\bper ?cent) ?(p\.? ?a\.?|per (annum|year)|a year)?$"
    r"|(?<!\d)(?<!\d )(%|\bper ?cent(age)?) (annual |yearly |mortality )*(improvement|reduction in|change)",
    re.IGNORECASE,
)
_PER = re.compile(
    r"(?:\bper |/ ?|\bx ?|\u00d7 ?|\* ?)(10{0,2}(?:, |[ ,.'\u2019\xa0\u202f])?000)\b(?![,.]? ?000)"
    r"|\b(1,?000) ?[x*]? ?[qm]",
    re.IGNORECASE,
)
_PER_WORDS = {r"\u2030|\bper (mille?|thousand)\b": 1e3, r"\bper hundred thousand\b": 1e5}
_MULTIPLES = {
    r"\bin thousands\b|\( ?thousands? ?\)|^thousands$|[a-z][,:_ ]+thousands\W*$": 1e3,
    r"\bin 1[ ,.']?000s?\W*$": 1e3,
    r"(?<![\d,])['\u2019]?000['\u2019]?s\b|['\u2019(]000\b": 1e3,
    r"(?:[\xa3$\u20ac]|\b(?:gbp|usd|eur)) ?(?:000s?|k|thousands?)\b|\bk([\xa3$\u20ac]|gbp|usd|eur)": 1e3,
    r"(?:[\xa3$\u20ac]|\b(?:gbp|usd|eur)) ?(?:mn?|mln|mio|millions?)\b": 1e6,
    r"\bin millions\b|\( ?millions? ?\)|^millions$": 1e6,
    r"\bin hundreds\W*$|\( ?hundreds ?\)": 1e2,
}
_IN_YEARS = {"quarters": 1 / 4, "months": 1 / 12, "weeks": 7 / 365.25, "days": 1 / 365.25}
_SHORT_TIME = re.compile(
    rf"(?:\( ?|\b(?:in|person|life|member|policy|exposure)[ _-])({'|'.join(_IN_YEARS)})\W*$", re.IGNORECASE
)
_NAMES = {"deaths": r"deaths?", "exposure": r"populations?|exposures?|exposed|persons?[ -]years|lives|in[ -]?force"}


def per(text: str) -> float | None:
    """The number that a rate is per, if the text gives one: 1000 for "per 1,000"."""
    if found := _PER.search(text):
        return float(re.sub(r"\D", "", found[1] or found[2]))
    return next((size for pattern, size in _PER_WORDS.items() if re.search(pattern, text, re.IGNORECASE)), None)


def multiple(text: str) -> float | None:
    """The number that counts are in, if the text gives one: 1000 for "in thousands"."""
    return next((size for pattern, size in _MULTIPLES.items() if re.search(pattern, text, re.IGNORECASE)), None)


def in_units(layout: Layout, column: Column, rows: list[int], values: Floats) -> Floats:
    """One column's figures as plain counts, or as fractions. Where the user says that they are m, they become q."""
    plain = _plain_figures(layout, column, rows, values)
    return -np.expm1(-plain) if column.measure == "q" and layout.sheet.stated.get(RATES) == "m" else plain


def _plain_figures(layout: Layout, column: Column, rows: list[int], values: Floats) -> Floats:
    if column.measure in COUNTS:
        time = _SHORT_TIME.search(column.title) if column.measure == "exposure" else None
        return values * count_unit(layout, column) * (_IN_YEARS[time[1].lower()] if time else 1)
    if column.measure == "q" and PER in layout.sheet.stated:
        return np.asarray(values / layout.sheet.stated[PER])
    if _PERCENT.search(column.title):
        return np.where(_bare_percentages(layout, column, rows, values), values / 100, values)
    if rate_per := per(column.title):
        return values / rate_per
    title = next(filter(rate_unit, layout.titles), None) if column.measure in ("m", "q") else None
    if title is None or (column.measure == "q" and _are_fractions(layout, values)):
        return values
    if size := per(title):
        return values / size
    return np.where(_bare_percentages(layout, column, rows, values), values / 100, values)


def rate_unit(text: str) -> float | None:
    """The number that rates are per, if a title gives one: 100 for "(%)", but not for "at 3 percent interest"."""
    return per(text) or (100.0 if _IN_PERCENT.search(text) else None)


def _are_fractions(layout: Layout, values: Floats) -> bool:
    """A title's "per 100,000" may be that of the survivors beside q. A q that ends at just 1 is not per anything."""
    known = values[~np.isnan(values)]
    if layout.across or not known.size or known.max() > 1:
        return False
    return known[-1] == 1 or any(other.measure == "l" for other in layout.columns)


def count_unit(layout: Layout, column: Column) -> float:
    """What one stands for in a column of deaths or exposure."""
    # A unit of 1 only confirms how the file is read.
    if column.measure != "deaths" and (given := float(layout.sheet.stated.get(UNIT, 1))) > 1:
        return given
    if multiplier := multiple(column.title):
        return multiplier
    role = "deaths" if column.measure == "deaths" else "exposure"
    both = len({other.measure == "deaths" for other in layout.columns if other.measure in COUNTS}) == 2
    for title in filter(multiple, layout.titles):
        size = multiple(title) or 1.0
        if not both:
            return size
        # The unit goes with the measure named in its own clause, as in "Deaths, and population in thousands".
        clause = next(filter(multiple, re.split(r"[;,] ", title)), title)
        named = [name for name, words in _NAMES.items() if re.search(rf"\b({words})\b", clause, re.IGNORECASE)]
        if len(named) != 1:
            raise InputError(
                f"{layout.sheet}: {title!r} does not say whether the deaths, the exposure or both are in thousands. "
                'Move "(thousands)" from the title to the header of each column that is.'
            )
        if named == [role]:
            return size
    return 1.0


def _bare_percentages(layout: Layout, column: Column, rows: list[int], values: Floats) -> list[bool]:
    """Under "Rate (%)", which cells hold 1.5 for 1.5%. One that shows its own % sign already holds 0.015."""
    sheet = layout.sheet
    cells = [cell_at(sheet.rows[row], column.index) for row in rows]
    if not sheet.name or not any(isinstance(cell, float) for cell in cells):
        return [not str(cell).endswith("%") for cell in cells]
    formatted = sheet.percent_cells()
    if formatted is None and not np.nanmax(np.abs(values)) > 1:
        raise InputError(
            f"{sheet.place(layout.header_row, column.index)}: {column.title!r} is in percent, and this kind of "
            "workbook does not tell whether its cells are formatted so. Save it as xlsx, or take the % out of the "
            "header."
        )
    shown = formatted or frozenset()
    return [
        not str(cell).endswith("%") and (row, column.index) not in shown for row, cell in zip(rows, cells, strict=True)
    ]
