"""Death probabilities by age and year, with years of birth turned to calendar years."""

import numpy as np
import pandas as pd

from ...core.errors import InputError, collected_warnings, warn
from ...core.wording import columns_option
from .base_table_ages import rates_of

# So few live past this age that the nearest generation's rates will do.
_OLDEST_NEEDED = 100


def rates_by_year(records: pd.DataFrame) -> pd.DataFrame:
    """Each sex's and year's q, by the rules for one base table."""
    years = [year for _, year in records.groupby(["sex", "year"]) if year["value"].notna().any()]
    if not years:
        raise InputError(f"{records['sheet'].iloc[0]}: there is no rate here.")
    with collected_warnings() as held:
        frames = [rates_of(year)[0] for year in years]
    for message in list(dict.fromkeys(map(str, held)))[:3]:
        warn(message)
    return pd.concat(frames, ignore_index=True)


def in_calendar_years(rates: pd.DataFrame) -> pd.DataFrame:
    """A life born in year b is aged x in year b + x. The years start with the first that has the old ages.

    A cell of a generation that the table lacks takes the nearest one's rate at that age. `is_later` marks those born
    since.
    """
    rates = rates.assign(year=rates["year"] + rates["age"])
    ends = rates.groupby(["sex", "age"])["year"].agg(["min", "max"]).reset_index()
    first = ends["min"][ends["age"] <= max(_OLDEST_NEEDED, ends["age"].min())].max()
    cells = ends.merge(pd.DataFrame({"wanted": np.arange(first, ends["max"].max() + 1)}), how="cross")
    cells["year"] = cells["wanted"].clip(cells["min"], cells["max"])
    found = cells.merge(rates, on=["sex", "age", "year"])
    if len(found) < len(cells):
        raise InputError(
            f"{rates['sheet'].iloc[0]}: the years of birth have gaps, so give no calendar year's rates. "
            f"Choose one generation, as with {columns_option('birth_year', (rates['year'] - rates['age']).min())}."
        )
    found = found.assign(is_later=found["wanted"] > found["year"])
    return found.assign(year=found["wanted"]).drop(columns=["min", "max", "wanted"])
