"""What a refresh says, before any figure, when its data has a provisional year."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...core.datasets.estimates import PROVISIONAL, mark_of
from ...core.errors import spans

if TYPE_CHECKING:
    from ..annual.refreshing import Refresh


@dataclass(frozen=True)
class TrackRecord:
    """The worst gaps between provisional years and their final data. Weeks are of cohort life expectancy at 65."""

    population: str
    years: str
    deaths: float
    weeks_with_true_population: float
    weeks_with_rolled_population: float
    # Without the weeks that show a hard or a mild winter.
    weeks_with_plain_roll: float


TRACK_RECORD = TrackRecord("England & Wales", "2011-2019", 0.004, 2.8, 3.2, 5.6)


def provisional_years(result: Refresh) -> list[int]:
    """Those in the data fitted, whatever their weight."""
    is_provisional = mark_of(result.experience, PROVISIONAL) != ""
    return result.experience.year.values[is_provisional.any(set(is_provisional.dims) - {"year"})].tolist()


def provisional_caveat(result: Refresh) -> str:
    """That a year is provisional, and how far such years have turned out. Nothing, if none is."""
    if not (years := provisional_years(result)):
        return ""
    used = [fit._cells.estimated for _, fit in result.fits]
    if not any(cells.provisional_years for cells in used):
        return f"The data for {spans(years)} is provisional, but has no weight in the fit."
    record, cells = TRACK_RECORD, next(cells for cells in used if cells.provisional_years)
    return (
        f"The data for {spans(years)} is provisional: it has {cells.stand_ins}. "
        f"For {record.population} in each of {record.years}, weekly deaths came within {record.deaths:.1%} of the "
        f"final ones. Cohort life expectancy at 65 came within {record.weeks_with_true_population:g} weeks of the "
        f"final run's with the true population, and within {record.weeks_with_rolled_population:g} weeks with one "
        f"rolled forward on 30 months of weekly deaths. On fewer it was as much as {record.weeks_with_plain_roll:g} "
        "weeks out. Another population, model or year may turn out further off."
    )
