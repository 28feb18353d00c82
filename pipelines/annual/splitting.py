"""An assembly's bands of ages, split into single ages with each band's total kept."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import ConvergenceError, spans, warn
from ...core.threads import one_thread
from ...data.experience.age_bands import NO_END, band_name
from ...psplines import composite_link
from .open_groups import YEAR

# An open group is spread over the ages up to this one, which stays open.
OLDEST = 110


def is_band(figures: pd.DataFrame) -> pd.Series:
    """Which figures are for several ages, open groups aside."""
    return (figures["last"] > figures["age"]) & ~figures["open"]


def in_single_ages(figures: pd.DataFrame, keep_groups: bool) -> pd.DataFrame:
    """The figures by single age, in each year that has any bands. An estimate's `band` is the one that it came from.

    Those years' open groups are split too, unless `keep_groups` leaves them to a better method.
    """
    figures = figures.sort_values([*YEAR, "age"], ignore_index=True)
    banded_years = figures.loc[is_band(figures), ["sex", "year"]].drop_duplicates()
    if banded_years.empty:
        return figures
    oldest = max(OLDEST, figures["age"].max())
    ends = figures["last"].mask(figures["open"], oldest)
    widths, totals = (ends - figures["age"] + 1).to_numpy(int), figures["value"].to_numpy(float)
    rows_of = figures.groupby(YEAR).indices
    rows, singles = [], []
    with one_thread():
        for sex, year in banded_years.itertuples(index=False):
            # The exposure comes first, since the deaths are split by it.
            exposure = None
            for measure in ("exposure", "deaths"):
                at = rows_of[measure, sex, year]
                try:
                    singles.append(_split(totals[at], widths[at], exposure))
                except ConvergenceError as error:
                    what = f"{sex} {measure}".strip()
                    raise ConvergenceError(
                        f"{figures['file'].iloc[at[0]]}: the {what} of {year} cannot be split into single ages: "
                        f"{error}. Check that year's figures, or leave it out."
                    ) from None
                rows.append(at)
                exposure = singles[-1]

    split = np.concatenate(rows)
    is_kept = ~figures.index.isin(split) | (figures["open"] & keep_groups)
    estimates = _spread(figures.iloc[split], widths[split]).assign(value=np.concatenate(singles))
    return pd.concat([figures[is_kept], estimates.drop(figures.index[is_kept], errors="ignore")], ignore_index=True)


def _split(totals: Floats, widths: Ints, exposure: Floats | None) -> Floats:
    is_whole = (widths == 1).all() and not np.isnan(totals).any()
    return totals if is_whole else composite_link.split(totals, widths, exposure)


def _spread(bands: pd.DataFrame, widths: Ints) -> pd.DataFrame:
    """A row for each age of each band, under the band's index."""
    is_estimate = (widths > 1) | bands["value"].isna()
    names = np.where(is_estimate, list(map(band_name, bands["age"], bands["last"])), "")
    cells = bands.assign(band=names, estimated=is_estimate).loc[bands.index.repeat(widths)]
    within = cells.groupby(level=0).cumcount().to_numpy()
    ages, is_open = cells["age"] + within, cells["open"] & (within == np.repeat(widths, widths) - 1)
    return cells.assign(age=ages, open=is_open, last=ages.mask(is_open, NO_END))


def with_bands_to_the_top(figures: pd.DataFrame) -> pd.DataFrame:
    """Name each band by what its cells hold, now that the oldest ages have been added up again."""
    is_split = figures["band"] != ""
    bands = figures[is_split].groupby([*YEAR, "band"])
    first, last = bands["age"].transform("min"), bands["last"].transform("max")
    # An open group that holds whole bands is no estimate.
    is_whole = figures.loc[is_split, "open"] & (figures.loc[is_split, "age"] == _first_ages(figures[is_split]))
    names = pd.Series(list(map(band_name, first, last)), first.index, dtype=object).mask(is_whole, "")
    band = names.reindex(figures.index, fill_value="")
    return figures.assign(band=band, estimated=figures["estimated"].mask(is_split, band != ""))


def _first_ages(figures: pd.DataFrame) -> pd.Series:
    return figures["band"].map({name: int(name.split()[0].rstrip("+")) for name in figures["band"].unique()})


def unseen_exposure(figures: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Deaths over their rate give no exposure where nobody died. In a year with bands, the curve supplies it."""
    keys = ["sex", "year", "age"]
    deaths, exposure = (figures[figures["measure"] == name] for name in ("deaths", "exposure"))
    banded_years = exposure.loc[is_band(exposure), ["sex", "year", "file", "edition"]].drop_duplicates(["sex", "year"])
    none_died = deaths[deaths["value"] == 0].drop(columns=["file", "edition"]).merge(banded_years)
    unseen = none_died.merge(exposure[keys], how="left", indicator=True)
    unseen = unseen[unseen.pop("_merge") == "left_only"].assign(measure="exposure", value=np.nan)
    if unseen.empty:
        return figures, []
    note = (
        f"{len(unseen):,} bands, the youngest from age {unseen['age'].min()}, have no deaths, so their rates do not "
        "show their exposure. It is read off the curve through the other bands."
    )
    return pd.concat([figures, unseen], ignore_index=True), [warn(note)]


def splits_noted(figures: pd.DataFrame) -> list[str]:
    return [
        f"The {measure} of {spans(cells['year'])} at ages {spans(cells['age'])} "
        f"{'are' if measure == 'deaths' else 'is'} split from bands ({len(cells):,} cells) by the penalised composite "
        "link model. Each band's total is kept."
        for measure, cells in figures[figures["band"] != ""].groupby("measure")
    ]
