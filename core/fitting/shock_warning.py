"""The one warning of shock years, which every fit gives."""

from dataclasses import dataclass

import xarray as xr

from ..errors import spans, warn
from ..wording import Option, either
from .shock_search import PANDEMIC, StandardisedRates, shock_years_in, standardised_rates

_LAST_YEARS = 5
# Marks experience whose shocks the caller has judged, knowing more than the fit: the other sex, or a recipe.
_JUDGED = "shocks_judged"


@dataclass(frozen=True)
class Allowance:
    """How a recipe or a model deals with the pandemic: by weighting some years, or with an overlay that fades."""

    weighted: tuple[int, ...] = ()
    has_overlay: bool = False

    def years(self, rates: StandardisedRates) -> set[int]:
        """An overlay can only fall after its first year, so cannot take up a later jump."""
        if not self.has_overlay:
            return set(self.weighted)
        later = rates.years[rates.years >= PANDEMIC[0]].tolist()
        jumps = [year for year in rates.jump_years() if year > PANDEMIC[0]]
        return {*self.weighted, *(year for year in later if not jumps or year < jumps[0])}


NO_ALLOWANCE = Allowance()


@dataclass(frozen=True)
class Shocks:
    """A population's shocks, as they bear on one fit.

    `years` are all that look like a shock, and `found` those of them that the fit reads as a trend. `pandemic` are the
    pandemic's other years among the last few, since a shock can hide in the noise of few deaths or few years.
    """

    years: list[int]
    found: list[int]
    pandemic: list[int]

    @classmethod
    def of(cls, population: xr.Dataset, fitted: list[int], allowance: Allowance = NO_ALLOWANCE) -> "Shocks":
        """`fitted` are the years that have weight."""
        rates = standardised_rates(population)
        years, whole = shock_years_in(rates), rates[0]
        last_years, allowed_for = fitted[-_LAST_YEARS:], allowance.years(whole)
        doubted = {year for year in PANDEMIC if year in last_years and year not in years and year not in allowed_for}
        if set(PANDEMIC) & set(years):
            # The data is enough to show the pandemic, so it also shows which of its years were no heavier than before.
            doubted &= set(whole.years[whole.heavier_than_before(PANDEMIC[0])].tolist())
        return cls(years, [year for year in years if year in fitted and year not in allowed_for], sorted(doubted))

    def warn(self) -> list[str]:
        """Issue the warnings, and return them as notes."""
        notes = []
        if self.found:
            which = "them" if self.found == self.years else spans(self.found)
            message = f"Some years look like a shock ({spans(self.years)}), and a fit reads {which} as a trend."
            auto = f"A refresh does so itself with {Option('shock_years', 'auto')}, unless you give them a weight."
            notes.append(warn(f"{message} {_remedy(self.found)} {auto}"))
        if self.pandemic:
            message = (
                f"The last years include {spans(self.pandemic)}, in the COVID-19 pandemic. The data does not single "
                "them out as a shock, but a fit reads any excess as a trend."
            )
            notes.append(warn(f"{message} {_remedy(sorted(self.found + self.pandemic))}"))
        return notes


def judged(experience: xr.Dataset) -> xr.Dataset:
    """The experience, for a fit whose caller warns of its shocks."""
    return experience.assign_attrs({_JUDGED: 1})


def is_judged(experience: xr.Dataset) -> bool:
    return _JUDGED in experience.attrs


def _remedy(years: list[int]) -> str:
    return "To weight them out, " + either(
        f"give {Option('year_weight', spans(years, most=len(years)).replace(' ', '') + '=0')} to refresh or fit.",
        f"use data.weighted(experience, years={dict.fromkeys(years, 0)}).",
    )
