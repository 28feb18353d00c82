"""Tables in which each row follows one life through the years, and is labelled with its age in just one of them."""

import numpy as np
import pandas as pd

from ...core import limits
from ...core.errors import InputError
from ...core.wording import columns_option
from ..reading.read_options import UnfitColumns
from ..reading.sheets import Sheet

# Under this key a sheet's `stated` holds the year in which the user says that its ages apply, or `EACH`.
AGES_IN, EACH = "ages_in", "each"
_AGES = (50, 85)
_LEAST_AGEING = 0.03
# An epidemic can raise q as much as a year of age does, but not year after year.
_FEWEST_RISES = 4


def year_of_ages(sheet: Sheet, records: pd.DataFrame | None) -> int | None:
    """The one year in which the ages apply, or None if they are attained. `records` has every year, if any."""
    said = sheet.stated.get(AGES_IN)
    if said == EACH:
        return None
    rises = _rises_like_ageing(records) if records is not None else np.array([])
    is_followed = rises.sum() > len(rises) / 2
    if said and not is_followed:
        raise UnfitColumns(f"columns: {AGES_IN}={said}, but in {sheet} q does not rise along the years as lives age.")
    if not said and records is not None and is_followed and rises.sum() >= _FEWEST_RISES:
        first = int(records["year"].min())
        raise InputError(
            f"{sheet}: q rises along the years about as fast as it does with age, so each age seems to follow one life "
            f"as it grows older. Give the year in which the lives have those ages, as with "
            f"{columns_option(AGES_IN, first)}. If they are the ages reached in every year, give {AGES_IN}={EACH}."
        )
    return int(said) if said else None


def at_ages_reached(records: pd.DataFrame, year: int | None, ages_in: int) -> pd.DataFrame:
    """The records at attained ages, as far as the first at which q is 1. `year` is theirs, if they have none."""
    records = records.assign(age=records["age"] + (records["year"] if year is None else year) - ages_in)
    closing = records["age"].where((records["measure"] == "q") & (records["value"] == 1))
    oldest = closing.groupby(records["sex"]).transform("min").fillna(limits.AGES[1])
    return records[records["age"].between(0, oldest.clip(upper=limits.AGES[1]))]


def note_on_ages(sheet: Sheet, ages_in: int) -> str:
    return f"{sheet}: the ages are those in {ages_in}, so the rate for age x in year t is that of x + t - {ages_in}."


def _rises_like_ageing(records: pd.DataFrame) -> np.ndarray:
    """For each step between years, whether q typically rises over half as fast as it does with age."""
    rates = records[(records["measure"] == "q") & records["age"].between(*_AGES)]
    # Late in a life's row, q levels off.
    rates = rates[rates["value"].between(0, 0.2, inclusive="neither")]
    if rates.empty:
        return np.array([])
    rates = rates[rates["sex"] == rates["sex"].iloc[0]]
    log_q = rates.assign(value=np.log(rates["value"])).pivot_table("value", "age", "year")
    with_age = log_q.diff().div(log_q.index.to_series().diff(), axis=0).median().median()
    with_time = log_q.diff(axis=1).div(log_q.columns.to_series().diff(), axis=1).median().dropna()
    return np.asarray((with_time > with_age / 2) & (with_age > _LEAST_AGEING))
