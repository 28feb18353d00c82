"""Select tables: which column has the ultimate rates, and the age that a column's figures are at."""

import re

import pandas as pd

from ...core.errors import InputError, warn
from ...core.wording import columns_option
from ..reading import vocabulary
from ..reading.candidates import Candidate
from ..reading.layouts import Column, Layout, cell_at
from ..reading.read_options import UnfitColumns
from .rate_columns import candidates_in

# Under this key a sheet's `stated` holds the age that the user says its ultimate rates are at, as x or x+2.
ULTIMATE = "ultimate"
# The age in a select table's header: x+2 in qx+2, q[x]+2 or q(x+2), and x-1+1 in q[x-1]+1.
_OFFSET = re.compile(r"(?<![a-z])(?:[ql][ _]?)?[\[({_]*[xy]((?:[\])} ]*[-+\u2212] ?\d{1,2}(?![\d.%]))+)", re.IGNORECASE)
_SELECT = re.compile(
    r"\[ ?[xy][^]]{0,4}\]|\b(select|dur(ations?)?|(policy )?y(ea)?r ?\d\d?)\b|^\d\d?\+?$", re.IGNORECASE
)
_LASTING = re.compile(r"\bult|\d ?(\+$|(and|or|&) (over|more|later))", re.IGNORECASE)
_BY_ATTAINED_AGE = re.compile(r"\[ ?[xy] ?[-\u2212]")


def at_attained_ages(one: Candidate, records: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Under a header such as qx+2, the figure in the row for x is that of age x + 2."""
    layout, title = one.layout, one.column.title
    ages = layout.heading(layout.keys["age"]) if "age" in layout.keys else ""
    select, said = _select_columns(one), layout.sheet.stated.get(ULTIMATE)
    notes = []
    if is_ultimate(one) and not _offset(title):
        years = _offset(said) if said else _years_to_ultimate(one, ages, select)
    else:
        years = 0 if layout.across else _offset(title) - _offset(ages)
        if said and not (is_ultimate(one) and _offset(said) == years):
            raise UnfitColumns(f"columns: {ULTIMATE}={said}, but {title!r} is not an ultimate column at that age.")
        if one.column.index in (column.index for column in select) and len(select) > 1:
            notes.append(
                f"{layout.sheet}: {title!r} has select rates, for one duration, but is used at every duration."
            )
    if years:
        notes.append(
            f"{layout.sheet}: under {title!r}, the figure in the row for age x is taken as that of age x{years:+d}."
        )
    return records.assign(age=records["age"] + years) if years else records, list(map(warn, notes))


def require_not_in_decades(layout: Layout) -> None:
    """Columns headed 0 to 9 are durations, unless the ages go up in tens."""
    if "age" not in layout.keys or [column.title for column in layout.columns] != list("0123456789"):
        return
    ages = (vocabulary.age_label(cell_at(cells, layout.keys["age"])) for cells in layout.body)
    if all(age.value % 10 == 0 for age in ages if age):
        raise InputError(
            f"{layout.sheet}: the ages go up in tens beside columns headed 0 to 9, so the table seems to be printed "
            "a decade to a row, with age 65 in row 60 under 5. Give it one row for each age, headed Age and qx."
        )


def is_ultimate(one: Candidate) -> bool:
    """Whether a column of rates comes straight after select ones."""
    select = [column.index for column in _select_columns(one)]
    return one.column.index - 1 in select and one.column.index not in select


def _select_columns(one: Candidate) -> list[Column]:
    layout = one.layout
    if layout.across or layout.sheet.is_publishers or not any(_SELECT.search(c.title) for c in layout.columns):
        return []
    rates = [other.column for other in candidates_in(layout, named=True) if other.sex == one.sex]
    select = [column for column in rates if _SELECT.search(column.title) and not _LASTING.search(column.title)]
    # If every column has a duration, the last is for all later ones.
    return select[:-1] if len(select) == len(rates) else select


def _years_to_ultimate(one: Candidate, ages: str, select: list[Column]) -> int:
    """Ultimate rates are printed beside the age attained or the age at selection, and look alike either way."""
    title = one.column.title
    is_plain_q = re.fullmatch(r"[ql] ?[xy]", vocabulary.words(title)) and "[" not in ages + title
    is_attained = "attained" in ages.lower() or any(_BY_ATTAINED_AGE.search(column.title) for column in select)
    if is_plain_q or is_attained or _offset(ages):
        return 0
    raise InputError(
        f"{one.layout.sheet}: {title!r} stands beside select rates, so its figure in the row for age x may be that of "
        f"age x, or that of a life selected at x. Say which with {columns_option(ULTIMATE, 'x')} or "
        f"{columns_option(ULTIMATE, f'x+{len(select)}')}."
    )


def _offset(header: str) -> int:
    found = _OFFSET.search(header)
    terms = found[1].replace("\u2212", "-").replace(" ", "") if found else ""
    return sum(int(term) for term in re.findall(r"[-+]\d+", terms))
