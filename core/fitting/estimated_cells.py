"""What a result says when it rests on cells that were split from bands of ages, or are provisional."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Bools, Ints
from ..datasets import GRID, labels_of, noted, notes_of
from ..datasets.dimensions import combine
from ..datasets.estimates import (
    DEATHS_BAND,
    EXPOSURE_BAND,
    PROVISIONAL,
    PROVISIONAL_IN,
    ages_of_band,
    mark_of,
    marks_in,
)
from ..errors import spans, warn
from ..wording import Option

_TOO_SMOOTH = "Cells that were split from bands of ages are smoother than real ones"
# Improvements were measured to survive five-year bands up to 85+. An open group from 100 hardly matters.
_YOUNGEST_GROUP, _HARMLESS_GROUP = 85, 100
# The widest that pass without a warning, and the age from which it matters.
_WIDEST_BANDS = {"deaths": (10, 20), "exposure": (5, 50)}


@dataclass(frozen=True)
class EstimatedCells:
    """The estimates among the cells that one population's result uses.

    A provisional year's deaths come in bands too. They count as provisional, and not as split.
    """

    split: int = 0
    split_deaths_years: tuple[int, ...] = ()
    split_exposure_years: tuple[int, ...] = ()
    ages_in_open_group: tuple[int, ...] = ()
    provisional_years: tuple[int, ...] = ()
    is_rolled_forward: bool = False
    has_weekly_deaths: bool = False
    # Why the split may have changed the improvements, if it may.
    doubt: str = ""

    @classmethod
    def among(cls, experience: xr.Dataset, ages: Ints, used: Bools) -> "EstimatedCells":
        """`used` says which cells count, over these ages and all the experience's years."""
        if not marks_in(experience):
            return cls()
        years = labels_of(experience, "year")
        deaths_band, exposure_band, provisional = (
            np.where(used, mark_of(experience, name).sel(age=ages).transpose(*GRID).values, "")
            for name in (DEATHS_BAND, EXPOSURE_BAND, PROVISIONAL)
        )
        is_weekly = np.isin(provisional, PROVISIONAL_IN["deaths"])
        deaths_band = np.where(is_weekly, "", deaths_band)
        is_final = used.any(axis=0) & (provisional == "").all(axis=0)
        in_open_group = np.char.endswith(deaths_band, "+") | np.char.endswith(exposure_band, "+")

        def years_with(mark: np.ndarray) -> tuple[int, ...]:
            return tuple(years[(mark != "").any(axis=0)].tolist())

        return cls(
            split=int(np.count_nonzero((deaths_band != "") | (exposure_band != ""))),
            split_deaths_years=years_with(deaths_band),
            split_exposure_years=years_with(exposure_band),
            ages_in_open_group=tuple(ages[in_open_group.any(axis=1)].tolist()),
            provisional_years=years_with(provisional),
            is_rolled_forward=bool(np.isin(provisional, PROVISIONAL_IN["exposure"]).any()),
            has_weekly_deaths=bool(is_weekly.any()),
            doubt=_doubt(deaths_band[:, is_final], exposure_band[:, is_final]),
        )

    def notes(self, subject: str) -> list[str]:
        """What `subject`, such as "The fit", rests on."""
        notes = []
        if self.split:
            by_measure = {"deaths": self.split_deaths_years, "exposure": self.split_exposure_years}
            which = " and ".join(f"{measure} in {spans(years)}" for measure, years in by_measure.items() if years)
            notes.append(
                f"{subject} rests on single ages that were split from bands ({which}). They are estimates, and "
                "smoother than real figures."
            )
        if self.provisional_years:
            notes.append(f"{subject} rests on provisional data for {spans(self.provisional_years)}: {self.stand_ins}.")
        return notes

    @property
    def stand_ins(self) -> str:
        """What a provisional year has in place of final figures."""
        parts = {
            "deaths from weekly counts": self.has_weekly_deaths,
            "a population that is rolled forward": self.is_rolled_forward,
        }
        return ", and ".join(part for part, applies in parts.items() if applies)

    def warn_of_improvements(self) -> list[str]:
        if not self.doubt:
            return []
        return [warn(f"Splitting the bands may have changed the improvements, since {self.doubt}")]

    def beside_dispersion(self) -> str:
        """What follows a dispersion wherever one is shown."""
        return " (not to be trusted on split cells)" if self.split else ""

    def warn_of_settings(self, settings: Mapping[str, Any]) -> list[str]:
        """Warn where a fit's recorded settings show that it learnt from the noise in the cells."""
        notes = self.warn_of_improvements()
        if self.split and settings.get("criterion", "fixed") != "fixed":
            remedy = f"A fit or a refresh can fix them, with {Option('penalties')}."
            notes.append(warn(f"{_TOO_SMOOTH}, so the penalties that a search finds are not to be trusted. {remedy}"))
        if self.split and settings.get("overdispersion"):
            notes.append(warn(f"{_TOO_SMOOTH}, so the dispersion that is estimated is not to be trusted."))
        return notes

    def warn_of_intervals(self) -> list[str]:
        return [warn_of_split_intervals()] if self.split else []

    def warn_of_level(self) -> list[str]:
        """Improvements survive the splitting of an open group, but the level of mortality within it does not."""
        if not self.ages_in_open_group:
            return []
        message = (
            f"The life table's rates from age {self.ages_in_open_group[0]} rest on an open group that was split into "
            "single ages, so their level is not to be trusted. Give a published base table if you can."
        )
        return [warn(message)]


