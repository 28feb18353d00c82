"""The basis of a refresh's sample values: the user's, or else an illustration."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import xarray as xr

from ... import data
from ...core.datasets import OLDEST, SEXES, sex_of, youngest_published
from ...core.dates import parse_date
from ...core.errors import InputError, collected_warnings
from ...core.parsing import parse_rate, percent
from ...core.requests import but
from ...data.experience.shock_detection import counted_years
from ...data.reading.vocabulary import ENGLAND_AND_WALES, UNITED_KINGDOM
from ...valuation.assumptions import Assumptions
from ...valuation.values import values_on
from ..basis.basis_request import BasisRequest, with_settings
from ..basis.resolving import assumptions_of, projection_of
from ..basis.table_request import ROLES, BaseTableRequest
from ..names.family import Inputs

# Illustrations, not recommendations: a valuation has no default long-term rate. The middle one is the Guide's example.
_LONG_TERM_RATES = (0.01, 0.015, 0.02)
# A folder that records no basis was valued on this, so it cannot change without a migration.
_LONG_TERM_RATE = 0.015
_AGES = range(20, 101, 5)


@dataclass(frozen=True, eq=False)
class SampleBasis:
    """A basis that names no initial rates and no file, so that any rates can be valued on it, on any machine.

    The `rates` that it is given may hold both sexes, for the spouse's sake. `is_asked_for` says that the user chose
    some of it, so that to give no values would be to ignore them. `shows_other_rates` is False if a part that takes
    the long-term rate had to be projected once and for all.
    """

    request: BasisRequest
    is_asked_for: bool = False
    shows_other_rates: bool = True

    def after(self, last_year: int) -> Self:
        """With the usual date and long-term rate of a run whose data ends in this year, where it has none."""
        request, projection = self.request, self.request.projection
        if projection.long_term is None and self.parameters.get("long_term_rate") is None:
            projection = but(projection, long_term=_LONG_TERM_RATE)
        date = dt.date(last_year + 1, 7, 1) if request.date is None else request.date
        return self.changed(date=date, projection=projection)

    def changed(self, **parts: Any) -> Self:
        return replace(self, request=but(self.request, **parts))

    def on_table(self, table: xr.Dataset | None) -> Self:
        return self.changed(base=None if table is None else BaseTableRequest(table))

    def for_member(self, member: xr.Dataset) -> Self:
        sex = sex_of(member)
        return self.changed(projection=but(self.request.projection, sex=sex)) if sex in SEXES else self

    def table(self, role: str = "base") -> xr.Dataset | None:
        request = getattr(self.request, role)
        return None if request is None else request.table

    @property
    def date(self) -> dt.date:
        return parse_date(self.request.date, "The calculation date")

    @property
    def interest(self) -> float:
        return parse_rate(self.request.interest, "The interest rate")

    @property
    def parameters(self) -> Mapping[str, Any]:
        parameters = self.request.projection.parameters
        return parameters if isinstance(parameters, Mapping) else {}

    @property
    def long_term_rate(self) -> float:
        """NaN if its parameters give a table of them."""
        rate = self.request.projection.long_term
        return math.nan if rate is None else parse_rate(rate, "The long-term rate")

    @property
    def takes_spouses_rates(self) -> bool:
        return self.request.spouse_base is not None and self.request.spouse_projection is None

    def ages(self, *initials: xr.Dataset) -> list[int]:
        """Every fifth age to 100 that the rates and the tables reach, for the member and for any spouse."""
        first = max(int(initial.age[0]) for initial in initials)
        tables = [table for role in ("base", "deferred_base") if (table := self.table(role)) is not None]
        youngest, oldest = max(first, *map(youngest_published, tables)), int(tables[0].age[-1])
        if (spouses := self.table("spouse_base")) is not None:
            gap = self.request.pension.spouse_age_gap or 0
            gap = gap.get(self.request.projection.sex or "", 0) if isinstance(gap, Mapping) else gap
            youngest = max(youngest, max(first, _AGES[0], youngest_published(spouses)) + gap)
            oldest = min(oldest, int(spouses.age[-1]) + gap)
        return [age for age in _AGES if youngest <= age <= oldest]

    def projection(self, rates: xr.Dataset, to_year: int | None = None) -> xr.Dataset:
        """The member's. Its warnings are given with the samples."""
        with collected_warnings():
            return projection_of(self._on(rates, to_year), Inputs())

    def assumptions(self, rates: xr.Dataset) -> Assumptions:
        found = assumptions_of(self._on(rates), Inputs(), tables=[self.table(role) for role in ROLES])
        spouses = found.lives.spouse_projection
        if spouses is None or not self.takes_spouses_rates:
            return found
        # The terms name it, and its full name would only repeat the member's settings.
        return found.on(spouse_projection=spouses.assign_attrs(name="that sex's refreshed rates"))

    def values(self, rates: xr.Dataset, ages: Sequence[int]) -> xr.Dataset:
        """`annuity` and `expectation` by `valued_age`. Their warnings are given with the samples."""
        with collected_warnings():
            return values_on(self.assumptions(rates), ages).rename(age="valued_age")

    def own_values(self, rates: xr.Dataset) -> xr.Dataset:
        """The values at its own long-term rate."""
        values = values_on(self.assumptions(rates), self.ages(rates))
        if values.variables["annuity"].isnull().values.all():
            raise InputError(values.attrs.get("missing", "The projection ends too soon."))
        return values

    def samples(self, rates: xr.Dataset) -> xr.Dataset:
        """Its own values, among those that show how much the choice of long-term rate matters."""
        found = {self.long_term_rate: self.own_values(rates)}
        with collected_warnings():
            for rate in {*_LONG_TERM_RATES} - found.keys() if self.shows_other_rates else ():
                other = replace(self, request=with_settings(self.request, {"long_term": rate}))
                found[rate] = values_on(other.assumptions(rates), self.ages(rates))
        samples = xr.concat(list(found.values()), "long_term_rate", combine_attrs="override")
        return samples.assign_coords(long_term_rate=list(found)).sortby("long_term_rate")

    def _on(self, rates: xr.Dataset, to_year: int | None = None) -> BasisRequest:
        """Unless the basis says where the projection ends, it runs far enough that no value is missing."""
        projection = but(self.request.projection, name=rates)
        if projection.to_year is None and "to_year" not in self.parameters and not projection.hold_last_year:
            projection = but(projection, to_year=to_year or max(self.date.year, int(rates.year[-1])) + OLDEST)
        return but(self.request, projection=projection)


def in_words(date: dt.date) -> str:
    """1 July 2024."""
    return f"{date.day} {date:%B %Y}"


def rate_in_words(long_term_rate: float) -> str:
    return "its parameters' table" if math.isnan(long_term_rate) else percent(long_term_rate)


def default_base(experience: xr.Dataset, foundation_year: int) -> xr.Dataset:
    """S1PxA, as in the Guide's tables, where it suits the population and the dates; else the data's own life table."""
    british = experience.attrs.get("population") in (ENGLAND_AND_WALES, UNITED_KINGDOM)
    if british and foundation_year >= 2002 > int(experience.year[0]) and sex_of(experience) in SEXES:
        return data.base_table("S1PxA").sel(sex=sex_of(experience))
    middle = min(foundation_year, counted_years(experience)[-1])
    return data.life_table(experience, (middle - 1, min(middle + 1, int(experience.year[-1]))))
