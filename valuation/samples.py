"""The sample tables of the CMI_2009 user guide: six model points, and a grid of ages by years."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from .. import data
from ..core import limits
from ..core.arrays import Floats
from ..core.datasets import BaseTableConventions, member_by_member
from ..core.dates import DateLike
from ..core.errors import InputError
from ..core.unused import warn_unused
from ..data.reading.vocabulary import parse_sex
from .assumptions import Assumptions
from .pension import Members, Pension
from .projected_rates import ProjectedRates, whole_numbers
from .values import complete_expectation

BASES = ("cohort", "period")
AGES = range(20, 101, 5)
POINTS = ((45, 20), (55, 10), (60, 0), (65, 0), (70, 0), (80, 0))


def model_points(
    projection: xr.Dataset,
    base: xr.Dataset,
    *,
    date: DateLike,
    interest: float | str = 0.05,
    points: Sequence[tuple[int, int]] = POINTS,
    timing: str | None = None,
    old_age_scenario: int | None = None,
    **terms: Any,
) -> xr.Dataset:
    """Values for some model points, on both bases.

    A deferred expectation is that of a life who has reached the end of the deferment: (45, 20) gives the
    expectation at 65, twenty years after the date. Old-age scenarios 1 and 2 have no period basis.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    base : xarray.Dataset
        A base table, as `data.base_table` gives it.
    date : str or datetime.date
        The calculation date, such as "2024-07-01".
    interest : float or str, default 0.05
        The yearly rate of interest, as 0.05 or "5%".
    points : sequence of (int, int), default ((45, 20), (55, 10), (60, 0), (65, 0), (70, 0), (80, 0))
        Each exact age, with its years of deferment. The default is the CMI's six.
    timing : {"guide", "library"}, optional
        The convention for dates and rounding, as in `valuation.annuity`. By default, the projection's own.
    old_age_scenario : {1, 2, 3}, optional
        One of those in section 8 of the CMI library's guide.
    **terms
        The other arguments of `valuation.annuity`, such as `frequency` and `spouse_base`.

    Returns
    -------
    xarray.Dataset
        `annuity` and `expectation` (basis, point).

    Raises
    ------
    InputError
        If the basis does not cover an age or the date, or an argument is out of range.
    """
    settings = {"date": date, "interest": interest, "timing": timing, "old_age_scenario": old_age_scenario}
    return points_on(_on_both_bases(projection, base, **settings, **terms), points)


def points_on(assumptions: Assumptions, points: Sequence[tuple[int, int]]) -> xr.Dataset:
    if np.ndim(points) != 2 or np.shape(points)[1] != 2:
        raise InputError(f"points must be (age, deferment) pairs; got {points!r}.")
    wait, terms = whole_numbers("A deferment", [wait for _, wait in points], *limits.AGES), assumptions.terms
    warn_unused("each model point has its own deferment", deferred=terms.deferred, vesting_age=terms.vesting_age)

    def value(pension: Pension) -> xr.Dataset:
        rates, ages = pension.rates, pension.ages([age for age, _ in points], wait)
        year, later = rates.years(None), rates.ages(ages + wait)
        by_basis = [Members(ages, year, basis, wait) for basis in _bases(rates)]
        annuities = [pension.value(pension.alive(members), members) for members in by_basis]
        expectations = [complete_expectation(rates.survival(later, year + wait, basis)) for basis in _bases(rates)]
        return _dataset(pension, annuities, expectations, ("point",), age=("point", ages), deferment=("point", wait))

    return replace(assumptions, terms=replace(terms, deferred=None, vesting_age=None)).each_couple(value)


def _on_both_bases(projection: xr.Dataset, base: xr.Dataset, **arguments: Any) -> Assumptions:
    if "basis" in arguments:
        raise InputError("basis cannot be given: these values are on both the cohort and the period basis.")
    return Assumptions.of(projection, base, **arguments)


@member_by_member
def library_points(
    projection: xr.Dataset, *, sex: str | None = None, old_age_scenario: int | None = None
) -> xr.Dataset:
    """The six model points on the CMI library's published basis: PCxA00 dated 1 July 2007, valued then, at 5%.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    sex : {"male", "female"}, optional
        The base table's, if the projection has none.
    old_age_scenario : {1, 2, 3}, optional
        One of those in section 8 of the CMI library's guide.

    Returns
    -------
    xarray.Dataset
        `annuity` and `expectation` (basis, point).

    Raises
    ------
    InputError
        If neither the projection nor the caller gives the sex.

    Examples
    --------
    >>> from mortlab import projector, valuation
    >>> points = valuation.library_points(projector.series_92(), sex="male")
    >>> points.annuity.sel(basis="cohort").round(3).values[1:].tolist()
    [7.255, 13.864, 12.3, 10.522, 6.884]
    """
    return points_on_pcxa00(projection, sex, "2007-07-01", "2007-07-01", old_age_scenario)


def points_on_pcxa00(
    projection: xr.Dataset, sex: str | None, base_date: str, date: str, scenario: int | None = None
) -> xr.Dataset:
    """The six model points as the CMI's papers illustrate a projection, on any dates."""
    base = _pcxa00(None if sex is None else parse_sex(sex), base_date)
    return model_points(projection, base, date=date, timing="library", old_age_scenario=scenario)


