"""Which period a file's life tables are for, and choosing one."""

import re
from itertools import islice

from ...core.errors import InputError
from ...core.wording import Option, columns_option
from ..reading import vocabulary
from ..reading.birth_years import YEARS
from ..reading.candidates import Candidate
from ..reading.layouts import Layout, cell_at, text_of

# The first English Life Tables pooled as many as 17 years. A longer span is a range of tables.
_LONGEST_PERIOD = 20


def of_period(candidates: list[Candidate], wanted: str | None) -> tuple[list[Candidate], str]:
    """The columns of one period, and that period; "" if the file gives none."""
    periods = [periods_of(one, asked=wanted is not None) for one in candidates]
    held = sorted(set().union(*periods))
    if wanted is None and len(held) < 2:
        return candidates, "".join(held)
    if (period := period_name(wanted or "")) not in held:
        file = candidates[0].layout.sheet.file
        if not held:
            advice = advice_on_years(candidates[0].layout)
            raise InputError(
                f"{file} has no life tables by period, so {Option('base_period')} cannot choose one. " + advice
            )
        has = f"{held[0]} to {held[-1]}" if len(held) > 1 else held[0]
        raise InputError(
            f"{file} has life tables for {has}. Choose one with {Option('base_period')}, such as {held[-1]}."
        )
    return [one for one, its in zip(candidates, periods, strict=True) if period in its], period


def require_single_years(layout: Layout) -> None:
    """A year such as 2024-25 may be one that starts part-way, or two that are pooled."""
    held = (periods_of(Candidate(layout, column), asked=False) for column in layout.columns if has_years(layout))
    periods = sorted(set().union(*(held if layout.across else islice(held, 1))))
    for period in periods:
        if (years := years_of_period(period)) and years[1] == years[0] + 1:
            raise InputError(
                f"{layout.sheet}: a projection needs single years, and this has {period}. To take that as {years[0]}, "
                f"add {columns_option(YEARS, 'first')}, and give the day on which the years start with "
                f"{Option('timing_date')}. As a base table, the file then takes {Option('base_period', years[0])} or "
                f"the like, and that day as {Option('base_date')}."
            )


def advice_on_years(layout: Layout) -> str:
    """How to name a column of years whose header is not known."""
    first = next(filter(layout.is_data, layout.body), [])
    dated = (column for column in layout.columns if years_of_period(text_of(cell_at(first, column.index))))
    name = next((column.title or column.index + 1 for column in dated), "NAME")
    return (
        f"If a column has calendar years, add {columns_option('year', name)}; "
        f"if years of birth, {columns_option('birth_year', name)}."
    )


def periods_of(candidate: Candidate, asked: bool) -> set[str]:
    """A year within a title may be that of publication, so it counts only when a period is asked for."""
    layout = candidate.layout
    if layout.across == "year":
        return {period_name(text_of(candidate.column.label))} - {""}
    if "year" in layout.keys:
        cells = {cell_at(cells, layout.keys["year"]) for cells in layout.body if layout.is_data(cells)}
        return {period_name(text_of(cell)) for cell in cells} - {""}
    texts = [layout.sheet.name, *layout.titles]
    if vocabulary.year_label(layout.sheet.name):
        return {period_name(layout.sheet.name)}
    patterns = [r"\b[12]\d{3} ?(-|\u2013|to) ?(\d{4}|\d\d)\b(?![-/]\d)", *[r"(?<!\d)[12]\d{3}(?!\d)"] * asked]
    found = (re.search(pattern, text) for pattern in patterns for text in [candidate.column.title] * asked + texts)
    return next(({period_name(match[0])} for match in found if match), set())


def years_of_period(text: str) -> tuple[int, int] | None:
    year, span = vocabulary.year_label(text), vocabulary.span_label(text)
    if span and 0 <= span[1] - span[0] < _LONGEST_PERIOD and all(vocabulary.year_label(str(end)) for end in span):
        return span
    return year and (year.value, year.value)


def period_name(text: str) -> str:
    """One spelling for 2005-07, 2005 to 2007 and the like."""
    years = years_of_period(text)
    return "-".join(map(str, dict.fromkeys(years))) if years else text


def has_years(layout: Layout) -> bool:
    return not {"year", "birth_year"}.isdisjoint([layout.across, *layout.keys])
