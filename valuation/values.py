"""Values for lives of exact ages at a calculation date."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..core import limits
from ..core.arrays import Floats
from ..core.dates import DateLike
from ..core.errors import InputError
from ..core.unused import warn_unused
from .assumptions import Assumptions
from .pension import Lives, Members, Pension
from .pension_terms import PensionTerms
from .projected_rates import whole_numbers

Wholes: TypeAlias = int | Sequence[int]
_ONE_TABLE = "it says when to leave the deferred_base, and there is none"


def annuity(
    projection: xr.Dataset,
    base: xr.Dataset,
    *,
    ages: Wholes,
    date: DateLike,
    interest: float | str = 0.05,
    deferred: int = 0,
    vesting_age: int = 0,
    years: Wholes | None = None,
    basis: str = "cohort",
    timing: str | None = None,
    old_age_scenario: int | None = None,
    frequency: int = 1,
    approximation: str | None = None,
    arrears: bool = False,
    escalation: float | str = 0.0,
    escalation_timing: str | None = None,
    guarantee: int = 0,
    form: str = "member",
    spouse_base: xr.Dataset | None = None,
    spouse_projection: xr.Dataset | None = None,
    spouse_share: float | str | None = None,
    spouse_age_gap: int | Mapping[str, int] | None = None,
    deferred_base: xr.Dataset | None = None,
    deferred_interest: float | str | None = None,
) -> xr.DataArray:
    """The value of a pension of 1 a year for life: by default, paid yearly in advance.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    base : xarray.Dataset
        A base table, as `data.base_table` gives it.
    ages : int or sequence of int
        Exact ages on the calculation date.
    date : str or datetime.date
        The calculation date, such as "2024-07-01".
    interest : float or str, default 0.05
        The yearly rate of interest, as 0.05 or "5%".
    deferred : int, default 0
        Payment starts after this many years.
    vesting_age : int, default 0
        Payment does not start before this age.
    years : sequence of int, optional
        Value on the date's day and month in each of these years, as a `year` dimension.
    basis : {"cohort", "period"}, default "cohort"
        Follow each life through the projection, or hold the rates of the calculation year.
    timing : {"guide", "library"}, optional
        The Guide's reconciles the dates of the improvements, the base table and the calculation. The library's gives
        the projection the base table's day and month, rounds q to six places and ends life at 120. By default, the
        projection's own.
    old_age_scenario : {1, 2, 3}, optional
        One of those in section 8 of the CMI library's guide.
    frequency : int, default 1
        Payments a year.
    approximation : {"udd", "woolhouse"}, optional
        Within each year: uniform deaths, by default, or Woolhouse's two terms, which is yearly less 11/24 if monthly.
    arrears : bool, default False
        Pay at the end of each period, with nothing for the part of a period before death.
    escalation : float or str, default 0
        The yearly rise once in payment, as 0.03 or "3%". There is none before vesting.
    escalation_timing : {"anniversary", "payment"}, optional
        Rise on each anniversary of vesting, by default, or at every payment.
    guarantee : int, default 0
        Years for which the pension is paid in any case, if the member lives to vesting. A spouse's starts after them.
        For a member who is past `vesting_age` they began at that age, so may be over. Otherwise they begin when
        payment does.
    form : {"member", "joint", "last_survivor", "reversionary"}, default "member"
        The member's pension and any spouse's; 1 while both live; 1 while either does; or the spouse's alone.
    spouse_base : xarray.Dataset, optional
        The base table of a spouse, whose life is independent. Of both sexes, the other sex's is used. The spouse is
        paid once the member has died, but not before the vesting date.
    spouse_projection : xarray.Dataset, optional
        By default `projection`, for the spouse's sex if it has both.
    spouse_share : float or str, optional
        The spouse's pension as a share of the member's: 0.5 by default, or 1 in the reversionary form.
    spouse_age_gap : int or dict, optional
        The member's age less the spouse's: 3 for a spouse three years younger, and 0 by default. For both sexes, give
        it by the member's sex, as ``{"male": 3, "female": -3}``.
    deferred_base : xarray.Dataset, optional
        The member's base table before vesting.
    deferred_interest : float or str, optional
        The interest rate before vesting.

    Returns
    -------
    xarray.DataArray
        Values by `age`, after any extra dimensions. One that needs rates past the projection's end is NaN, and the
        `missing` attribute says so.

    Raises
    ------
    InputError
        If the basis does not cover an age or the date, or an argument is out of range.

    Examples
    --------
    >>> from mortlab import data, projector, valuation
    >>> base = data.base_table("PCMA00", date="2007-07-01")
    >>> valuation.annuity(projector.flat("1%"), base, ages=[60, 65], date="2007-07-01").round(3).values.tolist()
    [13.842, 12.311]
    """
    terms = PensionTerms(
        deferred=deferred,
        vesting_age=vesting_age,
        frequency=frequency,
        approximation=approximation,
        arrears=bool(arrears),
        escalation=escalation,
        escalation_timing=escalation_timing,
        guarantee=guarantee,
        deferred_interest=deferred_interest,
        lives=form,
        spouse_share=spouse_share,
        spouse_age_gap=spouse_age_gap,
    )
    lives = Lives(projection, base, spouse_projection, spouse_base, deferred_base)
    return annuity_on(Assumptions(lives, date, interest, terms.checked(), basis, timing, old_age_scenario), ages, years)


def annuity_on(assumptions: Assumptions, ages: Wholes, years: Wholes | None = None) -> xr.DataArray:
    return assumptions.each_couple(lambda pension: _Grid(pension, ages, years, assumptions.basis).annuity())


def values_on(
    assumptions: Assumptions,
    ages: Wholes,
    years: Wholes | None = None,
    curtate: bool = False,
    survival_to: Wholes | None = None,
) -> xr.Dataset:
    """`annuity`, `expectation`, and given an age the `survival` to it."""

    def values(pension: Pension) -> xr.Dataset:
        grid = _Grid(pension, ages, years, assumptions.basis)
        found = [
            grid.annuity(),
            grid.expectation(curtate),
            *([] if survival_to is None else [grid.survival(survival_to)]),
        ]
        return xr.Dataset({value.name: value for value in found}, attrs=found[1].attrs | found[0].attrs)

    return assumptions.each_couple(values)


def expectation(
    projection: xr.Dataset,
    base: xr.Dataset,
    *,
    ages: Wholes,
    date: DateLike,
    curtate: bool = False,
    years: Wholes | None = None,
    basis: str = "cohort",
    timing: str | None = None,
    old_age_scenario: int | None = None,
    deferred_base: xr.Dataset | None = None,
    deferred: int = 0,
    vesting_age: int = 0,
) -> xr.DataArray:
    """The expectation of life.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    base : xarray.Dataset
        A base table, as `data.base_table` gives it.
    ages : int or sequence of int
        Exact ages on that date.
    date : str or datetime.date
        The calculation date, such as "2024-07-01".
    curtate : bool, default False
        Count whole years alone. The complete expectation is that plus a half.
    years : sequence of int, optional
        Value on the date's day and month in each of these years, as a `year` dimension.
    basis : {"cohort", "period"}, default "cohort"
        Follow each life through the projection, or hold the rates of the calculation year.
    timing : {"guide", "library"}, optional
        The convention for dates and rounding, as in `valuation.annuity`. By default, the projection's own.
    old_age_scenario : {1, 2, 3}, optional
        One of those in section 8 of the CMI library's guide.
    deferred_base : xarray.Dataset, optional
        The base table before vesting.
    deferred : int, default 0
        Years before vesting, for `deferred_base`.
    vesting_age : int, default 0
        The age of vesting, for `deferred_base`.

    Returns
    -------
    xarray.DataArray
        Years, by `age` after any extra dimensions. One that needs rates past the projection's end is NaN.

    Raises
    ------
    InputError
        If the basis does not cover an age or the date, or an argument is out of range.

    Examples
    --------
    >>> from mortlab import data, projector, valuation
    >>> basis = projector.flat("1%"), data.base_table("S1PMA")
    >>> valuation.expectation(*basis, ages=[60, 65], date="2024-07-01", years=[2024, 2034]).shape
    (2, 2)
    """
    lives, terms = Lives(projection, base, deferred_base=deferred_base), _waiting(deferred_base, deferred, vesting_age)
    assumptions = Assumptions(lives, date, 0.0, terms, basis, timing, old_age_scenario)
    return assumptions.each_couple(lambda pension: _Grid(pension, ages, years, basis).expectation(curtate))


def survival(
    projection: xr.Dataset,
    base: xr.Dataset,
    *,
    ages: Wholes,
    to_age: Wholes,
    date: DateLike,
    years: Wholes | None = None,
    basis: str = "cohort",
    timing: str | None = None,
    old_age_scenario: int | None = None,
    deferred_base: xr.Dataset | None = None,
    deferred: int = 0,
    vesting_age: int = 0,
) -> xr.DataArray:
    """The probability of living from each age to another.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    base : xarray.Dataset
        A base table, as `data.base_table` gives it.
    ages : int or sequence of int
        Exact ages on that date.
    to_age : int or sequence of int
        The exact age to reach: one for all, or one each.
    date : str or datetime.date
        The calculation date, such as "2024-07-01".
    years : sequence of int, optional
        Value on the date's day and month in each of these years, as a `year` dimension.
    basis : {"cohort", "period"}, default "cohort"
        Follow each life through the projection, or hold the rates of the calculation year.
    timing : {"guide", "library"}, optional
        The convention for dates and rounding, as in `valuation.annuity`. By default, the projection's own.
    old_age_scenario : {1, 2, 3}, optional
        One of those in section 8 of the CMI library's guide.
    deferred_base : xarray.Dataset, optional
        The base table before vesting.
    deferred : int, default 0
        Years before vesting, for `deferred_base`.
    vesting_age : int, default 0
        The age of vesting, for `deferred_base`.

    Returns
    -------
    xarray.DataArray
        Probabilities by `age`, after any extra dimensions.

    Raises
    ------
    InputError
        If the basis does not cover an age or the date, or an argument is out of range.

    Examples
    --------
    >>> from mortlab import data, projector, valuation
    >>> basis = projector.flat("1%"), data.base_table("S1PMA")
    >>> valuation.survival(*basis, ages=[65], to_age=65, date="2024-07-01").item()
    1.0
    """
    lives, terms = Lives(projection, base, deferred_base=deferred_base), _waiting(deferred_base, deferred, vesting_age)
    assumptions = Assumptions(lives, date, 0.0, terms, basis, timing, old_age_scenario)
    return assumptions.each_couple(lambda pension: _Grid(pension, ages, years, basis).survival(to_age))


def mortality(
    projection: xr.Dataset,
    base: xr.Dataset,
    *,
    ages: Wholes,
    date: DateLike,
    years: Wholes | None = None,
    timing: str | None = None,
    old_age_scenario: int | None = None,
    birth_year: int | None = None,
) -> xr.DataArray:
    """Projected q for lives of exact ages on the calculation date.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    base : xarray.Dataset
        A base table, as `data.base_table` gives it.
    ages : int or sequence of int
        Exact ages on that date.
    date : str or datetime.date
        The calculation date, such as "2024-07-01".
    years : sequence of int, optional
        Value on the date's day and month in each of these years, as a `year` dimension.
    timing : {"guide", "library"}, optional
        The convention for dates and rounding, as in `valuation.annuity`. By default, the projection's own.
    old_age_scenario : {1, 2, 3}, optional
        One of those in section 8 of the CMI library's guide.
    birth_year : int, optional
        Give this cohort's q as it reaches each age, on the date's day and month.

    Returns
    -------
    xarray.DataArray
        The probability of dying within a year, by `age` after any extra dimensions.

    Raises
    ------
    InputError
        If the basis does not cover an age or the date, or an argument is out of range.

    Examples
    --------
    >>> from mortlab import data, projector, valuation
    >>> basis = projector.flat("1%"), data.base_table("S1PMA")
    >>> valuation.mortality(*basis, ages=range(65, 100), date="2025-01-01", birth_year=1960).dims
    ('age',)
    """
    if birth_year is not None and years is not None:
        raise InputError("A cohort reaches each age in one year, so give birth_year or years, not both.")

    def q(pension: Pension) -> xr.DataArray:
        if birth_year is None:
            return _Grid(pension, ages, years, "period").q()
        rates = pension.rates
        born, attained = limits.whole("The year of birth", birth_year, *limits.YEARS), rates.ages(ages)
        reached = rates.years(born + attained)
        values = rates.q(attained, reached)
        coords = {**rates.coords, "age": attained, "year": ("age", reached), "birth_year": born}
        cohort = xr.DataArray(values, coords, (*rates.dims, "age"), "q", {**rates.attrs(values), "basis": "cohort"})
        return cohort.isel(age=0) if np.ndim(ages) == 0 else cohort

    return Assumptions(Lives(projection, base), date, timing=timing, old_age_scenario=old_age_scenario).each_couple(q)


def complete_expectation(alive: Floats) -> Floats:
    return alive[..., 1:].sum(axis=-1) + 0.5


def _waiting(deferred_base: xr.Dataset | None, deferred: int, vesting_age: int) -> PensionTerms:
    if deferred_base is None:
        warn_unused(_ONE_TABLE, deferred=bool(deferred), vesting_age=bool(vesting_age))
    return PensionTerms(deferred=deferred, vesting_age=vesting_age)


class _Grid:
    """One couple's values on a grid of ages by calculation years."""

    def __init__(self, pension: Pension, ages: Wholes, years: Wholes | None, basis: str) -> None:
        self.pension, self.rates = pension, pension.rates
        self.ages, self.years = pension.ages(ages), self.rates.years(years)
        self.members = Members(self.ages[:, None], self.years[None, :], basis, pension.wait(self.ages)[:, None])
        self._one_age, self._one_year = np.ndim(ages) == 0, years is None or np.ndim(years) == 0

    @cached_property
    def _alive(self) -> Floats:
        return self.pension.alive(self.members)

    def annuity(self) -> xr.DataArray:
        return self._labelled("annuity", self.pension.value(self._alive, self.members), **self.pension.attrs())

    def expectation(self, curtate: bool) -> xr.DataArray:
        return self._labelled("expectation", complete_expectation(self._alive) - 0.5 * curtate)

    def survival(self, to_age: Wholes) -> xr.DataArray:
        ends = whole_numbers("to_age", to_age, *limits.AGES)
        if ends.size not in (1, self.ages.size) or (ends < self.ages).any():
            raise InputError(f"to_age must be one age, or one for each of ages, and no younger; got {to_age}.")
        term = np.minimum(ends - self.ages, self._alive.shape[-1] - 1)
        is_at_end = np.arange(self._alive.shape[-1]) == term[:, None, None]
        return self._labelled("survival", np.where(is_at_end, self._alive, 0).sum(-1))

    def q(self) -> xr.DataArray:
        return self._labelled("q", self.rates.q(*np.broadcast_arrays(self.members.ages, self.members.years)))

    def _labelled(self, name: str, values: Floats, **attrs: Any) -> xr.DataArray:
        dims, coords = list(self.rates.dims), dict[str, Any](self.rates.coords)
        for dim, labels, one in (("age", self.ages, self._one_age), ("year", self.years, self._one_year)):
            coords[dim] = labels[0] if one else labels
            dims += [] if one else [dim]
        values = values[..., 0 if self._one_age else slice(None), 0 if self._one_year else slice(None)]
        described = {**self.rates.attrs(values), "basis": self.members.basis, **attrs}
        return xr.DataArray(values, coords, dims, name, described)