@lru_cache(maxsize=8)
def _pcxa00(sex: str | None, date: str) -> xr.Dataset:
    """Building the table takes longer than valuing on it."""
    base = data.base_table("PCxA00", sex=sex, date=date)
    # Only ages from 45 are used, where the flat extension is known to be close: disclose it without a warning.
    conventions = BaseTableConventions.of(base)
    base = replace(conventions, extended_below=None).onto(base)
    base.attrs["notes"] = f"PCxA00 is held flat below age {conventions.extended_below}."
    return base


def grid(
    projection: xr.Dataset,
    base: xr.Dataset,
    *,
    date: DateLike,
    interest: float | str = 0.05,
    ages: Sequence[int] = AGES,
    years: Sequence[int] | None = None,
    vesting_age: int = 0,
    timing: str | None = None,
    old_age_scenario: int | None = None,
    **terms: Any,
) -> xr.Dataset:
    """The Guide's grid of values, by age and year, on both bases.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    base : xarray.Dataset
        A base table, as `data.base_table` gives it.
    date : str or datetime.date
        The calculation date, such as "2024-07-01".
    interest : float or str, default 0.05
        The yearly rate of interest, as 0.05 or "5%".
    ages : sequence of int, default range(20, 101, 5)
        Exact ages in each year.
    years : sequence of int, optional
        The years in which to value. By default seven, five years apart, from the date's.
    vesting_age : int, default 0
        The age before which nothing is paid.
    timing : {"guide", "library"}, optional
        The convention for dates and rounding, as in `valuation.annuity`. By default, the projection's own.
    old_age_scenario : {1, 2, 3}, optional
        One of those in section 8 of the CMI library's guide.
    **terms
        The other arguments of `valuation.annuity`, such as `frequency` and `spouse_base`.

    Returns
    -------
    xarray.Dataset
        `annuity` and `expectation` (basis, age, year).

    Raises
    ------
    InputError
        If the basis does not cover an age or the date, or an argument is out of range.

    Examples
    --------
    >>> from mortlab import data, projector, valuation
    >>> valuation.grid(projector.flat("1%"), data.base_table("S1PMA"), date="2009-07-01").annuity.shape
    (2, 17, 7)
    """
    settings = {"date": date, "interest": interest, "timing": timing, "old_age_scenario": old_age_scenario}
    return grid_on(_on_both_bases(projection, base, vesting_age=vesting_age, **settings, **terms), ages, years)


def grid_on(assumptions: Assumptions, ages: Sequence[int], years: Sequence[int] | None) -> xr.Dataset:
    warn_unused("a grid takes a vesting age instead", deferred=assumptions.terms.deferred)

    def value(pension: Pension) -> xr.Dataset:
        rates, down = pension.rates, pension.ages(ages)
        along = rates.years(range(rates.date.year, rates.date.year + 31, 5) if years is None else years)
        annuities, expectations = [], []
        for basis in _bases(rates):
            members = Members(down[:, None], along[None, :], basis, pension.wait(down)[:, None])
            alive = pension.alive(members)
            annuities.append(pension.value(alive, members))
            expectations.append(complete_expectation(alive))
        return _dataset(pension, annuities, expectations, ("age", "year"), age=down, year=along)

    return replace(assumptions, terms=replace(assumptions.terms, deferred=None)).each_couple(value)


def _bases(rates: ProjectedRates) -> tuple[str, ...]:
    return BASES[:1] if rates.scenario in (1, 2) else BASES


def _dataset(
    pension: Pension,
    annuities: list[Floats],
    expectations: list[Floats],
    dims: tuple[str, ...],
    **coords: object,
) -> xr.Dataset:
    rates = pension.rates
    every = (*rates.dims, "basis", *dims)
    values = {"annuity": annuities, "expectation": expectations}
    variables = {name: (every, np.stack(parts, axis=len(rates.dims))) for name, parts in values.items()}
    attrs = {**rates.attrs(*annuities, *expectations), **pension.attrs()}
    return xr.Dataset(variables, {**rates.coords, "basis": list(_bases(rates)), **coords}, attrs)
