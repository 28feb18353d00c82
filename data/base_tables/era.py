"""Whether rates at old ages are too light for the calendar years that they would be of."""

import numpy as np
import pandas as pd

_AGES = (70, 85)
# A screen, set by judgement below the lightest national rates: q at 80, and its growth with each year of age.
_LIGHTEST_AT_80 = {1950: 0.07, 1970: 0.055, 1990: 0.035, 2010: 0.02}
_GROWTH = 0.12
# A small population has the odd light year.
_MOST_BY_CHANCE = 1 / 4
LAST_YEAR_JUDGED = max(_LIGHTEST_AT_80)


def too_light_in(records: pd.DataFrame) -> int | None:
    """The first year with such rates, if there are many. The records are of q or lx, by sex, age and year."""
    records = records[records["year"] <= LAST_YEAR_JUDGED].sort_values("age")
    if (records["measure"] == "l").any():
        records = records.assign(value=1 - records.groupby(["sex", "year"])["value"].shift(-1) / records["value"])
    old = records[records["age"].between(*_AGES) & (records["value"] > 0)]
    at_80 = np.interp(old["year"], list(_LIGHTEST_AT_80), list(_LIGHTEST_AT_80.values()))
    totals = old.assign(lightest=at_80 * np.exp(_GROWTH * (old["age"] - 80))).groupby(["sex", "year"])
    is_light = totals["value"].sum() < totals["lightest"].sum()
    if not is_light.any() or is_light.groupby("sex").mean().max() <= _MOST_BY_CHANCE:
        return None
    return int(is_light[is_light].index.get_level_values("year").min())
