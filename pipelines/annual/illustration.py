"""The basis on which a refresh illustrates its rates."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from ... import data, projector, valuation
from ...core.datasets import OLDEST, SEXES, sex_of, youngest_published
from ...data.reading.vocabulary import ENGLAND_AND_WALES, UNITED_KINGDOM
from ...data.shock_detection import counted_years

# Illustrations, not recommendations: there is no default long-term rate. The middle one is the Guide's example.
LONG_TERM_RATES = (0.01, 0.015, 0.02)
LONG_TERM_RATE = 0.015
INTEREST = 0.05


@dataclass(frozen=True, eq=False)
class SampleBasis:
    base: xr.Dataset
    date: str

    def ages(self, *initials: xr.Dataset) -> list[int]:
        """Every fifth age to 100 that the rates and the base table reach."""
        youngest = max(youngest_published(self.base), *(int(initial.age[0]) for initial in initials))
        return [age for age in range(20, 101, 5) if youngest <= age <= self.base.age[-1]]

    def values(
        self, initial: xr.Dataset, ages: Sequence[int], rate: float | xr.DataArray = LONG_TERM_RATE
    ) -> xr.Dataset:
        """Cohort `annuity` and `expectation` by age, projected far enough that none is missing."""
        year = int(self.date[:4])
        projection = projector.converge(initial, rate, to_year=year + OLDEST)
        grid = valuation.grid(projection, self.base, date=self.date, interest=INTEREST, ages=ages, years=[year])
        return grid.sel(basis="cohort", year=year, drop=True)


def default_base(experience: xr.Dataset, foundation_year: int) -> xr.Dataset:
    """S1PxA, as in the Guide's tables, where it suits the population and the dates; else the data's own life table."""
    british = experience.attrs.get("population") in (ENGLAND_AND_WALES, UNITED_KINGDOM)
    if british and foundation_year >= 2002 > int(experience.year[0]) and sex_of(experience) in SEXES:
        return data.base_table("S1PxA")
    middle = min(foundation_year, counted_years(experience)[-1])
    return data.life_table(experience, (middle - 1, min(middle + 1, int(experience.year[-1]))))
