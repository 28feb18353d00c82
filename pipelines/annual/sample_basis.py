"""The basis on which a refresh illustrates its rates."""

import datetime as dt
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import xarray as xr

from ... import data, projector, valuation
from ...core.datasets import OLDEST, SEXES, BaseTableConventions, sex_of, table_name, to_json, youngest_published
from ...core.datasets.dimensions import members
from ...core.dates import DateLike, parse_date
from ...core.errors import InputError
from ...core.parsing import parse_rate, percent
from ...data.experience.shock_detection import counted_years
from ...data.reading.vocabulary import ENGLAND_AND_WALES, UNITED_KINGDOM

# Illustrations, not recommendations: a valuation has no default long-term rate. The middle one is the Guide's example.
_LONG_TERM_RATES = (0.01, 0.015, 0.02)
# A folder that records no basis was valued on these, so they cannot change without a migration.
_LONG_TERM_RATE, _INTEREST = 0.015, 0.05
_RECORD = "sample_basis"


@dataclass(frozen=True, eq=False)
class SampleBasis:
    """All that a refresh's values rest on, beside its rates. `base` is None until a table has been chosen.

    `is_asked_for` says that the user chose some of it, so that to give no values would be to ignore them.
    """

    base: xr.Dataset | None
    date: dt.date
    long_term_rate: float
    interest: float
    is_asked_for: bool = False

    @classmethod
    def parsed(
        cls,
        last_year: int,
        base: xr.Dataset | None = None,
        long_term_rate: float | str | None = None,
        interest: float | str | None = None,
        date: DateLike | None = None,
    ) -> Self:
        """What was given, and for the rest the usual basis of a run whose data ends in this year."""
        return cls(
            base,
            dt.date(last_year + 1, 7, 1) if date is None else parse_date(date, "The calculation date"),
            _LONG_TERM_RATE if long_term_rate is None else parse_rate(long_term_rate, "The long-term rate"),
            _INTEREST if interest is None else parse_rate(interest, "The interest rate"),
            any(given is not None for given in (base, long_term_rate, interest, date)),
        )

    @classmethod
    def of_run(cls, initial: xr.Dataset, experience: xr.Dataset, base: xr.Dataset | None) -> Self:
        """The basis of the values that a run showed."""
        return cls.parsed(int(experience.year[-1]), base, **json.loads(initial.attrs.get(_RECORD, "{}")))

    def attrs(self) -> dict[str, str]:
        """What `of_run` reads. The table has a file of its own."""
        rates = {"long_term_rate": percent(self.long_term_rate), "interest": percent(self.interest)}
        return {_RECORD: to_json({"date": self.date.isoformat(), **rates})}

    @property
    def table(self) -> xr.Dataset:
        if self.base is None:
            raise InputError("There is no base table to value on.")
        return self.base

    @property
    def long_term_rates(self) -> list[float]:
        """Its own, among those that show how much the choice matters."""
        return sorted({*_LONG_TERM_RATES, self.long_term_rate})

    def described(self) -> str:
        """As the rest of a sentence that begins "Values are"."""
        dates = dict.fromkeys(in_words(BaseTableConventions.of(part).date) for _, part in members(self.table))
        return (
            f"on {in_words(self.date)}, from the base table {table_name(self.table)} dated {' or '.join(dates)}, "
            f"at a long-term rate of {percent(self.long_term_rate)}, with annuities yearly in advance at "
            f"{percent(self.interest)} interest"
        )

    def ages(self, *initials: xr.Dataset) -> list[int]:
        """Every fifth age to 100 that the rates and the base table reach."""
        youngest = max(youngest_published(self.table), *(int(initial.age[0]) for initial in initials))
        return [age for age in range(20, 101, 5) if youngest <= age <= self.table.age[-1]]

    def projection(self, initial: xr.Dataset, rates: xr.DataArray | None = None) -> xr.Dataset:
        """At its long-term rate, or at each of these, and far enough that no value is missing."""
        last = max(self.date.year, int(initial.year[-1])) + OLDEST
        return projector.converge(initial, self.long_term_rate if rates is None else rates, to_year=last)

    def values(self, initial: xr.Dataset, ages: Sequence[int], rates: xr.DataArray | None = None) -> xr.Dataset:
        """Cohort `annuity` and `expectation` by age."""
        projection, year = self.projection(initial, rates), self.date.year
        grid = valuation.grid(projection, self.table, date=self.date, interest=self.interest, ages=ages, years=[year])
        return grid.sel(basis="cohort", year=year, drop=True)


def in_words(date: dt.date) -> str:
    """1 July 2024."""
    return f"{date.day} {date:%B %Y}"


def default_base(experience: xr.Dataset, foundation_year: int) -> xr.Dataset:
    """S1PxA, as in the Guide's tables, where it suits the population and the dates; else the data's own life table."""
    british = experience.attrs.get("population") in (ENGLAND_AND_WALES, UNITED_KINGDOM)
    if british and foundation_year >= 2002 > int(experience.year[0]) and sex_of(experience) in SEXES:
        return data.base_table("S1PxA").sel(sex=sex_of(experience))
    middle = min(foundation_year, counted_years(experience)[-1])
    return data.life_table(experience, (middle - 1, min(middle + 1, int(experience.year[-1]))))
