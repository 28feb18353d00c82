"""An assembly's bands of ages, split into single ages with each band's total kept."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.datasets.estimates import ages_of_band
from ...core.errors import ConvergenceError, spans, warn
from ...core.threads import one_thread
from ...data.experience.age_bands import NO_END, band_name
from ...psplines import composite_link
from .kannisto_thatcher import COHORTS, YEARS_OF_DEATHS
from .open_groups import YEAR

# An open group is spread over the ages up to this one, which stays open.
OLDEST = 110
_FEWEST_LIVES = 0.01


def is_band(figures: pd.DataFrame) -> pd.Series:
    """Which figures are for several ages, open groups aside."""
    return (figures["last"] > figures["age"]) & ~figures["open"]


def in_single_ages(figures: pd.DataFrame, keep_groups: bool) -> pd.DataFrame:
    """The figures by single age, in each year that has any bands. An estimate's `band` is the one that it came from.

    Those years' open groups are split too, unless `keep_groups` leaves them to a better method.
    """
    figures = figures.sort_values([*YEAR, "age"], ignore_index=True)
    in_band = is_band(figures)
    if not in_band.any():
        return figures
    ends = figures["last"].mask(figures["open"], max(OLDEST, figures["age"].max()))
    widths = (ends - figures["age"] + 1).to_numpy(int)
    bands = _Bands(figures, widths, figures.groupby(YEAR).indices)
    rows, singles = [], []
    with one_thread():
        for sex, banded in figures[in_band | _is_beyond_rebuilding(figures)].groupby("sex"):
            for year, exposure, deaths in _years_split(bands, str(sex), banded):
                rows += [bands.rows["exposure", sex, year], bands.rows["deaths", sex, year]]
                singles += [exposure, deaths]

    split = np.concatenate(rows)
    is_kept = ~figures.index.isin(split) | (figures["open"] & keep_groups)
    estimates = _spread(figures.iloc[split], widths[split]).assign(value=np.concatenate(singles))
    return pd.concat([figures[is_kept], estimates.drop(figures.index[is_kept], errors="ignore")], ignore_index=True)


def _is_beyond_rebuilding(figures: pd.DataFrame) -> pd.Series:
    """The open groups of exposure that Kannisto-Thatcher could rebuild only from deaths that are split themselves."""
    deaths = figures[figures["measure"] == "deaths"]
    banded = deaths.loc[is_band(deaths), "year"]
    has_enough_after = figures["year"].max() - banded.max() >= YEARS_OF_DEATHS + COHORTS
    is_among = figures["year"].between(banded.min(), banded.max() if has_enough_after else figures["year"].max())
    top_of_deaths = figures.join(deaths.groupby(["sex", "year"])["age"].max().rename("top"), on=["sex", "year"])["top"]
    return is_among & figures["open"] & (figures["age"] < top_of_deaths)


@dataclass(frozen=True, eq=False)
class _Bands:
    """The figures with their widths, and the rows of each measure, sex and year."""

    figures: pd.DataFrame
    widths: Ints
    rows: Mapping[Any, Ints]

    def split_year(self, sex: str, year: int, guide: Floats | None = None) -> tuple[Floats, Floats]:
        """The exposure, as a smooth multiple of any guide; and then the deaths, as a smooth rate on it."""
        exposure = self._split("exposure", sex, year, guide)
        return exposure, self._split("deaths", sex, year, exposure)

    def _split(self, measure: str, sex: str, year: int, offset: Floats | None) -> Floats:
        at = self.rows[measure, sex, year]
        totals, widths = self.figures["value"].to_numpy(float)[at], self.widths[at]
        if (widths == 1).all() and not np.isnan(totals).any():
            return totals
        # Infants die at many times the rate of children. A curve through both would swing across the bands above.
        infants = measure == "deaths" and self.figures["last"].iloc[at[0]] == 0
        try:
            return composite_link.split(totals, widths, offset, skip=int(infants))
        except ConvergenceError as error:
            what = f"{sex} {measure}".strip()
            raise ConvergenceError(
                f"{self.figures['file'].iloc[at[0]]}: the {what} of {year} cannot be split into single ages: "
                f"{error}. Check that year's figures, or leave it out."
            ) from None


def _years_split(bands: _Bands, sex: str, banded: pd.DataFrame) -> Iterator[tuple[int, Floats, Floats]]:
    """One sex's years that have bands. After a year of single ages, its cohorts guide the split of the exposure."""
    years, of_exposure = (
        set(banded["year"]),
        set(banded.loc[(banded["measure"] == "exposure") & is_band(banded), "year"]),
    )
    guide = None
    for year in sorted(years):
        if year - 1 not in years and ("exposure", sex, year - 1) in bands.rows:
            guide = _survivors(*bands.split_year(sex, year - 1))
        exposure, deaths = bands.split_year(sex, year, guide)
        yield year, exposure, deaths
        guide = _survivors(exposure, deaths) if guide is not None or year not in of_exposure else None


def _survivors(exposure: Floats, deaths: Floats) -> Floats:
    """The population a year on, with no migration and as many births. An age with nobody may yet gain someone."""
    rates = np.divide(deaths, exposure, out=np.zeros_like(deaths), where=exposure > 0)
    return np.maximum(np.r_[exposure[0], (exposure * np.exp(-np.minimum(rates, 1)))[:-1]], _FEWEST_LIVES)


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
    return figures["band"].map({name: ages_of_band(name)[0] for name in figures["band"].unique()})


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