def _doubt(deaths_band: np.ndarray, exposure_band: np.ndarray) -> str:
    """Both hold the marks of the cells that are used, by age and year."""
    of_deaths, of_exposure = (
        {ages_of_band(name) for name in np.unique(mark) if name} for mark in (deaths_band, exposure_band)
    )
    group = min((first for first, last in of_deaths | of_exposure if last == np.inf), default=_HARMLESS_GROUP)
    if group < _YOUNGEST_GROUP:
        return (
            f"an open group starts as young as {group}. That can move life expectancy at 65 by a year or more. "
            f"Fit only the ages below {group}."
        )
    for measure, bands in (("deaths", of_deaths), ("exposure", of_exposure)):
        widest, from_age = _WIDEST_BANDS[measure]
        for first, last in sorted(bands):
            if from_age <= last < np.inf and last - first >= widest:
                return (
                    f"the bands of {measure} are as wide as {first}-{last}. That can move life expectancy by some "
                    f"months. Give bands of {widest} years or less."
                )
    # Deaths are split well on a true exposure, so it is the exposure's open group that lets a change matter.
    if min(_open_groups(exposure_band), default=_HARMLESS_GROUP) < _HARMLESS_GROUP:
        for measure, groups in (("exposure", _open_groups(exposure_band)), ("deaths", _open_groups(deaths_band))):
            if len(groups) > 1:
                return (
                    f"only some years have their {measure} at {min(groups)}+ split by a smooth curve, and its error "
                    f"passes for a change in mortality. Compare a fit to the ages below {min(groups)}."
                )
    return ""


def _open_groups(band: np.ndarray) -> set[int]:
    """Where each year's open group starts. A year with none counts as having a harmless one."""
    starts = ([ages_of_band(name)[0] for name in set(year) if name.endswith("+")] for year in band.T)
    return {min([*ages, _HARMLESS_GROUP]) for ages in starts}


def under_their_names(said: Sequence[tuple[dict[str, Any], list[str]]]) -> list[str]:
    """Each member's notes as one list. A note that they do not all have opens with its member's name."""
    return notes_of(combine([(labels, xr.Dataset(attrs=noted({}, notes))) for labels, notes in said]).attrs)


def notes_with_intervals(subject: str, used: Sequence[tuple[dict[str, Any], EstimatedCells]]) -> list[str]:
    """The notes of a result that has intervals or standard errors, given each member's cells. It warns too."""
    notes = under_their_names([(labels, cells.notes(subject)) for labels, cells in used])
    return [*notes, warn_of_split_intervals()] if any(cells.split for _, cells in used) else notes


def warn_of_split_intervals() -> str:
    """Issue the warning, and return it as a note."""
    return warn(f"{_TOO_SMOOTH}, so intervals, percentiles and standard errors from them may be too narrow.")
