"""One column's records as q at exact ages: survivors, blank ends, open groups and other birthdays."""

import re

import pandas as pd

from ...core.errors import InputError, spans, warn
from ...core.wording import columns_option
from ..reading import vocabulary
from ..reading.layouts import Layout
from ..reading.records import axis, refuse, refuse_duplicates
from ..reading.sheets import AGES
from .rate_columns import advice_on_units

# Few enough live past this age that they may be taken to die within the year.
_LAST_OPEN_AGE = 105
BIRTHDAY = re.compile(r"\bage (next|nearest|last)\b|\b(next|nearest|last) (?:birthday|age)\b|\banb\b")


def at_exact_ages(layout: Layout, records: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The records by the exact age at which each year of age starts, and a note on any other way to count age."""
    texts = [layout.heading(layout.keys["age"]) if "age" in layout.keys else "", *layout.titles]
    found = (BIRTHDAY.search(vocabulary.words(text)) for text in texts)
    said = layout.sheet.stated.get(AGES) or next((match[1] or match[2] or "anb" for match in found if match), None)
    if said == "next":
        refuse(records, records["age"] == 0, "nobody is aged 0 next birthday")
        note = warn(f"{layout.sheet}: ages next birthday are taken down by one, so q at 66 next birthday is q at 65.")
        return records.assign(age=records["age"] - 1), [note]
    if said == "anb":
        advice = f"If it means next birthday, add {columns_option(AGES, 'next')}."
        return records, [warn(f"{layout.sheet}: ANB is read as age nearest birthday, and so as exact age. {advice}")]
    if said == "nearest":
        return records, [f"{layout.sheet}: the rate at each age nearest birthday is used for lives of that exact age."]
    return records, []


def rates_of(records: pd.DataFrame) -> tuple[pd.DataFrame, list[str], bool]:
    """One sex's q over the ages that it covers, notes, and whether the table has lost its own closing q of 1."""
    refuse_duplicates(records, ["sex", "age"])
    everything = records.sort_values("age")
    is_survivors = everything["measure"].iloc[0] == "l"
    records = _without_blank_ends(everything, zero_is_blank=not is_survivors)
    sheet, ages = records["sheet"].iloc[0], axis(records, "age")
    refuse(records, records["value"].isna(), "the figure is missing")
    inside = {"+": records["age"] < ages[-1], "-": records["age"] > ages[0]}
    for mark, misplaced in inside.items():
        refuse(records, misplaced & (records["age_mark"] == mark), "an open age group must be the first or the last")
    notes = [f"{sheet}: the column has figures for ages {spans(ages)} alone."] if len(records) < len(everything) else []
    if records["age_mark"].iloc[0] == "-":
        notes.append(f"{sheet}: the figure for {ages[0]} and under is used at age {ages[0]}, where the table starts.")
    if is_survivors:
        return _from_survivors(records), [*notes, f"{sheet}: q is computed from the survivors, lx."], False

    try:
        refuse(records, (records["value"] < 0) | (records["value"] > 1), "q must lie from 0 to 1; got {value}")
    except InputError as error:
        # One figure over 1 is a slip.
        is_scaled = (records["value"] > 1).sum() > 1
        raise InputError(f"{error} {advice_on_units()}") if is_scaled else error from None
    if (zeros := records["age"][records["value"].cumsum() == 0]).size > 1:
        notes.append(warn(f"{sheet}: q is 0 at ages {spans(zeros)}, so nobody dies at them."))
    is_whole = records["value"].iloc[-1] == 1
    if records["age_mark"].iloc[-1] != "+" or len(records) < 2:
        return records, notes, False
    if is_whole and ages[-1] >= _LAST_OPEN_AGE:
        return records, [*notes, f"{sheet}: the open group {ages[-1]}+ is taken to die within the year."], False
    notes.append(warn(f"{sheet}: the figure for {ages[-1]}+ is not that of one year of age, and is left out."))
    return records.iloc[:-1], notes, is_whole


def _without_blank_ends(records: pd.DataFrame, zero_is_blank: bool) -> pd.DataFrame:
    """A column may cover only some ages. Some tables fill the ages after its last with zeros."""
    filled = records["value"].notna()
    lasting = filled & (records["value"] != 0) if zero_is_blank else filled
    refuse(records, pd.Series(not lasting.any(), records.index), "there is no rate here")
    return records[filled.cummax() & lasting[::-1].cummax()[::-1]]


def _from_survivors(records: pd.DataFrame) -> pd.DataFrame:
    """q = 1 - l(x+1)/l(x), at each age that has survivors and a next age."""
    living = records["value"]
    refuse(records, living < 0, "the number of survivors cannot be {value}")
    refuse(records, living > living.shift(1), "survivors cannot rise with age, as they do to {value}")
    has_rate = (living > 0) & living.shift(-1).notna()
    refuse(records, pd.Series(not has_rate.any(), records.index), "q needs survivors at two ages or more")
    return records.assign(value=1 - living.shift(-1) / living)[has_rate]
