"""What is said of a table from a user's file: what was read, what tells against it, and what was left out."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...core.datasets import SEXES
from ...core.errors import InputError, warn
from ...core.limits import LIGHTEST_AT_80
from ...core.wording import Option, columns_option
from ..reading import vocabulary
from ..reading.birth_years import speaks_of_generation
from ..reading.candidates import Candidate, listed
from ..reading.dated_years import PART_WAY
from ..reading.figures import Notation
from ..reading.layouts import Layout
from ..reading.sheets import RATES, Sheet
from ..reading.statements import has_figures
from ..reading.tables import figure_columns, unheaded_columns
from ..reading.unheeded import YEAR
from . import rate_columns
from .corroboration import as_q, disagreements
from .table_periods import has_years

SHOWN_AGE = 65
_HEAVIEST_AT_WORK = 0.2
_ONE_GENERATION = r"\b(cohort|generational) ((life )?tables?|q ?x?)\b|\b(year of birth|birth year|born in)\b"


def as_read(
    chosen: Sequence[Candidate], q: xr.DataArray, period: str, when: str = "", taken_as: str | None = None
) -> str:
    """One line on what was taken, with a rate that the user can find in the file."""
    sheets = [one.layout.sheet for one in chosen]
    names = list(dict.fromkeys(sheet.name for sheet in sheets))
    titles = [one.column.title or one.places[0] for one in chosen if not one.layout.across]
    age = int(np.clip(SHOWN_AGE, q.age.values[0], q.age.values[-1]))
    unstated = "sex not stated" + f" (taken as {taken_as})" * bool(taken_as)
    sexes = np.atleast_1d(q["sex"].values if "sex" in q.coords else unstated)
    taken = [
        f"sheet {listed(names[:2], ' and ')}" * any(names),
        f"column {listed(titles[:2], ' and ')}" if titles else "a matrix of ages and years",
        " and ".join(sexes),
        f"period {period}" if period else "no period",
    ]
    rates = " and ".join(f"{rate:.6g}" for rate in np.atleast_1d(q.sel(age=age).values))
    return f"Read from {sheets[0].file}: {', '.join(filter(None, taken))}; q at {age}{when} is {rates}."


def contradictions(parts: Sequence[tuple[Candidate, pd.DataFrame]], notation: Notation) -> list[str]:
    """A warning wherever the table's other columns tell against the q that was read."""
    of_each_sex = ((one, rows) for one, records in parts for _, rows in records.groupby("sex"))
    return [note for one, rows in of_each_sex for note in disagreements(one, as_q(rows), notation)]


def doubts(
    parts: Sequence[tuple[Candidate, pd.DataFrame]], sex: str | None, is_projected: bool, is_told_q: bool = False
) -> list[str]:
    """The publisher's notes, and a warning of each sign that the figures are not the q that is wanted."""
    notes: list[str] = []
    for one, records in parts:
        layout, sheet = one.layout, one.layout.sheet
        notes += [*sheet.notes, *(_doubts_of_shape(sheet, records) if one.column.measure == "q" else [])]
        if not is_told_q and rate_columns.is_untitled_matrix(one):
            remedy = f"Add {columns_option(RATES, 'q')} to confirm that, or {RATES}=m if they are central rates."
            notes.append(warn(f"{sheet}: the figures are taken as q, though no title says so. {remedy}"))
        titles = [] if is_projected or has_years(layout) else [*layout.context, *one.used_headers]
        if any(map(_is_of_one_generation, titles)):
            notes.append(warn(f"{sheet}: a table for one generation already allows for improvement."))
        if rate_columns.is_years_lived(layout, one.column):
            notes.append(warn(f"{sheet}: {rate_columns.ADVICE_ON_YEARS_LIVED}"))
        if has_years(layout) and (day := sheet.stated.get(PART_WAY)):
            notes.append(
                warn(
                    f"{sheet}: the day in dates such as {day} is not used. If the years start on it, give it with "
                    f"{Option('base_date')} for a base table, and with {Option('timing_date')} for a projection."
                )
            )
        if sheet.stated.get(RATES) == "m":
            notes.append(f"{sheet}: the figures are central rates m, and q is taken as 1 - exp(-m).")
        if sex in SEXES and (records["sex"] == "total").all():
            notes.append(warn(f"{sheet}: the rates are for both sexes together, and are used for {sex} lives."))
    return notes


def _is_of_one_generation(text: str) -> bool:
    words = vocabulary.words(text)
    return bool(re.search(_ONE_GENERATION, words) or (re.search(YEAR, words) and speaks_of_generation(text)))


def _doubts_of_shape(sheet: Sheet, records: pd.DataFrame) -> list[str]:
    """In any adult population, q is small before old age and rises into it."""
    working, old = (records["value"][records["age"].between(*ages)].median() for ages in ((20, 65), (75, 100)))
    # A projection's last years may be very light, so its heaviest rate is judged.
    at_80 = records["value"][records["age"] == 80].max()
    if 0 < working < at_80 < LIGHTEST_AT_80:
        return [warn(f"{sheet}: q at 80 is only {at_80:.2g}. Check that it is for a whole year and for all causes.")]
    falls = 0 < old < working
    if not falls and not working > _HEAVIEST_AT_WORK:
        return []
    sign = f"{sheet}: the figures are about {working:.3g} at working ages" + " and fall with age" * bool(falls)
    if falls and working > 0.5:
        raise InputError(f"{sign}, so are not q. {rate_columns.ADVICE_ON_SURVIVAL}")
    return [warn(f"{sign}, which is unlike q. Check the column and its units.")]


def left_out(
    chosen: Sequence[Candidate], candidates: Sequence[Candidate], layouts: Sequence[Layout], sheets: Sequence[Sheet]
) -> list[str]:
    """Notes on figures that are not used, unless they follow from q or are another sex's."""
    notes = []
    rivals = {(one.layout, one.column.index) for one in candidates if one.sex in (*SEXES, "total")}
    rivals |= {(one.layout, one.column.index) for one in chosen}
    used_sheets = {one.layout.sheet for one in chosen}
    for layout in (layout for layout in layouts if layout.sheet in used_sheets and not layout.across):
        columns = [column for column in figure_columns(layout) if not rate_columns.is_derived(column)]
        left = [column.title for column in columns if (layout, column.index) not in rivals]
        if left:
            notes.append(f"{layout.sheet}: the figures under {listed(left)} are not used.")
        for index in unheaded_columns(layout)[:1]:
            notes.append(f"{layout.sheet.place(layout.header_row, index)}: figures with no header are not used.")
    with_rates = {one.layout.sheet.name for one in candidates}
    left = [sheet.name for sheet in sheets if sheet.name not in with_rates and not sheet.hidden and has_figures(sheet)]
    if left:
        notes.append(f"{chosen[0].layout.sheet.file}: no table of q is found on {listed(left)}.")
    return notes
